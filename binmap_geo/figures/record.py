"""How to run a study again, without saying where its author keeps files."""

import json
import os
import re

from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import WeightedScores
from binmap_geo.redact import without_secrets
from binmap_geo.results import Json, Origin, plain_options
from binmap_geo.version import __version__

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
_IS_PATH = re.compile(r"^([~./\\]|\w+:\"?[\\/])|\.[a-zA-Z]\w{1,7}(@.*)?$")


def _file_name(path: str) -> str:
    """A URL stays, since it is how others find the file."""
    is_path = _IS_PATH.search(path) or os.path.exists(path.rpartition("@")[0] or path)
    if not is_path or ("://" in path and not re.match(r"(\w+\+)?(file|zip)://", path)):
        return path
    *folders, name = re.split(r"[\\/]", path.rstrip("/\\"))
    return f"{folders[-1]}/{name}" if name.startswith("*.") and folders else name


def without_folders(value: Json) -> Json:
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    file, *suffixes = without_secrets(value).split("|")
    suffixes = [
        f"legend={_file_name(it[7:])}" if it[:7].lower() == "legend=" else it for it in suffixes
    ]
    return "|".join([_file_name(file), *suffixes])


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
