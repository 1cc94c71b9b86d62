"""Paths as pyogrio needs them."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def plain_path(path: str) -> Iterator[str]:
    """pyogrio takes a `!` for the end of an archive's name, so such a path goes through links."""
    if "!" not in path or not path.startswith("/") or path.startswith("/vsi"):
        yield path
        return
    folder, name = os.path.split(path)
    with tempfile.TemporaryDirectory() as scratch:
        if "!" not in name:
            os.symlink(folder, os.path.join(scratch, "folder"))
            yield os.path.join(scratch, "folder", name)
            return
        for entry in os.listdir(folder):
            if entry.startswith(os.path.splitext(name)[0]):
                os.symlink(
                    os.path.join(folder, entry), os.path.join(scratch, entry.replace("!", "_"))
                )
        yield os.path.join(scratch, name.replace("!", "_"))
