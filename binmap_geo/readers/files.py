"""The files behind an input, which no output may replace."""

import glob
import os
from collections.abc import Iterable
from contextlib import suppress
from xml.etree import ElementTree

from binmap_geo.readers.datasets import NotARaster, open_dataset


def raster_files(listed: Iterable[str]) -> tuple[str, ...]:
    """GDAL lists a mosaic's sources, but not those of a mosaic among them."""
    files = list(dict.fromkeys(map(os.path.abspath, listed)))
    for file in files:
        if file.lower().endswith(".vrt"):
            with suppress(NotARaster), open_dataset(file, file) as mosaic:
                seen = set(files)
                files += [new for new in map(os.path.abspath, mosaic.files) if new not in seen]
    return tuple(files)


def vector_files(path: str, depth: int = 8) -> tuple[str, ...]:
    stem, suffix = os.path.splitext(path)
    if os.path.isdir(path):
        return tuple(glob.glob(os.path.join(glob.escape(path), "*.[sSdD][hHbB][pPxXfF]")))
    if suffix.lower() == ".shp":
        return path, *glob.glob(f"{glob.escape(stem)}.[dDsSpP][bBhHrR][fFxXjJ]")
    sources: list[str] = []
    if suffix.lower() == ".vrt" and depth:
        with suppress(OSError, ElementTree.ParseError):
            for source in ElementTree.parse(path).iter("SrcDataSource"):
                beside = "1" in source.attrib.values() and os.path.dirname(path)
                sources += vector_files(os.path.join(beside or "", source.text or ""), depth - 1)
    return path, *sources
