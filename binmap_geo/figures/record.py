"""How to run a study again, without saying where its author keeps files."""

import json

from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import WeightedScores
from binmap_geo.results import Json, Origin, plain_options
from binmap_geo.version import __version__
from binmap_geo.writers.folders import without_folders

# They change no result.
_IDLE = {
    "path",
    "output",
    "map",
    "crop",
    "components",
    "layer",
    "overwrite",
    "threads",
    "scheduler",
}
_NAMES = {"source": "first input", "and_": "and", "criteria": "criteria file"}


def _text(value: Json) -> str:
    value = without_folders(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def record_of(origin: Origin, scores: Scores | None) -> list[list[str]]:
    """Rows of a name and a value."""
    rows = [["version", f"binmap-geo {__version__}"]]
    rows += [["command", origin.command]] if origin.command else []
    for key, value in origin.options.items():
        name = _NAMES.get(key, key.replace("_", "-"))
        if key == "variables" and isinstance(value, dict):
            rows += [[f"variable {variable}", _text(text)] for variable, text in value.items()]
        elif key in ("and_", "avoid", "near") and isinstance(value, list):
            rows += [[name, _text(rule)] for rule in value]
        elif key not in _IDLE:
            rows.append([name, _text(value)])
    for k, term in enumerate(scores.given if isinstance(scores, WeightedScores) else (), 1):
        parts = {"file": term.source, "scale": term.scale, "weight": term.weight}
        rows.append([f"term {k}", _text(plain_options(parts))])
    return rows
