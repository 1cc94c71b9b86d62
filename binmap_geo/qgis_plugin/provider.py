"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

import html
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import Qgis, QgsApplication, QgsProcessingProvider
from qgis.gui import QgisInterface, QgsMessageBar
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QPushButton

from . import engine
from .algorithm import ENGINE_SETTING, BinmapAlgorithm, engine_home, engine_setting
from .options import algorithms
from .panel import StudyPanel
from .setup_algorithm import SetupAlgorithm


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
        self.addAlgorithm(SetupAlgorithm())
        for spec in algorithms():
            self.addAlgorithm(BinmapAlgorithm(spec))

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "shp", "fgb", "kml", "csv"]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:  # QGIS 4.
        return [("GTiff", "tif"), ("GTiff", "tiff")]


def offer_setup(bar: QgsMessageBar, problem: str) -> None:
    import processing

    message, button = (
        bar.createMessage("binmap", html.escape(problem)),
        QPushButton("Set up the engine"),
    )
    button.clicked.connect(lambda: processing.execAlgorithmDialog("binmap:setup"))
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)


class Plugin:
    def __init__(self, iface: QgisInterface | None) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.panel: StudyPanel | None = None

    def initProcessing(self) -> None:  # qgis_process calls only this.
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self.iface:
            self._add_panel(self.iface)
        try:
            engine.find(engine_setting(), engine_home())
        except engine.EngineError as error:
            if self.iface:
                offer_setup(self.iface.messageBar(), str(error).split(" Run 'Set up")[0])

    def _add_panel(self, iface: QgisInterface) -> None:
        self.panel = StudyPanel(iface.mapCanvas())
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.setVisible(self.panel.study is not None)
        action = self.panel.toggleViewAction()
        action.setIcon(QIcon(str(engine.HERE / "icon.svg")))
        iface.addToolBarIcon(action)
        iface.addPluginToMenu("binmap", action)

    def unload(self) -> None:
        if self.iface and self.panel:
            self.panel.release()
            self.iface.removeToolBarIcon(self.panel.toggleViewAction())
            self.iface.removePluginMenu("binmap", self.panel.toggleViewAction())
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
            self.panel = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
