"""Timing, and the lines of the report."""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from subprocess import PIPE, TimeoutExpired
from typing import Any, NamedTuple

import psutil

WORK = Path(__file__).parent / "work"
BINMAP = [str(Path(sys.executable).with_name("binmap"))]

# The system keeps the peak memory of the largest process alone, so that of several is sampled.
_SAMPLING_SECONDS = 0.5

# A child starts with its parent's peak memory, so a small go-between starts each command.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)
sys.exit(status != 0)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def real_file(name: str) -> Path | None:
    folder = os.environ.get("BINMAP_REAL_DATA")
    if not folder:
        print(f"Skipped, as BINMAP_REAL_DATA is not set: {name}")
    return Path(folder, "real", name).resolve() if folder else None


def kept(name: str, make: Callable[[Path], object]) -> Path:
    """An input that is slow to make, and so stays between runs."""
    path = WORK / "kept" / name
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            make(made := Path(folder, name))
            made.rename(path)
    return path


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """The best of up to seven calls. A call of over three seconds is made once."""
    times: list[float] = []
    while len(times) < 7 and sum(times) < 3:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def _megabytes_under(launcher: psutil.Process) -> float:
    """What its processes hold together. They share their libraries, which count once."""
    try:
        uses = [process.memory_info() for process in launcher.children(recursive=True)]
    except psutil.NoSuchProcess:
        return 0
    shared = max((use.shared for use in uses), default=0)
    return (sum(use.rss - use.shared for use in uses) + shared) / 1e6


def once(command: list[Any]) -> Run:
    for stored in WORK.glob("*.gpkg"):  # Updating one would be another job: it is copied twice.
        stored.unlink()
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    together = 0.0
    with psutil.Popen(launch, stdout=PIPE, stderr=PIPE, text=True) as launcher:
        while True:
            try:
                printed, errors = launcher.communicate(timeout=_SAMPLING_SECONDS)
                break
            except TimeoutExpired:
                together = max(together, _megabytes_under(launcher))
    if launcher.returncode:
        raise RuntimeError(f"{command} failed: {errors}")
    *output, last = printed.splitlines()
    seconds, megabytes = map(float, last.split())
    return Run(seconds, max(megabytes, together), "\n".join(output))


def in_turn(*commands: list[Any], rounds: int = 5) -> list[Run]:
    """Each command's best time and worst memory, after a round that fills the caches."""
    runs = [[once(command) for command in commands] for _ in range(rounds + 1)][1:]
    return [
        min(own)._replace(megabytes=max(run.megabytes for run in own))
        for own in zip(*runs, strict=True)
    ]


def heading(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|", flush=True)


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def against(value: float, unit: str, least: float = 0, most: float = 0) -> str:
    """A figure, with its target if it has one."""
    shown = f"{value:,.0f}{unit}" if value >= 100 else f"{value:.3g}{unit}"
    if not least and not most:
        return shown
    met = value >= least if least else value <= most
    return f"{shown} ({'≥' if least else '≤'} {least or most:,g}{'' if met else ': MISS'})"
