"""The widgets with which a part of a study is chosen: its layer, its classes and its scale."""

from __future__ import annotations

import os
import re
from typing import cast

from qgis import core, gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from . import compat
from .inputs import own_file, raster_path, save_copy
from .jobs import Job, Json, Outcome, Table
from .study import Study

_TOKEN = Qt.ItemDataRole.UserRole
_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class Declined(Exception):
    """The user would rather go back to the dialog."""


def confirmed(parent: QtWidgets.QWidget, question: str) -> bool:
    buttons = QtWidgets.QMessageBox.StandardButton
    with compat.deleted_after(QtWidgets.QMessageBox(parent)) as box:
        box.setWindowTitle("binmap")
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(question)
        box.setStandardButtons(buttons.Yes | buttons.Cancel)
        box.exec()
        return bool(box.clickedButton() is box.button(buttons.Yes))


def typed(text: str) -> Json:
    """A number stays one in the file, and nothing removes its key."""
    text = text.strip()
    if re.fullmatch(r"-?(0|[1-9]\d{0,14})", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?0\.\d+", text) else text or None


def shown(value: Json) -> str:
    return (
        ", ".join(map(shown, value))
        if isinstance(value, list)
        else ""
        if value is None
        else str(value)
    )


class LayerChooser(gui.QgsMapLayerComboBox):
    """A layer of the project, or the file that the study names already."""

    def __init__(
        self, study: Study, stated: str, kinds: object, may_be_empty: bool = False
    ) -> None:
        super().__init__()
        self._study, self._stated = study, stated
        self.setFilters(kinds)
        self.setAllowEmptyLayer(may_be_empty)
        self.setMinimumContentsLength(20)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        if stated:
            self.setAdditionalItems([stated])
        self.setCurrentIndex(self.count() - 1 if stated else 0)

    @property
    def is_as_stated(self) -> bool:
        return bool(self._stated and self.currentIndex() == self.count() - 1)

    @property
    def choice(self) -> str:
        """Unlike the index, it stays the same while other layers come and go."""
        layer = self.currentLayer()
        return str(layer.id()) if layer else self._stated if self.is_as_stated else ""

    def opened(self) -> core.QgsMapLayer | None:
        """A file that is not in the project is opened by itself."""
        if not self.is_as_stated:
            return self.currentLayer()
        path, *suffixes = self._study.located(self._stated).split("|")
        source = "|".join([path, *(it for it in suffixes if it.startswith("layer"))])
        layer = core.QgsVectorLayer(source, self._stated, "ogr")
        layer = layer if layer.isValid() else core.QgsRasterLayer(path, self._stated, "gdal")
        return layer if layer.isValid() else None

    def file(self, with_filter: bool = False) -> str | None:
        """As the study should name it. A layer that has no file is saved beside that, if it may
        be."""
        if (layer := self.currentLayer()) is None:
            return self._stated if self.is_as_stated else None
        if isinstance(layer, core.QgsRasterLayer):
            return self._study.relative(raster_path(layer, core.QgsProcessingFeedback()))
        if file := own_file(layer):
            subset = f"|subset={layer.subsetString()}" * bool(with_filter and layer.subsetString())
            return self._study.relative(file) + subset
        stem = core.QgsFileUtils.stringToSafeFilename(layer.name()) or "layer"
        path, number = self._study.folder / f"{stem}.gpkg", 1
        while os.path.lexists(path):
            path = path.with_name(f"{stem} {(number := number + 1)}.gpkg")
        question = f"No file holds {layer.name()} as QGIS shows it. Save it as {path}?"
        if not confirmed(self, question):
            raise Declined
        save_copy(
            layer, str(path), core.QgsProject.instance().transformContext(), core.QgsFeedback()
        )
        return path.name


class ClassList(QtWidgets.QListWidget):
    """A raster's classes. Ticking them writes the rule."""

    def __init__(self, rule: QtWidgets.QLineEdit) -> None:
        super().__init__()
        self._rule, self._job = rule, cast("Job | None", None)
        self.setMinimumHeight(170)
        self.itemChanged.connect(self._write)
        rule.textEdited.connect(self._tick)

    def show_classes(self, layer: core.QgsRasterLayer | None, legend: str = "") -> None:
        if self._job:
            self._job.abandon()
        self.clear()
        self.setVisible(layer is not None)
        if layer is not None:
            renderer = layer.renderer()
            has_labels = isinstance(renderer, core.QgsPalettedRasterRenderer)
            labels = {it.value: it.label for it in renderer.classes()} if has_labels else {}
            source = layer.source() + f"|legend={legend}" * bool(legend)
            self.addItem("Reading its classes…")
            arguments = ["info", "--json", "--", source]
            self._job = Job("reading classes", arguments, lambda it: self._fill(it, labels))

    def _fill(self, outcome: Outcome, labels: dict[float, str]) -> None:
        """A name that only QGIS knows is shown, but the rule must have its number."""
        self.clear()
        for entry in cast("list[Table]", outcome.answer.get("classes", [])):
            name = entry["name"] or labels.get(cast(float, entry["value"]), "")
            said = f"{entry['value']}  {name}" if name != str(entry["value"]) else str(name)
            item = QtWidgets.QListWidgetItem(said)
            item.setData(_TOKEN, [str(entry["name"] or entry["value"]), str(entry["value"])])
            item.setCheckState(_UNTICKED)
            self.addItem(item)
        self.setVisible(bool(self.count()))
        self._tick()

    def _items(self) -> list[QtWidgets.QListWidgetItem]:
        return [item for item in map(self.item, range(self.count())) if item.data(_TOKEN)]

    def _tick(self) -> None:
        terms = re.sub(r"\s*,\s*", ",", f",{self._rule.text().casefold().strip()},")
        ranges = (
            [] if terms.startswith(",not") else re.findall(r"(?<=,)(-?\d+)\.\.(-?\d+)(?=,)", terms)
        )
        self.blockSignals(True)
        for item in self._items():
            words = [re.sub(r"\s*,\s*", ",", word.casefold()) for word in item.data(_TOKEN)]
            is_named = any(f",{word}," in terms for word in words) and not terms.startswith(",not")
            is_within = any(int(low) <= float(words[1]) <= int(high) for low, high in ranges)
            item.setCheckState(_TICKED if is_named or is_within else _UNTICKED)
        self.blockSignals(False)

    def _write(self) -> None:
        ticked = (item.data(_TOKEN)[0] for item in self._items() if item.checkState() == _TICKED)
        self._rule.setText(", ".join(dict.fromkeys(ticked)))


class ScaleTable(QtWidgets.QTableWidget):
    """Values with their scores. It always ends in an empty row."""

    def __init__(self, scale: Json) -> None:
        pairs = list(scale.items()) if isinstance(scale, dict) else cast("list[Json]", scale or [])
        super().__init__(len(pairs) + 2, 2)
        self._was_by_rule = isinstance(scale, dict)
        self.setHorizontalHeaderLabels(["Value or class", "Score"])
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        for row, pair in enumerate(pairs):
            for col, value in enumerate(pair if isinstance(pair, (list, tuple)) else [pair]):
                self.setItem(row, col, QtWidgets.QTableWidgetItem(shown(value)))
        self.cellChanged.connect(lambda row, _: self.setRowCount(max(self.rowCount(), row + 2)))

    def scale(self) -> Json:
        """Numbers and distances make a line. Anything else is a table of rules."""
        cells = [[self.item(row, col) for col in (0, 1)] for row in range(self.rowCount())]
        pairs = [[typed(it.text()) if it else None for it in row] for row in cells]
        pairs = [
            ["" if it is None else it for it in pair] for pair in pairs if pair != [None, None]
        ]
        is_line = all(
            re.fullmatch(r"[-\d.]+\s*[a-z]{0,2}|\{.*\}", str(value)) for value, _ in pairs
        )
        if pairs and (self._was_by_rule or not is_line):
            return {str(rule): score for rule, score in pairs}
        return cast(Json, pairs or None)


def built_filter(layer: core.QgsVectorLayer, text: str, parent: QtWidgets.QWidget) -> str:
    """From QGIS's own Query Builder, on a copy, so that the project's layer keeps its filter."""
    copy = layer.clone()  # It must outlive the builder, which points to it.
    with compat.deleted_after(gui.QgsQueryBuilder(copy, parent)) as builder:
        builder.setSql(text)
        return str(builder.sql()) if builder.exec() else text
