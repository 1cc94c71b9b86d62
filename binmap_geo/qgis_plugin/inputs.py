"""QGIS layers as files that the engine can read."""

from __future__ import annotations

import os
from typing import Any

from qgis import core

from . import compat


def crs_text(crs: Any) -> str:
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.WKT))


def raster_path(layer: Any, feedback: Any) -> str:
    provider = layer.dataProvider()
    if layer.providerType() != "gdal":
        raise core.QgsProcessingException(
            f"{layer.name()} is not a raster file. Save it as a GeoTIFF first."
        )
    if provider.crs().isValid() and provider.crs() != layer.crs():
        raise core.QgsProcessingException(
            f"{layer.name()} has another CRS in QGIS than in its file. Correct the file with "
            "Raster > Projections > Assign Projection, or set the layer's CRS back."
        )
    if any(provider.userNoDataValues(band + 1) for band in range(layer.bandCount())):
        feedback.pushWarning(
            f"The nodata values that are set for {layer.name()} in QGIS are not in its file, so "
            "they count as data. Give them under Advanced, or leave them out in the rule."
        )
    return str(layer.source())


def _file_as_shown(layer: Any) -> str | None:
    """The layer's own file, if that holds exactly what QGIS shows."""
    if not isinstance(layer, core.QgsVectorLayer) or layer.providerType() != "ogr":
        return None
    path, *suffixes = layer.source().split("|")
    provider = layer.dataProvider()
    plain = (
        os.path.isfile(path)
        and all(suffix.startswith(("layername=", "layerid=")) for suffix in suffixes)
        and not (layer.subsetString() or layer.isModified())
        and layer.crs() == provider.crs()
        and layer.fields().count() == provider.fields().count()
    )
    return layer.source() if plain else None


def _export(source: Any, context: Any, feedback: Any) -> str:
    """A copy that keeps each feature's id, which results report as the zone."""
    name = core.QgsFileUtils.stringToSafeFilename(source.sourceName()) or "layer"
    path = core.QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
    kept = [k for k, field in enumerate(source.fields()) if field.name().lower() != "fid"]
    fields = core.QgsFields()
    fields.append(compat.id_field("fid"))
    for k in kept:
        fields.append(source.fields().at(k))
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", "features"
    options.layerOptions = ["GEOMETRY_NAME=binmap_geometry", "SPATIAL_INDEX=NO"]
    writer = core.QgsVectorFileWriter.create(
        path, fields, source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    for feature in source.getFeatures(core.QgsFeatureRequest(), compat.SKIP_VALIDITY):
        if feedback.isCanceled():
            break
        copy = core.QgsFeature(fields)
        copy.setGeometry(feature.geometry())
        copy.setAttributes([feature.id(), *(feature.attribute(k) for k in kept)])
        if not writer.addFeature(copy):
            raise core.QgsProcessingException(
                f"{source.sourceName()} cannot be copied for binmap: {writer.errorMessage()}"
            )
    del writer  # This closes the file.
    return str(path)


def vector_path(value: Any, layer: Any, context: Any, feedback: Any) -> str:
    """Memory layers, filters, selections and unsaved edits go through a temporary copy."""
    narrowed = isinstance(value, core.QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    )
    if not narrowed and (path := _file_as_shown(layer)):
        return path
    source = core.QgsProcessingUtils.variantToSource(value, context)
    if source is None:
        raise core.QgsProcessingException(f"The layer {value} cannot be loaded.")
    return _export(source, context, feedback)
