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


def in_degrees(point: core.QgsPointXY, crs: core.QgsCoordinateReferenceSystem) -> core.QgsPointXY:
    degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
    try:
        return core.QgsCoordinateTransform(crs, degrees, core.QgsProject.instance()).transform(
            point
        )
    except core.QgsCsException:
        raise core.QgsProcessingException("That place is not on the Earth.") from None


def own_file(layer: core.QgsMapLayer | None) -> str | None:
    """The layer's file, if that holds exactly what QGIS shows but for any filter."""
    if not isinstance(layer, core.QgsVectorLayer) or layer.providerType() != "ogr":
        return None
    source = str(layer.source()).partition("|subset=")[0]
    (path, *suffixes), provider = source.split("|"), layer.dataProvider()
    plain = (
        os.path.isfile(path)
        and all(suffix.startswith(("layername=", "layerid=")) for suffix in suffixes)
        and not layer.isModified()
        and layer.crs() == provider.crs()
        and layer.fields().count() == provider.fields().count()
    )
    return source if plain else None


def save_copy(
    source: core.QgsFeatureSource,
    path: str,
    transforms: core.QgsCoordinateTransformContext,
    feedback: core.QgsFeedback,
) -> None:
    """As a GeoPackage that keeps each feature's id, which results report as the zone."""
    kept = [k for k, field in enumerate(source.fields()) if field.name().lower() != "fid"]
    fields = core.QgsFields()
    fields.append(compat.id_field("fid"))
    for k in kept:
        fields.append(source.fields().at(k))
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", "features"
    options.layerOptions = ["GEOMETRY_NAME=binmap_geometry", "SPATIAL_INDEX=NO"]
    request = core.QgsFeatureRequest()
    is_checked = isinstance(source, core.QgsProcessingFeatureSource)
    features = source.getFeatures(request, *[compat.SKIP_VALIDITY] * is_checked)
    writer = core.QgsVectorFileWriter.create(
        path, fields, source.wkbType(), source.sourceCrs(), transforms, options
    )
    for feature in features:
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


def vector_path(value: Any, layer: Any, context: Any, feedback: Any) -> str:
    """Memory layers, filters, selections and unsaved edits go through a temporary copy."""
    narrowed = isinstance(value, core.QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    )
    if not narrowed and (path := own_file(layer)) and not layer.subsetString():
        return path
    source = core.QgsProcessingUtils.variantToSource(value, context)
    if source is None:
        raise core.QgsProcessingException(f"The layer {value} cannot be loaded.")
    name = core.QgsFileUtils.stringToSafeFilename(source.sourceName()) or "layer"
    copy = str(core.QgsProcessingUtils.generateTempFilename(f"{name}.gpkg"))
    save_copy(source, copy, context.transformContext(), feedback)
    return copy
