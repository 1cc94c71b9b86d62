"""The files that a folder or a pattern stands for."""

import glob
import os
from collections.abc import Collection
from pathlib import Path

from binmap_geo.readers.files import extension


def matches(pattern: str) -> list[str]:
    """Folders that exist are taken as they are spelt, although their names may hold `[` or `*`."""
    path = Path(pattern).absolute()
    root = next(parent for parent in path.parents if parent.is_dir())
    rest = str(path.relative_to(root))
    if not glob.has_magic(rest):
        return []
    # `[tT]` for each letter of the extension, so that *.tif finds A.TIF on every system.
    stem, ending = os.path.splitext(rest)
    if ending[1:].isalnum():
        rest = stem + "." + "".join(f"[{c.lower()}{c.upper()}]" for c in ending[1:])
    found = (str(root / name) for name in glob.glob(rest, root_dir=root, recursive=True))
    return sorted(filter(os.path.isfile, found))


def members(path: str, extensions: Collection[str], deep: bool = False) -> list[str]:
    """Those with one of the extensions, in order of name. Hidden files do not count."""
    if os.path.isdir(path):
        path = os.path.join(path, "**/*" if deep else "*")
    elif os.path.exists(path):
        return []
    return [file for file in matches(path) if extension(file) in extensions]
