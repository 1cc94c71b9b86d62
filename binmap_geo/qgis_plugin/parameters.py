"""Each option as a Processing parameter, and so as a widget."""

from typing import Any

from qgis import core

from . import compat
from .options import Option

_SOURCES = {
    "polygons": compat.POLYGON,
    "layer_distance": compat.ANY_GEOMETRY,
    "points": compat.ANY_VECTOR,
}


def _bare(option: Option) -> Any:
    named, kind = (option.name, option.label), option.kind
    optional = {"optional": not option.required}
    if kind == "raster":
        return core.QgsProcessingParameterMapLayer(
            *named, types=[compat.RASTER, compat.POLYGON], **optional
        )
    if kind == "criteria":
        return core.QgsProcessingParameterFile(*named, fileFilter="Criteria (*.toml)", **optional)
    if kind in _SOURCES:
        return core.QgsProcessingParameterFeatureSource(*named, [_SOURCES[kind]], **optional)
    if kind in ("distance", "partner_distance"):
        distance = core.QgsProcessingParameterDistance(*named, minValue=0, **optional)
        distance.setDefaultUnit(compat.METRES)
        distance.setMetadata({"widget_wrapper": {"decimals": 2}})
        return distance
    if kind == "count":
        return core.QgsProcessingParameterNumber(*named, minValue=1, **optional)
    if kind == "number":
        return core.QgsProcessingParameterNumber(*named, compat.DOUBLE, **optional)
    if kind in ("flag", "word", "overwrite"):
        return core.QgsProcessingParameterBoolean(*named, defaultValue=kind == "overwrite")
    if kind == "choice":
        return core.QgsProcessingParameterEnum(
            *named, list(option.choices), defaultValue=option.choices[0], usesStaticStrings=True
        )
    if kind in ("band", "field"):
        of_input = (
            core.QgsProcessingParameterBand if kind == "band" else core.QgsProcessingParameterField
        )
        return of_input(*named, parentLayerParameterName="INPUT", **optional)
    written = {**optional, "createByDefault": option.required or option.made_by_default}
    if kind == "vector_out":
        return core.QgsProcessingParameterVectorDestination(*named, compat.ANY_GEOMETRY, **written)
    if kind == "raster_out":
        return core.QgsProcessingParameterRasterDestination(*named, **written)
    if kind == "picture":
        return core.QgsProcessingParameterFileDestination(
            *named, "Report (*.html);;PNG (*.png);;PDF (*.pdf);;SVG (*.svg)", **written
        )
    plain = {
        "raster_rule": core.QgsProcessingParameterRasterLayer,
        "score": core.QgsProcessingParameterRasterLayer,
        "crs": core.QgsProcessingParameterCrs,
        "extent": core.QgsProcessingParameterExtent,
        "place": core.QgsProcessingParameterPoint,
        "text": core.QgsProcessingParameterString,
        "partner_text": core.QgsProcessingParameterString,
    }
    return plain[kind](*named, **optional)


def parameter(option: Option) -> Any:
    made = _bare(option)
    made.setHelp(option.help)
    if option.advanced:
        made.setFlags(made.flags() | compat.ADVANCED)
    return made
