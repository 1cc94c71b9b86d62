"""Turned footprints with the best mean score, of the positions on a few lattices."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.grid.cells import Window, box_of
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.means import best_block, usable
from binmap_geo.progress import track
from binmap_geo.search.picking import pick_from
from binmap_geo.search.ranking import Ranking
from binmap_geo.search.rotation.footprints import (
    Fitting,
    coarse_angles,
    gaps,
    room_and_steps,
    trimmed_to,
)
from binmap_geo.search.rotation.lattice import Lattice
from binmap_geo.search.rotation.plane import Patch, Plane, patches_on_plane
from binmap_geo.search.scored import ScoredBlocks
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.spacing import Spacing
from binmap_geo.search.tracts import Tract, stored

_TILE = 256  # Cells of a lattice whose scores are read together.
_KNOT_STEP = 8  # Over so few cells, no projection bends a line enough to matter.

_worth = attrgetter("worth")


class _Pick(NamedTuple):
    worth: float
    site: Site
    corners: Array  # (4, 2), on the plane.


class _Place(NamedTuple):
    worth: float
    angle: float
    corners: Array


class _Lattices:
    """What is left of some patches, and the best rotated footprint on it."""

    def __init__(
        self, plane: Plane, patches: Iterable[Patch], fitting: Fitting, ranking: Ranking
    ) -> None:
        size, direction = fitting.size_on(plane), fitting.direction
        self._plane, self._size, self._ranking = plane, size, ranking
        self._tries = [
            (patch, angle)
            for patch in patches
            if patch.area >= size[0] * size[1] * (1 - TOLERANCE)
            for angle in (coarse_angles(patch, size) if direction.is_free else [direction.degrees])
        ]
        self._bests: dict[int, _Place | None] = {}  # By the number of each try that is up to date.
        self._taken, self._spacing = np.empty((0, 4, 2)), plane.gap(fitting.spacing)

    def _true_mean(self, corners: Array) -> float:
        mean = self._ranking.scores.mean_under(self._plane.on_grid(corners[None]))
        return self._ranking.score(float(f"{mean:.12g}"))

    def _means(self, lattice: Lattice, cells: Array, rim: tuple[float, float]) -> Array:
        """The true mean in each free cell of a lattice, less a rim. Other cells may be NaN."""
        means = np.full(cells.shape, np.nan)
        for tile in lattice.window.tiles(_TILE, _TILE):
            tile = tile.clipped(lattice.window)
            if (part := box_of(cells[tile.slices(lattice.window)], tile)).rows:
                rows = np.arange(part.row, part.bottom + _KNOT_STEP, _KNOT_STEP)
                cols = np.arange(part.col, part.right + _KNOT_STEP, _KNOT_STEP)
                on_plane = lattice.on_plane(*np.meshgrid(cols, rows, indexing="ij"))
                knots = self._plane.to_cells(on_plane.reshape(-1, 2)).reshape(on_plane.shape)
                means[part.slices(lattice.window)] = self._ranking.scores.on_lattice(
                    knots, _KNOT_STEP, part._replace(row=0, col=0), rim
                )
        return means

    def _search(self, patch: Patch, angle: float) -> _Place | None:
        """A footprint is whole cells of the lattice, so their means give its own exactly."""
        room, steps = room_and_steps(patch, self._size)
        (cols, rows), lattice = (
            np.round(np.divide(room, steps)).astype(int),
            Lattice(patch, angle, steps),
        )
        taken = patch.among(self._taken, self._spacing)
        cells = np.concatenate(list(lattice.strips(taken, self._spacing)))
        across, down = ((1 - np.divide(self._size, room)) / 2).tolist()
        worths = usable(
            [(cells, self._means(lattice, cells, (across, down)))],
            self._ranking.sign,
            0,
            cells.shape[1],
        )
        sizes = np.tile([rows, cols], (len(cells), 1))
        row, col = best_block(*worths, np.ones(len(cells)), sizes, cells.shape[1])
        if row < 0:
            return None
        corners = trimmed_to(self._size, room, lattice.corners(Window(row, col, rows, cols)))[0]
        return _Place(self._true_mean(corners), angle, corners)

    def _pick(self, place: _Place) -> _Pick:
        site = self._plane.sites(place.corners[None], [place.angle])[0]
        terms = self._ranking.terms_under(self._plane.on_grid(place.corners[None]))
        values = {**site.values, "score": self._ranking.score(place.worth), **terms}
        return _Pick(place.worth, site._replace(values=values), place.corners)

    def best(self) -> _Pick | None:
        stale = [k for k in range(len(self._tries)) if k not in self._bests]
        for k in track(stale, len(stale), "Trying angles"):
            self._bests[k] = self._search(*self._tries[k])
        places = [place for k in range(len(self._tries)) if (place := self._bests[k])]
        return self._pick(max(places, key=_worth)) if places else None

    def take(self, pick: _Pick) -> None:
        self._taken = np.concatenate([self._taken, pick.corners[None]])
        site = shapely.polygons(pick.corners)
        self._bests = {
            k: place
            for k, place in self._bests.items()
            if place is None or site.distance(shapely.polygons(place.corners)) > self._spacing
        }

    def tight_fits(self, tract: Tract, threads: int) -> list[_Pick]:
        """Those on what is left that no lattice has, at any angle."""
        found = gaps(tract, self._plane, self._size, self._taken, self._spacing, threads)
        return [
            self._pick(_Place(self._true_mean(corners), angle, corners))
            for _, corners, angle in found
        ]


@dataclass
class _EitherWay:
    """The better of the best block along the grid and the best rotated footprint."""

    blocks: ScoredBlocks
    lattices: _Lattices
    plane: Plane
    ranking: Ranking
    spacing: Spacing

    def best(self) -> _Pick | None:
        picks = []
        if (site := self.blocks.best()) and site.window:
            worth = self.ranking.score(float(site.values["score"]))
            picks.append(_Pick(worth, site, self.plane.around(site.window)))
        return max([*picks, *filter(None, [self.lattices.best()])], key=_worth, default=None)

    def take(self, pick: _Pick) -> None:
        if pick.site.window:
            self.blocks.take(pick.site)
        else:
            self.blocks.remove(self.spacing.around(self.plane.spans_under(pick.corners)))
        self.lattices.take(pick)


def pick_scored(tract: Tract, fitting: Fitting, ranking: Ranking) -> list[Site]:
    is_free, most = fitting.direction.is_free, fitting.most
    tract = stored(tract) if is_free else tract
    if (flat := patches_on_plane(tract, fitting.recipe)) is None:
        return []
    lattices = _Lattices(*flat, fitting, ranking)
    if not is_free:
        return [pick.site for pick in pick_from(lattices, most)]
    blocks = fitting.scored_blocks(tract, ranking)
    picks = pick_from(_EitherWay(blocks, lattices, flat[0], ranking, fitting.spacing), most)
    if len(picks) < most:
        picks += sorted(lattices.tight_fits(tract, fitting.threads), key=_worth, reverse=True)
        picks = sorted(picks[:most], key=_worth, reverse=True)
    return [pick.site for pick in picks]
