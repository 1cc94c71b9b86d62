"""Scenarios that use the study panel by its widgets, as a person would. They run in QGIS's Python.

With BINMAP_SCREENSHOTS naming a folder, they leave pictures there.
"""

import os
import sys
import time
import traceback

from qgis import core, gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QCoreApplication, QObject, QPoint, Qt, QTimer, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest

LEFT = Qt.MouseButton.LeftButton
project = core.QgsProject.instance()
QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)


def fail(*error):
    """Qt would swallow it, and leave a dialog waiting for ever."""
    traceback.print_exception(*error)
    os._exit(1)


sys.excepthook = fail


class Browser(QObject):
    @pyqtSlot("QUrl")
    def visit(self, url):
        self.url = url


def until(condition):
    end = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < end
        QTest.qWait(20)


def picture(widget, name):
    if folder := os.environ.get("BINMAP_SCREENSHOTS"):
        QTest.qWait(700)
        widget.grab().save(f"{folder}/{name}.png")


def answering(action, *answers):
    """Do something that opens dialogs, and give each in turn to the next of the `answers`."""
    waiting, seen = list(answers), [QtWidgets.QApplication.activeModalWidget()]

    def look():
        dialog = QtWidgets.QApplication.activeModalWidget()
        if dialog is not None and dialog not in seen:
            seen.append(dialog)
            waiting.pop(0)(dialog)
        if waiting:
            QTimer.singleShot(10, look)

    QTimer.singleShot(10, look)
    action()
    assert not waiting


def named(parent, name):
    return parent.findChild(QtWidgets.QWidget, name)


def press(parent, name):
    return lambda: QTest.mouseClick(named(parent, name), LEFT)


def from_menu(parent, name, label):
    return next(
        it for it in named(parent, name).menu().actions() if it.text().startswith(label)
    ).trigger


def file_name(path):
    def choose(dialog):
        named(dialog, "fileNameEdit").setText(str(path))
        QTest.keyClick(named(dialog, "fileNameEdit"), Qt.Key.Key_Return)

    return choose


def yes(dialog):
    dialog.button(dialog.StandardButton.Yes).click()


def choose_layer(dialog, name):
    if name:
        named(dialog, "file").setLayer(project.mapLayersByName(name)[0])
        QTest.qWait(1)


def filling(layer=None, use=None, tick=(), query=None, scale=(), saves=False, shot=None, **texts):
    def build(builder):
        builder.setSql(query)
        builder.accept()

    def fill(dialog):
        choose_layer(dialog, layer)
        if use:
            named(dialog, "use").setCurrentText(use)
        classes = named(dialog, "classes")
        for name, state in tick.items() if tick else ():
            until(lambda name=name: classes.findItems(name, Qt.MatchFlag.MatchEndsWith))
            (item,) = classes.findItems(name, Qt.MatchFlag.MatchEndsWith)
            item.setCheckState(Qt.CheckState.Checked if state else Qt.CheckState.Unchecked)
        if query:
            answering(press(dialog, "build"), build)
        for k, text in enumerate(scale):
            named(dialog, "scale").setItem(k // 2, k % 2, QtWidgets.QTableWidgetItem(text))
        for key, text in texts.items():
            QTest.keyClicks(named(dialog, key), text)
        if shot:
            picture(dialog, shot)
        answering(dialog.accept, yes) if saves else dialog.accept()
        assert not dialog.isVisible(), dialog.problem.text()

    return fill


def said(panel):
    until(lambda: not named(panel, "cancel").isEnabled())
    return panel.message.toPlainText().splitlines()


def shown_panel(window, plugin):
    window.resize(1200, 760)
    window.show()
    window.tools.actions()[0].trigger()
    window.resizeDocks([plugin.panel], [470], Qt.Orientation.Horizontal)
    assert plugin.panel.isVisible()
    return plugin.panel


def add_layers(folder):
    masts = core.QgsVectorLayer("Point?crs=EPSG:32632", "masts", "memory")
    mast = core.QgsFeature()
    mast.setGeometry(core.QgsGeometry.fromWkt("POINT (524000 5763000)"))
    masts.dataProvider().addFeature(mast)
    rasters = [core.QgsRasterLayer(f"{folder}/{it}.tif", it) for it in ("landuse", "dem")]
    vectors = [core.QgsVectorLayer(f"{folder}/{it}.gpkg", it) for it in ("roads", "parcels")]
    project.addMapLayers([*rasters, *vectors, masts])
    return rasters[0], vectors[0]


def run_search(panel, label, **texts):
    """The number of features that it adds to the project."""
    before = set(project.mapLayers())
    from_menu(panel, "search", label)()
    dialog = next(it for it in QtWidgets.QApplication.topLevelWidgets() if hasattr(it, "runButton"))
    for name, text in texts.items():
        dialog.mainWidget().wrappers[name].setParameterValue(text, core.QgsProcessingContext())
    dialog.resize(900, 900)
    picture(dialog, "dialog")
    dialog.runButton().click()
    until(lambda: set(project.mapLayers()) - before)
    dialog.hide()
    return project.mapLayer((set(project.mapLayers()) - before).pop()).featureCount()


def wind_study(window, plugin, folder):
    panel, (land, roads), seen = shown_panel(window, plugin), add_layers(folder), {}
    farmland = filling(
        "landuse", tick={"Cropland": 1, "Grassland": 1}, name="Farmland", shot="land"
    )
    answering(press(panel, "new"), file_name(f"{folder}/wind.toml"), farmland)
    away = "Keep away from"
    for label, fill in (
        ("Study area", filling("parcels")),
        ("Variable", filling(name="town", value="500m")),
        ("Another raster", filling("dem", "Its slope", name="Gentle slope", where="<4")),
        (away, filling("landuse", tick={"Built-up": 1}, name="Towns", distance="{town}")),
        (
            away,
            filling(
                "roads",
                query="\"type\" = 'primary'",
                name="Main roads",
                distance="150m",
                shot="rule",
            ),
        ),
        (away, filling("roads", name="Other roads", distance="40m")),
        (
            away,
            filling(
                "landuse", tick={"Forest": 1, "Water": 1}, name="Forest and water", distance="100m"
            ),
        ),
        (away, filling("masts", saves=True, name="Masts", distance="300m")),
        (
            "Score term",
            filling(
                "roads", scale=["0", "1", "2km", "0"], name="Near a road", weight="3", shot="term"
            ),
        ),
    ):
        answering(from_menu(panel, "add", label), fill)
        assert said(panel) == []
    assert not roads.subsetString()

    for _ in range(2):  # The second map replaces the first.
        press(panel, "run")()
        seen["land"] = said(panel)[0]
    items = panel.tree.items_by_part.values()
    seen["costs"] = [[item.text(1), item.text(2)] for item in items if item.text(1)]
    maps = [it for it in project.mapLayers().values() if it.name().startswith("Suitable")]
    seen["maps"] = [it.renderer().type() for it in maps]

    canvas = window.mapCanvas()
    canvas.setDestinationCrs(land.crs())
    canvas.setLayers([roads, *maps])
    canvas.setExtent(land.extent())
    canvas.refresh()
    press(panel, "why")()
    assert isinstance(canvas.mapTool(), gui.QgsMapToolEmitPoint)
    pixel = canvas.getCoordinateTransform().transform(524_100, 5_763_000)
    QTest.mouseClick(canvas.viewport(), LEFT, pos=QPoint(round(pixel.x()), round(pixel.y())))
    seen["place"] = said(panel)
    picture(window, "panel")

    seen["turbines"] = run_search(panel, "Points at a spacing", SPACING="600x300m", ANGLE="SW")
    QDesktopServices.setUrlHandler("file", browser := Browser(), "visit")
    answering(press(panel, "report"), file_name(f"{folder}/wind.html"))
    assert said(panel)[0].startswith("Wrote")
    assert browser.url.toLocalFile() == f"{folder}/wind.html"

    project.write(f"{folder}/wind.qgs")
    canvas.setLayers([])
    project.clear()
    assert panel.study is None
    os.rename(folder, moved := f"{folder} moved")
    project.read(f"{moved}/wind.qgs")
    seen["remembered"] = os.path.relpath(panel.study.path, moved)
    os.rename(moved, folder)
    plugin.unload()
    return seen


def mending(window, plugin, path):
    panel = shown_panel(window, plugin)
    answering(press(panel, "open"), file_name(path))
    press(panel, "run")()
    seen = {"error": said(panel)[0], "blamed": panel.tree.currentItem().text(0)}
    picture(window, "error")
    answering(press(panel, "edit"), filling(tick={"Forest": 1, "Wetland": 0}))
    press(panel, "run")()
    press(panel, "cancel")()
    until(lambda: not core.QgsApplication.taskManager().countActiveTasks())
    return {**seen, "cancelled": [said(panel)[0], len(project.mapLayers())]}


def layers_come_and_go(window, plugin, folder):
    """As when a search ends while a rule is being edited."""
    panel = shown_panel(window, plugin)
    add_layers(folder)
    answering(press(panel, "open"), file_name(f"{folder}/study.toml"))

    def disturbed(layer, subset):
        def fill(dialog):
            choose_layer(dialog, layer)
            named(dialog, "subset").setText(subset)
            others = [core.QgsVectorLayer("Point", name, "memory") for name in ("a", "b", "z")]
            for other in others:
                project.addMapLayer(other)
                QTest.qWait(1)
            project.removeMapLayer(others[0])
            QTest.qWait(1)
            dialog.accept()

        return fill

    for part, item in panel.tree.items_by_part.items():
        if part.kind == "avoid":
            panel.tree.setCurrentItem(item)
    answering(press(panel, "edit"), disturbed(None, "fid > 1"))
    answering(from_menu(panel, "add", "Keep away from"), disturbed("parcels", "fid > 2"))
    project.addMapLayer(core.QgsVectorLayer("Point", "last", "memory"))
    return [type(it).__name__ for it in panel.findChildren(gui.QgsMapLayerComboBox)]
