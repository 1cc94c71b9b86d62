"""Errors, warnings, notes and progress on stderr, and the exit code."""

import functools
import logging
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from binmap_geo import progress
from binmap_geo.cli.watchdog import watched
from binmap_geo.errors import BinmapError, BinmapWarning, OptionError, log, reason, warnings_to
from binmap_geo.redact import without_secrets


def printable(text: object) -> str:
    """File names and attributes must not be able to steer the terminal."""
    shown = str(text)
    if not shown.isprintable():
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "replace").decode(encoding)


def _say(kind: str, text: object) -> None:
    print(f"{kind}: {printable(without_secrets(str(text)))}", file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def __init__(self, say: Callable[[str, str], None]) -> None:
        super().__init__()
        self._say = say

    def emit(self, record: logging.LogRecord) -> None:
        self._say("Note", record.getMessage())


def _progress_lines(label: str, done: int, total: int) -> None:
    """For a program that runs us, such as the QGIS plugin."""
    if 100 * done // total != 100 * (done - 1) // total:
        _say("Progress", f"{100 * done // total} {label}")


@contextmanager
def _progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """One bar, which is gone before any result is printed."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("")

    def report(label: str, done: int, total: int) -> None:
        bar.update(task, description=label, completed=done, total=total)
        (bar.start if done < total else bar.stop)()

    try:
        yield report
    finally:
        bar.stop()


@contextmanager
def _reporting(quiet: bool, verbose: bool) -> Iterator[None]:
    say_once = functools.cache(_say)  # A file that two rules read would be remarked on twice.

    def show(message: Any, category: type[Warning], *_: Any) -> None:
        ours = issubclass(category, BinmapWarning)
        from_gdal = category is RuntimeWarning and "encountered in" not in str(message)
        if ours or from_gdal or verbose:
            say_once("Warning", str(message))

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", BinmapWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        stack.enter_context(warnings_to(functools.partial(say_once, "Warning")))
        if not quiet:
            log.addHandler(notes := _Notes(say_once))
            stack.callback(log.removeHandler, notes)
            stack.callback(log.setLevel, log.level)
            stack.callback(setattr, log, "propagate", log.propagate)
            log.setLevel(logging.INFO)
            log.propagate = False
            report: Any = None
            if os.environ.get("BINMAP_PROGRESS") == "lines":
                report = _progress_lines
            elif sys.stderr.isatty():
                report = stack.enter_context(_progress_bars())
            stack.callback(progress.listener.reset, progress.listener.set(report))
        if threading.current_thread() is threading.main_thread():
            # Being told to stop cleans up just as Ctrl-C does.
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
            stack.enter_context(watched())
        yield


def _explain(error: Exception) -> str:
    if isinstance(error, BinmapError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Search a smaller area with --bounds, or use fewer --threads."
    return f"Unexpected {type(error).__name__}: {reason(error)}. Run with -v for the traceback."


def reported(command: Callable[..., list[str]]) -> Callable[..., None]:
    """Adds -q and -v to a command that returns the lines to print."""

    @click.option("-q", "--quiet", is_flag=True, help="Show only warnings, errors and --json.")
    @click.option("-v", "--verbose", is_flag=True, help="Show the traceback of an error.")
    @functools.wraps(command)
    def run(quiet: bool, verbose: bool, **options: Any) -> None:
        try:
            with _reporting(quiet, verbose):
                lines = command(**options)
        except KeyboardInterrupt:
            _say("Error", "Interrupted. Earlier data is unchanged.")
            os._exit(130)  # Threads that are compiling or decoding would hold up a normal exit.
        except Exception as error:
            if verbose:
                traceback.print_exc()
            _say("Error", _explain(error))
            sys.exit(2 if isinstance(error, OptionError) else 1)
        if options.get("as_json") or not quiet:
            click.echo("\n".join(map(printable, lines)))

    return run
