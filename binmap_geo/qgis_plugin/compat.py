"""Names that moved between QGIS 3.22 and 4."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from qgis import core

_Dialog = TypeVar("_Dialog")


def _enum(new: str, old: str) -> Any:
    for path in (new, old):
        value = core
        for name in path.split("."):
            value = getattr(value, name, None)
        if value is not None:
            return value
    raise AttributeError(f"This QGIS has neither {new} nor {old}.")


ADVANCED = _enum(
    "Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced"
)
RASTER = _enum("Qgis.ProcessingSourceType.Raster", "QgsProcessing.TypeRaster")
POLYGON = _enum("Qgis.ProcessingSourceType.VectorPolygon", "QgsProcessing.TypeVectorPolygon")
ANY_GEOMETRY = _enum(
    "Qgis.ProcessingSourceType.VectorAnyGeometry", "QgsProcessing.TypeVectorAnyGeometry"
)
ANY_VECTOR = _enum("Qgis.ProcessingSourceType.Vector", "QgsProcessing.TypeVector")
DOUBLE = _enum("Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
METRES = _enum("Qgis.DistanceUnit.Meters", "QgsUnitTypes.DistanceMeters")
WKT = _enum("Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")
SKIP_VALIDITY = _enum(
    "Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks",
)
RASTER_LAYERS, POLYGON_LAYERS, _VECTOR_LAYERS = (
    _enum(f"Qgis.LayerFilter.{name}", f"QgsMapLayerProxyModel.{name}")
    for name in ("RasterLayer", "PolygonLayer", "HasGeometry")
)
_FILTERS = _enum("Qgis.LayerFilters", "QgsMapLayerProxyModel.Filters")
AREA_LAYERS, ALL_LAYERS = (_FILTERS(RASTER_LAYERS | it) for it in (POLYGON_LAYERS, _VECTOR_LAYERS))


def id_field(name: str) -> Any:
    from qgis.PyQt import QtCore

    if core.Qgis.QGIS_VERSION_INT >= 33800:
        return core.QgsField(name, QtCore.QMetaType.Type.LongLong)
    return core.QgsField(name, QtCore.QVariant.LongLong)


@contextmanager
def deleted_after(dialog: _Dialog) -> Iterator[_Dialog]:
    """Its parent would keep a closed dialog alive, still following the project's layers."""
    from qgis.PyQt import sip

    try:
        yield dialog
    finally:
        sip.delete(dialog)
