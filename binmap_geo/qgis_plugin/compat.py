"""Names that moved between QGIS 3.22 and 4."""

from typing import Any

from qgis import core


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


def id_field(name: str) -> Any:
    from qgis.PyQt import QtCore

    if core.Qgis.QGIS_VERSION_INT >= 33800:
        return core.QgsField(name, QtCore.QMetaType.Type.LongLong)
    return core.QgsField(name, QtCore.QVariant.LongLong)
