"""The study panel: a criteria file to build, run and question, without leaving QGIS."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import cast

from qgis import core, gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices

from . import compat
from .choosers import confirmed
from .editors import TITLES, LayerEditor, VariableEditor
from .engine import EngineError
from .inputs import in_degrees
from .jobs import Job, Outcome, Table
from .options import algorithms
from .parts_tree import PartsTree, show_area
from .study import Part, Study

_ENTRY = "binmap", "study"  # Where the project remembers its study.
_IS_OUR_MAP = "binmap/panel"  # Marks the layer that the next run replaces.
_CRITERIA = "Criteria (*.toml)"
_NOT_SEARCHES = ("empty", "mask", "explain")  # These have no study, or have a button of their own.
_WELCOME = "Start a new study, or open a criteria file. Each change is saved to it at once."


class StudyPanel(gui.QgsDockWidget):
    def __init__(self, canvas: gui.QgsMapCanvas) -> None:
        super().__init__("binmap study")
        self.setObjectName("binmap_study")
        self.study: Study | None = None
        self._job: Job | None = None
        self._canvas, self._project = canvas, core.QgsProject.instance()
        self._tool = gui.QgsMapToolEmitPoint(canvas)
        self._buttons: dict[str, QtWidgets.QPushButton] = {}
        self._lay_out()
        self._tool.setButton(self._buttons["why"])
        self._tool.canvasClicked.connect(lambda point, _: self._explain_place(point))
        self.tree.itemDoubleClicked.connect(lambda *_: self._edit(self.tree.chosen))
        for signal, slot in self._project_signals():
            signal.connect(slot)
        self._recall()

    def _project_signals(self) -> list[tuple[core.QgsProject, Callable[[], None]]]:
        project = self._project
        return [
            (project.readProject, self._recall),
            (project.cleared, self._recall),
            (project.writeProject, self._remember),
        ]

    def release(self) -> None:
        """Before the plugin is unloaded."""
        self._cancel()
        self._canvas.unsetMapTool(self._tool)
        for signal, slot in self._project_signals():
            signal.disconnect(slot)

    def _row(
        self, **buttons: tuple[str, Callable[[], None] | QtWidgets.QMenu]
    ) -> QtWidgets.QLayout:
        row = QtWidgets.QHBoxLayout()
        for name, (label, action) in buttons.items():
            self._buttons[name] = button = QtWidgets.QPushButton(label)
            button.setObjectName(name)
            if isinstance(action, QtWidgets.QMenu):
                button.setMenu(action)
            else:
                button.clicked.connect(lambda _, action=action: action())
            row.addWidget(button)
        return row

    def _menu(self, entries: Mapping[str, Callable[[], None]]) -> QtWidgets.QMenu:
        menu = QtWidgets.QMenu(self)
        for label, action in entries.items():
            menu.addAction(label).triggered.connect(lambda _, action=action: action())
        return menu

    def _lay_out(self) -> None:
        kinds = {
            f"{title}…": partial(self._add, kind)
            for kind, title in TITLES.items()
            if kind != "land"
        }
        searches = [it for it in algorithms() if it.name not in _NOT_SEARCHES]
        dialogs = {f"{it.title}…": partial(self._search, it.name) for it in searches}
        self.tree, self._file, self._bar = PartsTree(), QtWidgets.QLabel(), QtWidgets.QProgressBar()
        self.message = QtWidgets.QPlainTextEdit()
        self.message.setReadOnly(True)
        self._file.setTextFormat(Qt.TextFormat.PlainText)
        self.setWidget(QtWidgets.QWidget())
        layout = QtWidgets.QVBoxLayout(self.widget())
        layout.addLayout(files := self._row(new=("New…", self._new), open=("Open…", self._choose)))
        files.addWidget(self._file, 1)
        layout.addWidget(self.tree, 3)
        edit, remove = ("Edit…", lambda: self._edit(self.tree.chosen)), ("Remove", self._remove)
        layout.addLayout(self._row(add=("Add", self._menu(kinds)), edit=edit, remove=remove))
        why = "Why not here?", lambda: self._canvas.setMapTool(self._tool)
        layout.addLayout(self._row(run=("Show suitable land", self._show_land), why=why))
        search, report = ("Search", self._menu(dialogs)), ("Write report…", self._write_report)
        layout.addLayout(self._row(search=search, report=report))
        layout.addLayout(running := self._row(cancel=("Cancel", self._cancel)))
        running.insertWidget(0, self._bar, 1)
        layout.addWidget(self.message, 1)
        self._buttons["why"].setCheckable(True)

    def _say(self, *lines: str) -> None:
        self.message.setPlainText("\n".join(lines))

    def _enable(self) -> None:
        for name, button in self._buttons.items():
            is_ready = name in ("new", "open") or self.study is not None
            button.setEnabled(self._job is not None if name == "cancel" else is_ready)
        for widget in (self._bar, self._buttons["cancel"]):
            widget.setVisible(self._job is not None)

    def _show_study(self, *lines: str) -> None:
        self._cancel()  # Its answer would be of the study as it was.
        self._file.setText(os.path.basename(self.study.path) if self.study else "")
        self.tree.show_study(self.study)
        self._say(*lines)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        try:
            yield
            self._show_study()
        except (EngineError, OSError) as error:
            self._show_study(str(error))

    def open_study(self, path: str) -> None:
        with self._changing():
            self.study = Study(path)
            self._remember()

    def _remember(self, *_: object) -> None:
        """Again as the project is saved, since only then is its folder known."""
        if self.study and self._project.readEntry(*_ENTRY)[0] != (
            path := self._project.writePath(self.study.path)
        ):
            self._project.writeEntry(*_ENTRY, path)

    def _recall(self, *_: object) -> None:
        self.study, stored = None, self._project.readEntry(*_ENTRY)[0]
        self._show_study(_WELCOME)
        if stored:
            with self._changing():
                self.study = Study(self._project.readPath(stored))

    def _choose(self) -> None:
        title, folder = "Open a study", self._project.homePath()
        if path := QtWidgets.QFileDialog.getOpenFileName(self, title, folder, _CRITERIA)[0]:
            self.open_study(path)

    def _new(self) -> None:
        """A file that exists is opened, and never emptied."""
        start, keep = (
            os.path.join(self._project.homePath(), "study.toml"),
            QtWidgets.QFileDialog.Option.DontConfirmOverwrite,
        )
        if name := QtWidgets.QFileDialog.getSaveFileName(
            self, "A new study", start, _CRITERIA, options=keep
        )[0]:
            path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
            with self._changing():
                path.touch()
                self.study = Study(str(path))
                self._remember()
            if self.study and not self.study.land:
                self._edit(Part("land", 0))

    def _add(self, kind: str) -> None:
        is_there = kind == "within" and self.study is not None and self.study.parts[kind]
        self._edit(Part(kind, 0 if is_there else None))

    def _edit(self, part: Part | None) -> None:
        if self.study and part:
            kind = VariableEditor if part.kind == "variables" else LayerEditor
            with compat.deleted_after(kind(self.study, part, self)) as editor:
                if editor.exec():
                    self._change(self.study, part, editor.values)

    def _remove(self) -> None:
        part = self.tree.chosen
        if self.study and part and part.kind != "land":
            text = self.tree.items_by_part[part].text(0)
            if confirmed(self, f"Remove “{text}” from {self._file.text()}?"):
                self._change(
                    self.study, part, {str(part.key): None} if part.kind == "variables" else None
                )

    def _change(self, study: Study, part: Part, values: Table | None) -> None:
        with self._changing():
            try:
                study.change(part, values)
            except EngineError:
                study.reload()
                raise

    def _start(
        self, title: str, words: list[str], done: Callable[[Study, Outcome], list[str]]
    ) -> None:
        """Run a command on the study. `done` takes the outcome, and gives the lines to show."""
        if (study := self.study) is None:
            return

        def finished(outcome: Outcome) -> None:
            self._job = None
            self._enable()
            self.tree.blame(study.blamed_by(outcome.error) if outcome.error else None)
            lines = done(study, outcome) if outcome.lines else [outcome.error or "Cancelled."]
            self._say(*lines, *(f"Warning: {warning}" for warning in outcome.warnings))

        self._cancel()
        self._job = Job(title, [*words, "--", study.path], finished)
        self._bar.setValue(0)
        self._job.progressChanged.connect(lambda share: self._bar.setValue(int(share)))
        self._say(f"{title.capitalize()}…")
        self._enable()

    def _cancel(self) -> None:
        if self._job:
            self._job.abandon()
            self._job = None
            self._say("Cancelled.")
        self._enable()

    def _show_land(self) -> None:
        path = core.QgsProcessingUtils.generateTempFilename("reasons.tif")

        def done(study: Study, outcome: Outcome) -> list[str]:
            self.tree.show_costs(study.rows_of_rules(), outcome.answer["rules"])
            layers = self._project.mapLayers().values()
            self._project.removeMapLayers(
                [it.id() for it in layers if it.customProperty(_IS_OUR_MAP)]
            )
            layer = core.QgsRasterLayer(path, "Suitable land, and why the rest is not")
            layer.setCustomProperty(_IS_OUR_MAP, True)
            self._project.addMapLayer(layer)
            last = cast("list[Table]", outcome.answer["rules"])[-1]
            return [
                "Suitable land: "
                f"{show_area(last['area_m2']) or format(last['cells'], ',') + ' cells'}"
            ]

        if self.study:
            with self._changing():
                self.study.reload()  # A text editor may have changed it.
                self._show_study()
            self._start("finding the suitable land", ["explain", "--json", f"--map={path}"], done)

    def _explain_place(self, point: core.QgsPointXY) -> None:
        def done(study: Study, outcome: Outcome) -> list[str]:
            head, *rules = (re.sub(" {2,}", " · ", line.strip()) for line in outcome.lines)
            return [head, *sorted(rules, key=lambda rule: not rule.startswith("FAILS"))]

        crs = self._canvas.mapSettings().destinationCrs()
        try:
            flag, place = ("--lonlat", in_degrees(point, crs)) if crs.isValid() else ("--at", point)
        except core.QgsProcessingException as error:
            self._say(str(error))
        else:
            self._start(
                "looking at that place", ["explain", flag, repr(place.x()), repr(place.y())], done
            )

    def _search(self, name: str) -> None:
        import processing

        if self.study:
            values = {"CRITERIA": self.study.path}
            if name in ("fit", "points") and self.study.parts["score"]:
                values["SCORE_TERMS"] = self.study.path
            self._dialog = processing.createAlgorithmDialog(f"binmap:{name}", values)
            self._dialog.show()

    def _write_report(self) -> None:
        if self.study is None:
            return
        start, kinds = str(Path(self.study.path).with_suffix(".html")), "Report (*.html)"
        if path := QtWidgets.QFileDialog.getSaveFileName(self, "Write a report", start, kinds)[0]:
            is_named = path.lower().endswith(
                ".html"
            )  # Only then has the dialog asked to replace it.
            path, command = (
                path + ".html" * (not is_named),
                "score" if self.study.parts["score"] else "mask",
            )

            def done(study: Study, outcome: Outcome) -> list[str]:
                QDesktopServices.openUrl(QUrl.fromLocalFile(path))
                return [
                    f"Wrote {path}",
                    "For one with sites, choose a report in a search's dialog.",
                ]

            self._start(
                "writing the report",
                [command, f"--preview={path}", *["--overwrite"] * is_named],
                done,
            )
