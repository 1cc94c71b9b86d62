"""Whether a file is on a network share, where SQLite's write-ahead log can corrupt it."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_REMOTE = re.compile(r"nfs|cifs|smb|afp|afs|9p|drvfs|ceph|lustre|dav|vboxsf|virtiofs|fuse(?!blk)")
_WINDOWS_REMOTE_DRIVE = 4


def _mounts() -> list[tuple[str, str]]:
    """Each mount's folder and kind of file system."""
    with suppress(OSError):
        lines = Path("/proc/mounts").read_text(errors="replace").splitlines()
        return [(line.split()[1].replace("\\040", " "), line.split()[2]) for line in lines]
    with suppress(OSError, subprocess.CalledProcessError):  # As on macOS.
        listed = subprocess.check_output(["/sbin/mount"], text=True)  # nosec B603
        return re.findall(r" on (.*) \((\w+)", listed)
    return []


def on_a_share(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        kind = ctypes.windll.kernel32.GetDriveTypeW(path.anchor)
        return path.anchor.startswith("\\\\") or kind == _WINDOWS_REMOTE_DRIVE
    real = Path(os.path.realpath(path))
    holding = [(len(folder), kind) for folder, kind in _mounts() if real.is_relative_to(folder)]
    return bool(holding and _REMOTE.match(sorted(holding, key=lambda mount: mount[0])[-1][1]))
