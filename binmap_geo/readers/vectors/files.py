"""The files behind an input, which no output may replace."""

import glob
import os
from contextlib import suppress
from pathlib import Path

from binmap_geo.markup import ParseError, parse_xml


def vector_files(path: str, depth: int = 8) -> tuple[str, ...]:
    stem, suffix = os.path.splitext(path)
    if os.path.isdir(path):
        return tuple(glob.glob(os.path.join(glob.escape(path), "*.[sSdD][hHbB][pPxXfF]")))
    if suffix.lower() == ".shp":
        return path, *glob.glob(f"{glob.escape(stem)}.[dDsSpP][bBhHrR][fFxXjJ]")
    sources: list[str] = []
    if suffix.lower() == ".vrt" and depth:
        with suppress(OSError, ParseError):
            for source in parse_xml(Path(path).read_bytes()).iter("SrcDataSource"):
                beside = "1" in source.attrib.values() and os.path.dirname(path)
                sources += vector_files(os.path.join(beside or "", source.text or ""), depth - 1)
    return path, *sources
