"""Keeping the author's folders out of files that go to a client."""

import os
import re

from binmap_geo.redact import without_secrets
from binmap_geo.results import Json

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
