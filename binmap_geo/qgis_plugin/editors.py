"""The dialogs that add or change one part of a study."""

from __future__ import annotations

from qgis import core
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from . import compat
from .choosers import ClassList, Declined, LayerChooser, ScaleTable, built_filter, shown, typed
from .inputs import own_file
from .jobs import Table
from .study import Part, Study

TITLES = {
    "land": "The land",
    "within": "Study area",
    "avoid": "Keep away from",
    "near": "Stay near",
    "and": "Another raster must pass",
    "score": "Score term",
    "variables": "Variable",
}
_LAYERS = {"and": compat.RASTER_LAYERS, "land": compat.AREA_LAYERS, "within": compat.AREA_LAYERS}
# The text fields that follow the layer: each one's key, label and example.
_DISTANCE = ("distance", "Distance", "500m, or 2 * {height}")
_FIELDS = {
    "land": [
        ("res", "Cell size", "20m. Default: the raster's"),
        ("setback", "Setback", "50m, from all unsuitable land"),
        ("min-patch", "Smallest patch", "5ha"),
    ],
    "avoid": [_DISTANCE],
    "near": [_DISTANCE],
    "score": [("weight", "Weight", "1")],
}
_USES = {
    "Its values": "",
    "Its slope": "slope",
    "Its aspect": "aspect",
    "The distance to it": "distance",
}


class _Editor(QtWidgets.QDialog):
    """After it is accepted, `values` holds the keys to set. A value of None removes its key."""

    def __init__(self, title: str, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(460)
        self.values: Table = {}
        self.form, self.problem = QtWidgets.QFormLayout(), QtWidgets.QLabel()
        self.problem.setTextFormat(Qt.TextFormat.PlainText)
        self.problem.setWordWrap(True)
        kinds = QtWidgets.QDialogButtonBox.StandardButton
        buttons = QtWidgets.QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(self.form)
        layout.addWidget(self.problem)
        layout.addWidget(buttons)

    def add_row(self, key: str, label: str, widget: QtWidgets.QWidget) -> QtWidgets.QWidget:
        widget.setObjectName(key)
        self.form.addRow(label, widget)
        return widget

    def add_text(self, key: str, label: str, text: str, example: str) -> QtWidgets.QLineEdit:
        field = self.add_row(key, label, QtWidgets.QLineEdit(text))
        field.setPlaceholderText(example)
        return field

    def show_row(self, widget: QtWidgets.QWidget, is_shown: bool) -> None:
        for part in filter(None, (widget, self.form.labelForField(widget))):
            part.setVisible(is_shown)

    def collected(self) -> Table:
        raise NotImplementedError

    def accept(self) -> None:
        try:
            self.values = self.collected()
        except core.QgsProcessingException as error:
            self.problem.setText(str(error))
        except Declined:
            self.problem.setText("Choose another layer, or let this one be saved.")
        else:
            super().accept()


class VariableEditor(_Editor):
    def __init__(self, study: Study, part: Part, parent: QtWidgets.QWidget) -> None:
        super().__init__(TITLES["variables"], parent)
        self._old = str(part.key or "")
        self._name = self.add_text("name", "Name", self._old, "town")
        self._value = self.add_text("value", "Value", shown(study.variables.get(self._old)), "800m")
        self.problem.setText("Write {town} in any rule to use it.")

    def collected(self) -> Table:
        name, value = self._name.text().strip(" {}"), typed(self._value.text())
        if not name or value is None:
            raise core.QgsProcessingException("Give it a name and a value.")
        return {self._old: None, name: value}


class LayerEditor(_Editor):
    """For any part that starts from a layer. It shows the fields that suit the kind of layer."""

    def __init__(self, study: Study, part: Part, parent: QtWidgets.QWidget) -> None:
        super().__init__(TITLES[part.kind], parent)
        self._study, self._kind, self._table = study, part.kind, study.table_of(part)
        self._file_key, self._layer = "raster" if part.kind == "land" else "file", None
        self._choice: str | None = None
        table, kind = self._table, part.kind
        self._texts = {"name": self._text("name", "Name", "As the report should call it")}
        file = shown(table.get(self._file_key))
        self._file = LayerChooser(study, file, _LAYERS.get(kind, compat.ALL_LAYERS))
        self.add_row("file", "Layer", self._file)
        self._use = self.add_row("use", "Use", QtWidgets.QComboBox())
        for label, key in _USES.items():
            if kind == "score" or key != "distance":
                self._use.addItem(label, key)
                if table.get(key):
                    self._use.setCurrentText(label)
        self._where = self._text("where", "Values", "Tick classes, or write 12..22 or <10")
        self._classes = self.add_row("classes", "", ClassList(self._where))
        self._subset = self._text("subset", "Filter", "All features")
        self._build = self.add_row("build", "", QtWidgets.QPushButton("Build a filter…"))
        self._scale = ScaleTable(table.get("scale"))
        if kind == "score":
            self.add_row("scale", "Scale", self._scale).setToolTip("Such as 0 → 1, and 2km → 0")
        self._texts.update({key: self._text(key, *about) for key, *about in _FIELDS.get(kind, ())})
        self._zones = {
            key: self.add_row(
                key, label, LayerChooser(study, shown(table.get(key)), compat.POLYGON_LAYERS, True)
            )
            for key, label in (("inside", "Only inside"), ("outside", "Except inside"))
            if kind in ("and", "avoid", "near")
        }
        self._build.clicked.connect(self._build_filter)
        # Queued, since QGIS also signals halfway through adding a layer, and crashes if asked then.
        self._file.currentIndexChanged.connect(
            self._layer_changed, Qt.ConnectionType.QueuedConnection
        )
        self._use.currentIndexChanged.connect(self._show_fields)
        self._layer_changed()

    def _text(self, key: str, label: str, example: str) -> QtWidgets.QLineEdit:
        return self.add_text(key, label, shown(self._table.get(key)), example)

    @property
    def _is_vector(self) -> bool:
        return isinstance(self._layer, core.QgsVectorLayer)

    @property
    def _has_where(self) -> bool:
        return not self._is_vector and (
            self._kind != "score" or self._use.currentData() == "distance"
        )

    def _layer_changed(self) -> None:
        if self._file.choice == self._choice:
            return
        self._choice = self._file.choice
        self._layer = layer = self._file.opened()
        if self._file.is_as_stated:
            self._subset.setText(shown(self._table.get("subset")))
        else:  # A layer that has no file is saved as it is shown, and so with its filter.
            is_file = self._is_vector and layer is not None and own_file(layer)
            self._subset.setText(layer.subsetString() if layer and is_file else "")
        self._show_fields()

    def _legend(self) -> str:
        """One that the study gives for this raster."""
        land, source = self._study.land, self._layer.source() if self._layer else ""
        is_land = self._study.located(shown(land.get("raster"))) == self._study.located(source)
        given = self._file.is_as_stated and self._table.get("legend")
        legend = shown(given or (land.get("legend") if is_land else None))
        return self._study.located(legend) if legend else ""

    def _show_fields(self) -> None:
        for widget in (self._subset, self._build):
            self.show_row(widget, self._is_vector)
        self.show_row(self._use, not self._is_vector)
        self.show_row(self._where, self._has_where)
        has_classes = self._has_where and self._use.currentData() in ("", "distance")
        self._classes.show_classes(self._layer if has_classes else None, self._legend())

    def done(self, result: int) -> None:
        self._classes.show_classes(None)  # Or classes still being read would reach a deleted list.
        super().done(result)

    def _build_filter(self) -> None:
        self._subset.setText(built_filter(self._layer, self._subset.text(), self))

    def _uses(self) -> Table:
        """A vector layer can be scored only by the distance to it."""
        is_measured = (
            self._kind == "score"
            and self._is_vector
            and "|distance" not in self._file.currentText()
        )
        use = "distance" if is_measured else "" if self._is_vector else self._use.currentData()
        keys = filter(None, map(self._use.itemData, range(self._use.count())))
        return {key: (self._table.get(key) or True) if key == use else None for key in keys}

    def collected(self) -> Table:
        texts = {key: field.text() for key, field in self._texts.items()}
        texts["where"] = self._where.text() if self._has_where else ""
        texts["subset"] = self._subset.text() if self._is_vector or self._layer is None else ""
        needed = {"and": ("where", "the values that pass"), "near": ("distance", "a distance")}
        if self._kind in needed and not texts[needed[self._kind][0]].strip():
            raise core.QgsProcessingException(f"Give {needed[self._kind][1]}.")
        if (file := self._file.file()) is None:
            raise core.QgsProcessingException(
                "Add the layer to the project first, and choose it here."
            )
        values: Table = {"name": None, self._file_key: file, **self._uses()}
        for key, text in texts.items():  # What was not touched stays as it was written.
            is_touched = text != shown(self._table.get(key))
            values[key] = typed(text) if is_touched else self._table.get(key)
        values.update({key: chooser.file(with_filter=True) for key, chooser in self._zones.items()})
        if self._kind == "score":
            values["scale"] = self._scale.scale()
        if file != self._table.get(self._file_key):  # These were about the file before.
            values.update(dict.fromkeys(("layername", "layerid", "band", "legend", "nodata")))
        return values
