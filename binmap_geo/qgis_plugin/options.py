"""The algorithms and their parameters, as the engine declared them when the plugin was packed."""

from __future__ import annotations

import json
from pathlib import Path
from typing import NamedTuple


class Option(NamedTuple):
    name: str
    flag: str
    kind: str
    label: str
    help: str
    advanced: bool
    choices: list[str]
    required: bool
    made_by_default: bool  # Of an output that is not required.


class Algorithm(NamedTuple):
    name: str
    title: str
    help: str
    layer: str  # The layer that it writes in a GeoPackage.
    options: list[Option]


def algorithms() -> list[Algorithm]:
    stored = json.loads(Path(__file__).with_name("algorithms.json").read_text("utf-8"))
    return [
        Algorithm(**{**entry, "options": [Option(**option) for option in entry["options"]]})
        for entry in stored
    ]
