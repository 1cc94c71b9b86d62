"""Scenarios that run in QGIS's own Python. `test_in_qgis.py` starts each, and judges its answer.

Usage: inside_qgis.py PROFILE SCENARIO ARGUMENTS_AS_JSON
"""

import json
import os
import sys
import threading
import time

from qgis import core
from qgis.gui import QgsLayerTreeView, QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QMainWindow, QPushButton

profile, scenario, arguments = sys.argv[1:]
application = core.QgsApplication([], True, profile)
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", f"{profile}/python/plugins"]

import binmap  # noqa: E402
import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402

Processing.initialize()
plugin = binmap.classFactory(None)
plugin.initProcessing()
project = core.QgsProject.instance()
# What a real QGIS leaves in the environment, and would break the engine if it were passed on.
os.environ.update(PYTHONHOME="/nowhere", PYTHONPATH="/nowhere", PROJ_LIB="/usr/share/proj")


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.shares = [], []
        self.progressChanged.connect(self.shares.append, Qt.ConnectionType.DirectConnection)

    def pushWarning(self, text):
        self.warnings.append(text)


def run(name, values, setting=""):
    ProcessingConfig.setSettingValue("BINMAP_ENGINE", setting)
    feedback = Feedback()
    try:
        outputs = processing.run(f"binmap:{name}", values, feedback=feedback)
    except core.QgsProcessingException as error:
        return {"error": str(error)}
    finally:
        ProcessingConfig.setSettingValue("BINMAP_ENGINE", "")
    return {"outputs": outputs, "warnings": feedback.warnings, "progress": feedback.shares}


def run_all(calls):
    return [run(*call) for call in calls]


def zones_as_shown(raster, parcels, folder):
    selected, filtered, edited = (core.QgsVectorLayer(parcels, "it's") for _ in range(3))
    project.addMapLayer(selected)
    selected.selectByIds([5, 9])
    filtered.setSubsetString("parcel IN ('P010', 'P012')")
    memory = selected.materialize(core.QgsFeatureRequest().setFilterFids([20]))
    edited.startEditing()
    edited.deleteFeatures([k for k in edited.allFeatureIds() if k != 30])
    zones = [
        core.QgsProcessingFeatureSourceDefinition(selected.id(), True),
        filtered,
        memory,
        edited,
    ]
    return [
        run("square", {"INPUT": raster, "PER_ZONE": zone, "OUTPUT": f"{folder}/{k}.gpkg"})
        for k, zone in enumerate(zones)
    ]


def chain(raster, folder):
    """A model that is saved, opened again, and run."""
    source, model = core.QgsProcessingModelChildParameterSource, core.QgsProcessingModelAlgorithm()
    first = core.QgsProcessingModelChildAlgorithm("binmap:mask")
    first.setChildId("first")
    first.addParameterSources("INPUT", [source.fromStaticValue(raster)])
    first.addParameterSources("WHERE", [source.fromStaticValue("cropland")])
    first.addParameterSources("SETBACK", [source.fromStaticValue(30)])
    second = core.QgsProcessingModelChildAlgorithm("binmap:rectangle")
    second.setChildId("second")
    second.addParameterSources("INPUT", [source.fromChildOutput("first", "OUTPUT")])
    output = core.QgsProcessingModelOutput("sites")
    output.setChildId("second")
    output.setChildOutputName("OUTPUT")
    second.setModelOutputs({"sites": output})
    for child in (first, second):
        model.addChildAlgorithm(child)
    model.toFile(f"{folder}/chain.model3")
    return run_model(f"{folder}/chain.model3", {"second:sites": f"{folder}/chained.gpkg"})


def run_model(path, values):
    model = core.QgsProcessingModelAlgorithm()
    model.fromFile(path)
    results = processing.run(model, values)
    return {name: value for name, value in results.items() if not name.startswith("CHILD")}


def children():
    with open(f"/proc/self/task/{os.getpid()}/children") as listed:
        return listed.read().split()


def cancel(name, values):
    feedback, seen = Feedback(), {}

    def stop():
        while not feedback.shares:
            time.sleep(0.02)
        seen.update(running=children(), at=time.monotonic())
        feedback.cancel()

    threading.Thread(target=stop, daemon=True).start()
    outputs = processing.run(f"binmap:{name}", values, feedback=feedback)
    seconds = time.monotonic() - seen["at"]
    return {"outputs": outputs, "before": seen["running"], "after": children(), "seconds": seconds}


class Window(QMainWindow):
    """What the plugin and Processing need of QGIS's main window, from real widgets."""

    def __init__(self):
        super().__init__()
        self.bar, self.canvas, self.tools = (
            QgsMessageBar(),
            QgsMapCanvas(),
            self.addToolBar("tools"),
        )
        self.setCentralWidget(self.canvas)
        self.mainWindow, self.messageBar, self.mapCanvas = (
            lambda: self,
            lambda: self.bar,
            lambda: self.canvas,
        )
        self.addToolBarIcon, self.removeToolBarIcon = self.tools.addAction, self.tools.removeAction
        self.addPluginToMenu = lambda _, action: self.menuBar().addAction(action)
        self.removePluginMenu = lambda _, action: self.menuBar().removeAction(action)
        self.legend, self._model = (
            QgsLayerTreeView(),
            core.QgsLayerTreeModel(project.layerTreeRoot()),
        )
        self.legend.setModel(self._model)
        self.layerTreeView, self.setActiveLayer = lambda: self.legend, self.legend.setCurrentLayer
        self.activeLayer = self.browserModel = lambda: None


def start_gui():
    plugin.iface = Window()
    for name, module in list(sys.modules.items()):
        if name.startswith(("processing", "qgis.utils")) and hasattr(module, "iface"):
            module.iface = plugin.iface
    plugin.initGui()
    return plugin.iface


def in_panel(name, *arguments):
    import driving_the_panel

    return getattr(driving_the_panel, name)(start_gui(), plugin, *arguments)


def proxy_variables(settings):
    for key, value in settings.items():
        core.QgsSettings().setValue(f"proxy/{key}", value)
    return binmap.proxy.variables()


def commands_of(name, values):
    feedback, commands = Feedback(), []
    feedback.pushCommandInfo = feedback.pushConsoleInfo = commands.append
    outputs = processing.run(f"binmap:{name}", values, feedback=feedback)
    return {"outputs": outputs, "log": [line.replace("\xa0", " ") for line in commands]}


def offers():
    """The texts and buttons that the plugin puts on QGIS's message bar as it loads."""
    bar = start_gui().messageBar()
    return [[item.text(), item.findChild(QPushButton).text()] for item in bar.items()]


def opened(path):
    return (core.QgsRasterLayer if path.endswith(".tif") else core.QgsVectorLayer)(path, "result")


def style_of(layer):
    facts = {"crs": layer.crs().authid(), "renderer": layer.renderer().type()}
    if isinstance(layer, core.QgsRasterLayer):
        return {**facts, "legend": [label for label, _ in layer.legendSymbologyItems()]}
    labels = []
    if layer.labelsEnabled():
        expression = core.QgsExpression(layer.labeling().settings().fieldName)
        context = layer.createExpressionContext()
        for feature in layer.getFeatures():
            context.setFeature(feature)
            labels.append(expression.evaluate(context))
    return {**facts, "labels": labels, "name": layer.dataProvider().dataSourceUri()}


def render(paths, raster):
    """Each file as drag and drop opens it, drawn alone and over the raster, one pixel a cell."""
    under, styles = opened(raster), []
    for path in paths:
        layer = opened(path)
        for ending, layers in (("alone", [layer]), ("over", [layer, under])):
            settings = core.QgsMapSettings()
            settings.setLayers(layers)
            settings.setDestinationCrs(under.crs())
            settings.setExtent(under.extent())
            settings.setOutputSize(QSize(under.width(), under.height()))
            job = core.QgsMapRendererSequentialJob(settings)
            job.start()
            job.waitForFinished()
            job.renderedImage().save(f"{path}.{ending}.png")
        styles.append(style_of(layer))
    return styles


def write_into_open_file(raster, path):
    """Twice into a GeoPackage that QGIS is editing, which must still be able to save."""
    parcels = core.QgsVectorLayer(f"{path}|layername=parcels", "parcels")
    parcels.startEditing()
    parcels.deleteFeature(1)
    parcels.commitChanges(False)
    results = [run("square", {"INPUT": raster, "TOP": top, "OUTPUT": path}) for top in (1, 2)]
    parcels.deleteFeature(2)
    return {"results": results, "saved": parcels.commitChanges()}


def run_and_load(name, values):
    processing.runAndLoadResults(f"binmap:{name}", values)
    return [style_of(layer) for layer in project.mapLayers().values()]


print(json.dumps(globals()[scenario](*json.loads(arguments))), flush=True)
os._exit(0)  # QGIS 3.22 can crash while Python tears it down.
