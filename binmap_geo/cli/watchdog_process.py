"""The watchdog itself, run as a script with the id of the process to watch. See `watchdog`.

On its input come signal numbers, and folder names as lines of JSON, which has no control
characters. It starts with every run, so it imports as little as it can.
"""

import _signal as signal
import _thread
import os
import sys
import time

_GRACE = 1.2  # Seconds that a run has to stop by itself.
_STOPS = bytes([signal.SIGINT, signal.SIGTERM])
_running = _thread.allocate_lock()


def _end_the_run(process: int) -> None:
    time.sleep(_GRACE)
    if _running.locked():
        os.write(2, b"Error: Interrupted, and ended by force. Earlier data is unchanged.\n")
        os.kill(process, 130 if os.name == "nt" else signal.SIGKILL)


def _delete_folders(heard: bytes) -> None:
    import json
    import shutil

    time.sleep(0.2 * (os.name == "nt"))  # Windows closes a dead process's files a little later.
    for line in heard.splitlines():
        if b'"' in line:
            folder = json.loads(line[line.index(b'"') : line.rindex(b'"') + 1])
            shutil.rmtree(folder, ignore_errors=True)


def _watch(process: int) -> None:
    for number in _STOPS:
        signal.signal(number, signal.SIG_IGN)
    heard = b""
    with _running:
        while news := os.read(0, 1 << 16):
            heard += news
            if any(number in _STOPS for number in news):
                _thread.start_new_thread(_end_the_run, (process,))
    if b"done" not in heard[-5:] and b'"' in heard:
        _delete_folders(heard)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
