"""Running the engine for the study panel: at once for a small edit, or else in the background."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from qgis.core import QgsApplication, QgsTask

from . import engine, proxy
from .algorithm import engine_home, engine_setting

if TYPE_CHECKING:
    from typing import TypeAlias

Json: TypeAlias = "str | float | bool | list[Json] | dict[str, Json] | None"
Table: TypeAlias = "dict[str, Json]"


class Outcome(NamedTuple):
    lines: list[str]  # What it printed. There are none after an error, or if it was cancelled.
    warnings: list[str]
    error: str = ""

    @property
    def answer(self) -> Table:
        """Of a command that prints JSON."""
        return next((json.loads(line) for line in self.lines if line.startswith("{")), {})


def ask(
    arguments: list[str],
    progress: Callable[[float], None] = lambda share: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Outcome:
    lines, warnings = [], []

    def heard(kind: str, text: str) -> None:
        if kind == "Progress":
            progress(int(text.split()[0]))
        elif kind == "Warning":
            warnings.append(text)
        elif not kind:
            lines.append(text)

    try:
        start = engine.find(engine_setting(), engine_home())
        engine.run([*start, *arguments], heard, cancelled, proxy.variables())
    except engine.Cancelled:
        return Outcome([], [])
    except engine.EngineError as error:
        return Outcome([], warnings, str(error))
    return Outcome(lines, warnings)


_running: set[Job] = set()  # Python must keep each alive until QGIS is done with it.


class Job(QgsTask):
    """`done` is called on the main thread, unless the job is cancelled."""

    def __init__(self, title: str, arguments: list[str], done: Callable[[Outcome], None]) -> None:
        super().__init__(f"binmap: {title}")
        self._arguments, self._done, self._outcome = arguments, done, Outcome([], [])
        self._is_wanted = True
        _running.add(self)
        QgsApplication.taskManager().addTask(self)

    def abandon(self) -> None:
        """It may be called at any time, also after QGIS has deleted the task."""
        self._is_wanted = False
        if self in _running:
            self.cancel()

    def run(self) -> bool:
        self._outcome = ask(self._arguments, self.setProgress, self.isCanceled)
        return True

    def finished(self, is_done: bool) -> None:
        _running.discard(self)
        if self._is_wanted:
            self._done(self._outcome)
