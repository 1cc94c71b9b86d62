"""Passes over a mask on Dask. Workers read their own strips, and keep what they make of them."""

import logging
import os
import pkgutil
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import call, getitem
from typing import TYPE_CHECKING, Generic, TypeVar, cast

from binmap_geo.core.runtime.pool import thread_count
from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.mask.recipe import Recipe, Tally
from binmap_geo.options.inputs import Scheduler
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.gdal import limit_cache
from binmap_geo.readers.settings import Settings
from binmap_geo.runners.threads import (
    TASKS_A_THREAD,
    Held,
    Job,
    Runner,
    Task,
    do_job,
    with_settings,
)
from binmap_geo.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 3
_WORKER_SECONDS = 30
_MAX_STRIP_CELLS = 1 << 33  # Thin strips of a very wide map would multiply what travels.

T = TypeVar("T")


class _Call:
    """A function with its last arguments, which Dask would take apart if it saw them."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self, *first: object) -> object:
        return self._function(*first, *self._arguments)


def _checked(recipe: Recipe, version: str) -> Recipe:
    if version != __version__:
        raise DataError(f"A worker has binmap-geo {__version__}. Install {version} there.")
    return recipe


def _read(recipe: Recipe, settings: Settings, job: Job[T]) -> tuple[T, Tally]:
    limit_cache(recipe.fields, recipe.reads_once)
    try:
        found = recipe.read_layers_round(job[0][0].joined(job[0][-1]))
        result, tally = do_job(recipe, settings, job)
        return result, tally + found
    except NotARaster as error:
        message = f"A worker cannot see an input; all need the same path or URL. {error}"
    except DataError as error:
        message = str(error)
    finally:
        recipe.close()
    raise DataError(message)  # Raised afresh: GDAL's own error would not survive the journey.


class _There(Generic[T]):
    """A value on a worker. If that dies, Dask makes the value again."""

    def __init__(self, client: "Client", call: _Call, *needs: "_There[object]") -> None:
        key = f"binmap-{uuid.uuid4().hex}"
        self._client = client
        self.future: Future = client.submit(call, *(need.future for need in needs), key=key)

    def get(self) -> T:
        from distributed import KilledWorker

        idle = 0
        while idle < _WORKER_SECONDS:
            try:
                return cast(T, self.future.result(timeout=1))
            except TimeoutError:
                idle = 0 if self._client.nthreads() else idle + 1
            except (KilledWorker, CancelledError, OSError, ImportError) as error:
                raise DataError(
                    f"The Dask cluster could not finish: {reason(error)}. Check that its workers "
                    "have binmap-geo installed and enough memory."
                ) from error
        raise DataError(f"The Dask cluster has had no workers for {idle} s. Start some.")


def _sizes(files: list[str]) -> list[int | None]:
    return [os.path.getsize(file) if os.path.isfile(file) else None for file in files]


def _read_what_workers_lack(recipe: Recipe, client: "Client") -> None:
    """A layer that a worker cannot see is read here, and the cells that it marks are sent."""
    for layer in recipe.layers:
        if layer.unread:
            files = [file.split("|layername=")[0] for file in layer.unread.store.files]
            seen = client.run(_sizes, files, on_error="return")
            if any(sizes != _sizes(files) for sizes in seen.values()):
                layer.read_here()


class ClusterRunner(Runner):
    remote = True

    def __init__(self, recipe: Recipe, client: "Client") -> None:
        super().__init__(replace(recipe, max_strip_cells=_MAX_STRIP_CELLS))
        self._client = client
        _read_what_workers_lack(recipe, client)
        threads = max(2, sum(client.nthreads().values()))
        self._tasks, self.blocks = TASKS_A_THREAD * threads, self.long_blocks(threads)
        self._recipe: _There[object] = _There(client, _Call(_checked, self.recipe, __version__))

    def _start(self, jobs: Iterable[Job[T]]) -> Iterator[tuple[Held[T], Tally]]:
        client, ahead = self._client, deque[tuple[_There[T], _There[Tally]]]()
        for job in chain(jobs, [None]):
            if job:
                both: _There[object] = _There(
                    client, _Call(_read, self.settings, job), self._recipe
                )
                result, tally = (_Call(getitem, k) for k in (0, 1))
                ahead.append((_There(client, result, both), _There(client, tally, both)))
            while len(ahead) > (self._tasks if job else 0):
                held, counted = ahead.popleft()
                yield held, counted.get()

    def spread(self, work: Callable[[Task], T], tasks: Iterable[Task], count: int) -> Iterator[T]:
        sent: _There[object] = _There(
            self._client, _Call(partial, with_settings, self.settings, work)
        )
        ahead: deque[_There[T]] = deque()
        for task in tasks:
            ahead.append(_There(self._client, _Call(call, task), sent))
            if len(ahead) > self._tasks:
                yield ahead.popleft().get()
        while ahead:
            yield ahead.popleft().get()

    def _for(self, recipe: Recipe) -> Runner:
        return ClusterRunner(recipe, self._client)

    def map(
        self, work: Callable[..., T], held: Iterable[Held[object]], *extras: Iterable[object]
    ) -> list[Held[T]]:
        calls = zip(cast(Iterable[_There[object]], held), *extras, strict=True)
        return [_There(self._client, _Call(work, *rest), target) for target, *rest in calls]


def _check_scheduler(client: "Client") -> None:
    """It unpacks each task, and so needs the package as much as the workers do."""
    try:
        client.run_on_scheduler(pkgutil.resolve_name, "binmap_geo.runners.cluster:__version__")
    except ImportError as error:
        raise DataError(
            f"The Dask scheduler cannot import binmap-geo ({reason(error)}). Install version "
            f"{__version__} where it runs, as on the workers."
        ) from None


def _connect(scheduler: Scheduler, threads: int | None, stack: ExitStack) -> "Client":
    try:
        from dask import config
        from distributed import Client, LocalCluster
    except ImportError:
        raise OptionError(
            '--scheduler needs Dask. In a clone, run: pip install ".[cluster]"'
        ) from None
    if scheduler == "local":
        # Dask would have workers give back each strip's memory, only to ask for it again.
        thrift = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"
        stack.enter_context(config.set({thrift: None, "distributed.worker.profile.enabled": False}))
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
def running(recipe: Recipe, threads: int | None, scheduler: "Scheduler | None") -> Iterator[Runner]:
    """A runner on threads, or on the cluster that `scheduler` names."""
    if scheduler is None:
        yield Runner(recipe, threads)
        return
    for band in recipe.fields:
        if not band.shareable:
            raise OptionError(f"Workers cannot read {band.name}. With a scheduler, give a path.")
    with ExitStack() as stack:
        client = _connect(scheduler, threads, stack)
        if scheduler != "local":
            _check_scheduler(client)
        yield ClusterRunner(recipe, client)
