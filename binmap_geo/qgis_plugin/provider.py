"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import engine
from .algorithm import ENGINE_SETTING, BinmapAlgorithm
from .options import algorithms


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "binmap"

    def name(self) -> str:
        return "binmap"

    def versionInfo(self) -> str:
        return engine.plugin_version()

    def svgIconPath(self) -> str:
        return str(engine.HERE / "icon.svg")

    def icon(self) -> Any:
        return QIcon(self.svgIconPath())

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "Path of the engine's Python, or of binmap (empty: as installed)"
        ProcessingConfig.addSetting(Setting(self.name(), ENGINE_SETTING, label, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(ENGINE_SETTING)

    def loadAlgorithms(self) -> None:
        for spec in algorithms():
            self.addAlgorithm(BinmapAlgorithm(spec))

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "shp", "fgb"]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]


class Plugin:
    provider: Provider | None = None

    def initProcessing(self) -> None:  # qgis_process calls only this.
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
