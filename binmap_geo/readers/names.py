"""File names with QGIS's suffixes: `file.gpkg|layername=roads`, `file.tif|band=2`, `FILE@50m`."""

import os
import re
from typing import Any, NamedTuple

from binmap_geo.errors import DataError, OptionError


class Name(NamedTuple):
    path: str  # Absolute if it is a local file, so that workers and later reads find it.
    options: dict[str, str]
    shown: str

    @property
    def file(self) -> str:
        """The local file behind the name, which no output may replace."""
        inner = re.fullmatch(r'\w{2,}:"?((?:\w:)?[^:"]+)"?(?::[^:]*)?', self.path)
        return os.path.abspath(inner[1]) if inner and "://" not in self.path else self.path


def is_name(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def parse_name(source: Any, allowed: tuple[str, ...]) -> Name:
    text = os.fspath(source)
    path, *suffixes = [text] if os.path.exists(text) else text.split("|")
    options = {}
    for suffix in suffixes:
        key, _, value = suffix.partition("=")
        if key.lower() not in allowed or not value:
            known = " or ".join(f"|{option}=…" for option in allowed)
            raise OptionError(f"{text}: |{suffix} is not understood. Use {known}.")
        options[key.lower()] = value
    path = path if os.path.exists(path) else os.path.expanduser(path)
    if os.path.exists(path):
        shown = "|".join([os.path.basename(os.path.normpath(path)), *suffixes])
        return Name(os.path.abspath(path), options, shown)
    if not re.match(r"/vsi|[\w+]{2,}:", path):  # GDAL's own forms, and URLs.
        raise DataError(f"{path or 'An empty name'} does not exist. Check the name and the folder.")
    return Name(path, options, text)


def split_distance(source: Any) -> tuple[Any, Any]:
    """`roads.shp@50m` or `(layer, "50m")` as a layer and a distance. Names may hold `@`."""
    if isinstance(source, tuple) and len(source) == 2:
        return source[0], source[1]
    if is_name(source):
        text = os.fspath(source)
        layer, at, distance = text.rpartition("@")
        if at and not os.path.exists(text):
            on_disk = os.path.exists(layer.split("|")[0])
            if on_disk or re.fullmatch(r"[-+\d.,]+\s*[a-zA-Z]{0,2}", distance):
                return layer, distance
    return source, 0
