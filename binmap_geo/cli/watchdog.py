"""A small second process, which makes sure that a run stops when told and leaves nothing behind.

Python acts on Ctrl-C only between its own steps, and one call into GDAL or GEOS can take minutes.
Its signal handler does write to a pipe at once. If the run has not ended soon after that, the
watchdog ends it. However the run ends, the watchdog then deletes its unfinished files.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from binmap_geo import progress

_PROGRAM = Path(__file__).with_name("watchdog_process.py")


@contextmanager
def watched() -> Iterator[None]:
    """For the main thread only."""
    command = [sys.executable, "-I", "-S", str(_PROGRAM), str(os.getpid())]
    try:
        watchdog = subprocess.Popen(  # nosec B603
            command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
        )
    except OSError:  # The run can do without.
        yield
        return
    pipe = watchdog.stdin
    assert pipe is not None

    def tell(text: str) -> None:
        with suppress(OSError):
            pipe.write(f"{text}\n".encode())

    def note(folder: Path) -> None:
        tell(json.dumps(str(folder)))

    if os.name == "posix":
        os.set_blocking(pipe.fileno(), False)
    before, token = signal.set_wakeup_fd(pipe.fileno()), progress.scratch_listener.set(note)
    try:
        yield
    finally:
        progress.scratch_listener.reset(token)
        signal.set_wakeup_fd(before)
        tell("done")
        pipe.close()
        watchdog.wait()
