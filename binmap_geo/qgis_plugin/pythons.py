"""Every Python in the usual places. It imports nothing of QGIS."""

from __future__ import annotations

import glob
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress

# A program that starts from the Dock, or from OSGeo4W's shell, has a PATH that lacks these.
_ON_UNIX = (
    "/opt/homebrew/bin",
    "/opt/homebrew/opt/python@3*/bin",
    "/usr/local/bin",
    "/usr/local/opt/python@3*/bin",
    "/Library/Frameworks/Python.framework/Versions/3*/bin",
    "/opt/local/bin",
    "~/.pyenv/versions/3*/bin",
    "~/.local/share/uv/python/*/bin",
    "~/*conda3/bin",
    "~/miniforge3/bin",
    "/usr/bin",
)
_ON_WINDOWS = (
    "$LOCALAPPDATA/Programs/Python/Python3*",
    "$LOCALAPPDATA/Python/*",
    "$PROGRAMFILES/Python3*",
    "$SYSTEMDRIVE/Python3*",
    "$APPDATA/uv/python/*",
    "~/*conda3",
    "~/miniforge3",
    "$LOCALAPPDATA/Microsoft/WindowsApps",
)
_NAME = re.compile(r"(?i)python(3(\.(1[1-9]|[2-9]\d))?)?(\.exe)?")
_APPLES = "/usr/bin/"  # Its Python is too old, and asks to install Xcode's tools.


def _registered() -> list[str]:
    """The folders that installers have noted in Windows' registry."""
    folders: list[str] = []
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, r"Software\Python\PythonCore") as versions:
                for k in range(winreg.QueryInfoKey(versions)[0]):
                    with suppress(OSError):
                        key = rf"{winreg.EnumKey(versions, k)}\InstallPath"
                        folders.append(winreg.QueryValue(versions, key))
    return folders


def _folders(platform: str) -> Iterator[str]:
    """QGIS's own come first. On Windows and macOS, `sys.executable` is QGIS itself."""
    beside = os.path.dirname(sys.executable)
    yield from (sys.base_prefix, f"{sys.base_prefix}/bin", beside, f"{beside}/bin")
    yield from _registered()
    yield from filter(os.path.isabs, os.environ.get("PATH", "").split(os.pathsep))
    for pattern in _ON_WINDOWS if platform == "win32" else _ON_UNIX:
        literal = glob.escape(os.path.expanduser(os.path.expandvars(pattern)))
        yield from sorted(glob.glob(literal.replace("[*]", "*")), reverse=True)


def pythons(platform: str = sys.platform) -> list[str]:
    """Each once, however many links lead to it."""
    found: dict[str, str] = {}
    for folder in _folders(platform):
        with suppress(OSError):
            for name in sorted(filter(_NAME.fullmatch, os.listdir(folder)), reverse=True):
                path = os.path.join(folder, name)
                if not (os.path.isdir(path) or (platform == "darwin" and path.startswith(_APPLES))):
                    found.setdefault(os.path.normcase(os.path.realpath(path)), path)
    return list(found.values())
