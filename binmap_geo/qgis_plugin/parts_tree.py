"""The list of a study's parts, with what each rule costs."""

from __future__ import annotations

from typing import cast

from qgis.core import QgsApplication
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from .choosers import shown
from .jobs import Json, Table
from .study import Part, Study

_PART = Qt.ItemDataRole.UserRole
_GROUPS = {
    "land": "Land",
    "within": "Study area",
    "and": "Must pass",
    "avoid": "Keep away from",
    "near": "Stay near",
    "score": "Score terms",
}


def show_area(square_metres: Json) -> str:
    if not isinstance(square_metres, (int, float)):
        return ""
    size, unit = (
        (1e6, "km²") if square_metres >= 1e6 else (1e4, "ha") if square_metres >= 1e4 else (1, "m²")
    )
    return f"{square_metres / size:,.2f}".rstrip("0").rstrip(".") + f" {unit}"


def _described(kind: str, table: Table) -> str:
    file = shown(table.get("file") or table.get("raster")).replace("\\", "/")
    name = file.partition("|")[0].rpartition("/")[2]
    choices = [key for key in ("slope", "aspect") if table.get(key)]
    choices += [shown(table[key]) for key in ("where", "subset") if key in table]
    said = shown(table.get("name")) or ", ".join([name, *choices]) or "Double-click to choose it"
    if kind in ("avoid", "near"):
        return said + f": {table.get('distance')}" * ("distance" in table)
    return f"{said}: weight {table.get('weight', 1)}" if kind == "score" else said


class PartsTree(QtWidgets.QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.items_by_part: dict[Part, QtWidgets.QTreeWidgetItem] = {}
        self.setHeaderLabels(["Study", "Costs alone", "Gives back"])
        self.headerItem().setToolTip(2, "The land that dropping this rule would give back")
        self.setRootIsDecorated(False)
        header, modes = self.header(), QtWidgets.QHeaderView.ResizeMode
        header.setStretchLastSection(False)
        header.setSectionResizeMode(modes.ResizeToContents)
        header.setSectionResizeMode(0, modes.Stretch)

    def show_study(self, study: Study | None) -> None:
        self.items_by_part = {}
        self.clear()
        if study is None:
            return
        for kind, title in _GROUPS.items():
            parts = [Part(kind, k) for k, _ in enumerate(study.parts[kind])]
            self._add(title, {part: _described(part.kind, study.table_of(part)) for part in parts})
        variables = study.variables.items()
        self._add(
            "Variables", {Part("variables", name): f"{name} = {it}" for name, it in variables}
        )
        self.expandAll()

    def _add(self, title: str, texts: dict[Part, str]) -> None:
        if not texts:
            return
        group = QtWidgets.QTreeWidgetItem(self, [title])
        (font := group.font(0)).setBold(True)
        group.setFont(0, font)
        group.setFlags(Qt.ItemFlag.ItemIsEnabled)
        for part, text in texts.items():
            self.items_by_part[part] = item = QtWidgets.QTreeWidgetItem(group, [text])
            item.setData(0, _PART, list(part))
            for col in (1, 2):
                item.setTextAlignment(col, Qt.AlignmentFlag.AlignRight)

    @property
    def chosen(self) -> Part | None:
        stored = self.currentItem().data(0, _PART) if self.currentItem() else None
        return Part(*stored) if stored else None

    def show_costs(self, rows: dict[Part, int], rules: Json) -> None:
        for part, row in rows.items():
            rule = cast("list[Table]", rules)[row]
            for col, field in ((1, "alone_m2"), (2, "only_m2")):
                self.items_by_part[part].setText(col, show_area(rule[field]))

    def blame(self, culprit: Part | None) -> None:
        """Mark one part as the cause of an error, or none."""
        for part, item in self.items_by_part.items():
            icon = QgsApplication.getThemeIcon("/mIconWarning.svg") if part == culprit else None
            item.setData(0, Qt.ItemDataRole.DecorationRole, icon)
            if part == culprit:
                self.setCurrentItem(item)
