"""A study as the panel holds it: a criteria file, which the engine reads and changes for us."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import NamedTuple, cast

from .engine import EngineError
from .jobs import Table, ask

RULES = ("and", "avoid", "near")  # In the order in which the engine applies them.
_PLACE = re.compile(r"\[\[(and|avoid|near|score)\]\] (\d+)|\.toml, (within)|(--within)")


class Part(NamedTuple):
    """The land, the study area, a rule, a score term or a variable."""

    kind: str
    key: int | str | None = None  # Its number among its kind, or a variable's name. None if new.


class Study:
    """Each change is saved at once."""

    def __init__(self, path: str) -> None:
        self.path, self.folder = os.path.abspath(path), Path(path).absolute().parent
        self.reload()

    def _take(self, *options: str) -> None:
        outcome = ask(["qgis", "study", *options, "--", self.path])
        if outcome.error:
            raise EngineError(outcome.error)
        self._digest = outcome.answer["digest"]
        self.parts = cast("dict[str, list[Table]]", outcome.answer["parts"])

    def reload(self) -> None:
        self._take()

    @property
    def land(self) -> Table:
        return self.parts["land"][0]

    @property
    def variables(self) -> Table:
        return next(iter(self.parts["variables"]), {})

    def table_of(self, part: Part) -> Table:
        return self.parts[part.kind][part.key] if isinstance(part.key, int) else {}

    def change(self, part: Part, values: Table | None) -> None:
        """None removes the part, and a value of None its key. Other keys stay."""
        number = part.key if part.kind != "variables" else 0 if self.parts["variables"] else None
        change = {"digest": self._digest, "kind": part.kind, "values": values}
        numbered = change if number is None else {**change, "number": number}
        self._take(f"--change={json.dumps(numbered)}")

    def relative(self, source: str) -> str:
        """A layer's source, as the file should name it."""
        path, bar, suffixes = source.partition("|")
        if os.path.exists(path):
            try:
                path = os.path.relpath(path, self.folder)
            except ValueError:  # It is on another drive.
                path = os.path.abspath(path)
            path = path.replace(os.sep, "/")
        return path + bar + suffixes

    def located(self, source: str) -> str:
        path, bar, suffixes = source.partition("|")
        beside = self.folder / os.path.expanduser(path)
        return (os.path.normpath(beside) if os.path.exists(beside) else path) + bar + suffixes

    def rows_of_rules(self) -> dict[Part, int]:
        """Where each stands in the engine's table of rules. That of the ground with data is
        skipped."""
        first = len(self.parts["within"]) + 1
        parts = [Part(kind, k) for kind in RULES for k, _ in enumerate(self.parts[kind])]
        rows = enumerate(parts, first + 1 + ("fill-holes" in self.land))
        return {Part("land", 0): first, **{part: row for row, part in rows}}

    def blamed_by(self, error: str) -> Part | None:
        if place := _PLACE.search(error):
            return Part(place[1], int(place[2]) - 1) if place[1] else Part("within", 0)
        if unknown := re.search(r"\{[^{}]+\}(?= is no variable)", error):
            tables = (
                (Part(kind, k), it) for kind in self.parts for k, it in enumerate(self.parts[kind])
            )
            return next((part for part, table in tables if unknown[0] in str(table)), None)
        is_ours = re.search("engine|stopped unexpectedly|--lonlat|--at|cannot be written", error)
        return None if is_ours else Part("land", 0)
