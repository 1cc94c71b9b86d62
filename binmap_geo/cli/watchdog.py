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

# It reads signal numbers, and folder names as lines of JSON, which has no control characters.
_WATCH = r"""
import _signal as signal, _thread, os, sys, time
stops, heard = bytes([signal.SIGINT, signal.SIGTERM]), b""
for number in stops:
    signal.signal(number, signal.SIG_IGN)

def end_the_run():
    time.sleep(1.2)
    if running:
        os.write(2, b"Error: Interrupted, and ended by force. Earlier data is unchanged.\n")
        os.kill(int(sys.argv[1]), 130 if os.name == "nt" else signal.SIGKILL)

running = True
while news := os.read(0, 1 << 16):
    heard += news
    if any(number in stops for number in news):
        _thread.start_new_thread(end_the_run, ())
running = False
if b"done" not in heard[-5:] and b'"' in heard:
    import json, shutil
    time.sleep(0.2 * (os.name == "nt"))  # Windows closes a dead process's files a little later.
    for line in heard.splitlines():
        if b'"' in line:
            folder = json.loads(line[line.index(b'"') : line.rindex(b'"') + 1])
            shutil.rmtree(folder, ignore_errors=True)
"""


@contextmanager
def watched() -> Iterator[None]:
    """For the main thread only."""
    command = [sys.executable, "-I", "-S", "-c", _WATCH, str(os.getpid())]
    try:
        watchdog = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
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
