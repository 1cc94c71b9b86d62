"""Any number of segments, of which those that are nearest to some places can be fetched."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from binmap_geo.core.lines.nearest import Shortlists, balls_round, curve_places, shortlists
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OutputError, reason

_GROUP = 64  # Neighbours that are fetched together. Only a ball round each group stays in memory.
_GROUP_BYTES = _GROUP * 6 * 8
_SORTED = 1 << 20  # Segments that are sorted at once. The more, the smaller a group's ball.
_IN_MEMORY = 1 << 27  # Bytes. More go to a temporary file.
_BLOCKS = 8  # Groups are chosen for so many blocks of places each way, to save time.


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"|distance keeps a large layer in {tempfile.gettempdir()}, and cannot: "
            f"{reason(error)}. Make room there, or name another folder in TMPDIR."
        ) from error


class SegmentFile:
    """Segments are (k, 6), as `core.lines.nearest` has them. Add all, and then `finish`."""

    def __init__(self, stored: bytes = b"", balls: Array | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it lives as we do)
        weakref.finalize(self, self._file.close)
        self._lock, self._waiting = threading.Lock(), list[Array]()
        self._balls = np.empty((0, 4)) if balls is None else balls
        with _on_disk():
            self._file.write(stored)

    def __reduce__(self) -> tuple[type, tuple[bytes, Array]]:
        with self._lock, _on_disk():
            self._file.seek(0)
            return SegmentFile, (self._file.read(), self._balls)

    def __bool__(self) -> bool:
        return bool(len(self._balls))

    def add(self, segments: Array) -> None:
        self._waiting += [segments] if len(segments) else []
        if sum(map(len, self._waiting)) >= _SORTED:
            self.finish()

    def finish(self) -> None:
        if self._waiting:
            segments, self._waiting = np.concatenate(self._waiting), []
            order = np.argsort(curve_places(segments))
            segments = segments.take(np.pad(order, (0, -len(order) % _GROUP), "edge"), axis=0)
            self._balls = np.concatenate([self._balls, balls_round(segments, _GROUP)])
            with _on_disk():
                self._file.write(segments.data.cast("B"))

    def _groups_near(self, balls: Array, side: int) -> Shortlists:
        centres, radii = np.tile(self._balls[:, :3], 2), self._balls[:, 3].copy()
        lists: Shortlists = shortlists(balls, centres, radii, side)
        return lists

    def reach_from(self, places: Array) -> float:
        """Each of some (m, n, 3) places has a segment within this."""
        boxes, starts, members = self._groups_near(np.dstack([places, 0 * places[..., 0]]), 1)
        origins = np.repeat(places[boxes[:, 0], boxes[:, 2]], np.diff(starts), axis=0)
        groups = self._balls[members]
        ways = np.linalg.norm(origins - groups[:, :3], axis=1) + groups[:, 3]
        return float(np.minimum.reduceat(ways, starts[:-1]).max()) if len(boxes) else 0.0

    def nearest_to(self, balls: Array) -> Array:
        """All that can be the nearest to a place in some (m, n, 4) balls, and some others."""
        groups = np.unique(self._groups_near(balls, _BLOCKS).members)
        runs = np.split(groups, np.flatnonzero(np.diff(groups) > 1) + 1) if len(groups) else []
        stored = bytearray()
        with self._lock, _on_disk():
            for run in runs:
                self._file.seek(int(run[0]) * _GROUP_BYTES)
                stored += self._file.read(len(run) * _GROUP_BYTES)
        return np.frombuffer(stored).reshape(-1, 6)
