"""Passes over a mask on Dask. Workers read their own strips, and send back small summaries."""

import logging
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from binmap_geo.core.pool import thread_count
from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.mask.recipe import Recipe, Tally
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.gdal import limit_cache
from binmap_geo.runners.threads import Job, Runner, Work, do_job
from binmap_geo.version import __version__

_CONNECT_SECONDS = 3
_WORKER_SECONDS = 30
_MAX_STRIP_CELLS = 1 << 33  # Thin strips of a very wide map would multiply what travels.


# Both of these carry their contents, because Dask would take named tuples apart if they were
# arguments.


class _Pass:
    """What all strips share. It reaches each worker once."""

    def __init__(self, recipe: Recipe, work: Work) -> None:
        self.recipe, self.work, self.version = recipe, work, __version__

    def __call__(self) -> "_Pass":
        if self.version != __version__:
            raise DataError(f"A worker has binmap-geo {__version__}. Install {self.version} there.")
        return self


class _Task:
    def __init__(self, job: Job) -> None:
        self.job = job

    def __call__(self, shared: _Pass) -> tuple[Any, Tally]:
        limit_cache(shared.recipe.bands)
        try:
            return do_job(shared.recipe, shared.work, *self.job)
        except NotARaster as error:
            message = f"A worker cannot see an input; all need the same path or URL. {error}"
        except DataError as error:
            message = str(error)
        finally:
            shared.recipe.close()
        raise DataError(message)  # Raised afresh: GDAL's own error would not survive the journey.


class ClusterRunner(Runner):
    remote = True

    def __init__(self, recipe: Recipe, client: Any) -> None:
        super().__init__(replace(recipe, max_strip_cells=_MAX_STRIP_CELLS))
        self._client = client

    def _wait(self, future: Any) -> Any:
        idle = 0
        while idle < _WORKER_SECONDS:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                idle = 0 if self._client.nthreads() else idle + 1
        raise DataError(f"The Dask cluster has had no workers for {idle} s. Start some.")

    def _results(self, work: Work, jobs: list[Job]) -> Iterator[tuple[Any, Tally]]:
        from distributed import KilledWorker

        name = f"binmap-{uuid.uuid4().hex}"
        ahead: deque[Any] = deque()
        try:
            # A task, not scattered data, so that Dask can make it again if its worker dies.
            shared = self._client.submit(_Pass(self.recipe, work), key=name)
            most = 4 * max(1, sum(self._client.nthreads().values()))
            for k, job in enumerate(jobs):
                ahead.append(self._client.submit(_Task(job), shared, key=(name, k)))
                if len(ahead) > most:
                    yield self._wait(ahead.popleft())
            while ahead:
                yield self._wait(ahead.popleft())
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise DataError(
                f"The Dask cluster could not finish: {reason(error)}. Check that its workers "
                "have binmap-geo installed and enough memory."
            ) from error


def _connect(scheduler: Any, threads: int | None, stack: ExitStack) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise OptionError(
            '--scheduler needs Dask. In a clone, run: pip install ".[cluster]"'
        ) from None
    if scheduler == "local":
        cluster = LocalCluster(
            n_workers=thread_count(threads),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
    if threads is not None:
        raise OptionError("--threads does not apply to a running cluster: its workers decide.")
    if isinstance(scheduler, Client):
        return scheduler
    if not isinstance(scheduler, str) or ":" not in scheduler:
        raise OptionError(f"--scheduler {scheduler} must be local, or an address: tcp://HOST:PORT.")
    try:
        return stack.enter_context(
            Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError, TypeError) as error:
        raise DataError(
            f"No Dask scheduler answers at {scheduler}. Check the address and that it is "
            "running, or use --scheduler local."
        ) from error


@contextmanager
def running(recipe: Recipe, threads: int | None, scheduler: Any) -> Iterator[Runner]:
    """A runner on threads, or on the cluster that `scheduler` names."""
    if scheduler is None:
        yield Runner(recipe, threads)
        return
    for band in recipe.bands:
        if not band.shareable:
            raise OptionError(f"Workers cannot read {band.name}. With a scheduler, give a path.")
    with ExitStack() as stack:
        yield ClusterRunner(recipe, _connect(scheduler, threads, stack))
