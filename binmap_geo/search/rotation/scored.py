"""Turned footprints with the best mean score, of the positions on a few lattices."""

import numpy as np
import shapely

from binmap_geo.core.grid.cells import Window, box_of
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.grid.spans import block_spans
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.means import best_block, usable
from binmap_geo.mask.recipe import Recipe
from binmap_geo.progress import track
from binmap_geo.search.fit import Footprint
from binmap_geo.search.greedy import pick_from
from binmap_geo.search.rotation.footprints import (
    Size,
    coarse_angles,
    gaps,
    room_and_steps,
    trimmed_to,
)
from binmap_geo.search.rotation.lattice import Lattice
from binmap_geo.search.rotation.plane import Patch, Plane, patches_on_plane
from binmap_geo.search.scored import Ranking, ScoredBlocks
from binmap_geo.search.shapes.shape import Selection, Site, with_spacing
from binmap_geo.search.tracts import Tract, stored
from binmap_geo.units import Amount

_TILE = 256  # Cells of a lattice whose scores are read together.
_KNOT_STEP = 8  # Over so few cells, no projection bends a line enough to matter.

Found = tuple[float, float, Array]  # A worth, an angle and corners.


class ScoredLattices:
    """What is left of some patches, and the best footprint on it."""

    def __init__(
        self,
        plane: Plane,
        patches: list[Patch],
        size: Size,
        angle: float | None,
        ranking: Ranking,
        spacing: float,
    ) -> None:
        self._plane, self._size, self._ranking = plane, size, ranking
        self._tries = [
            (patch, at)
            for patch in patches
            if patch.area >= size[0] * size[1] * (1 - TOLERANCE)
            for at in (coarse_angles(patch, size) if angle is None else [angle])
        ]
        self._bests: dict[int, Found | None] = {}
        self._taken, self._spacing = np.empty((0, 4, 2)), spacing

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

    def _search(self, patch: Patch, angle: float) -> Found | None:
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
        return self._true_mean(corners), angle, corners

    def best(self) -> tuple[Site, Array] | None:
        """With its corners."""
        stale = [k for k in range(len(self._tries)) if k not in self._bests]
        for k in track(stale, len(stale), "Trying angles"):
            self._bests[k] = self._search(*self._tries[k])
        found = [own for _, own in sorted(self._bests.items(), key=lambda own: own[0]) if own]
        if not found:
            return None
        best = max(found, key=lambda own: own[0])
        return self._site(*best), best[2]

    def _site(self, worth: float, angle: float, corners: Array) -> Site:
        site = self._plane.sites(corners[None], [angle])[0]
        return site._replace(values={**site.values, "score": self._ranking.score(worth)})

    def tight_fits(self, tract: Tract, threads: int) -> list[Site]:
        """Those on what is left that no lattice has, at any angle."""
        found = gaps(tract, self._plane, self._size, self._taken, self._spacing, threads)
        return [self._site(self._true_mean(corners), at, corners) for _, corners, at in found]

    def remove(self, corners: Array) -> None:
        self._taken = np.concatenate([self._taken, corners[None]])
        site = shapely.polygons(corners)
        self._bests = {
            k: own
            for k, own in self._bests.items()
            if own is None or site.distance(shapely.polygons(own[2])) > self._spacing
        }


def pick_scored(
    tract: Tract,
    recipe: Recipe,
    along: Footprint | None,
    turned: tuple[tuple[Amount, Amount], float | None] | None,
    ranking: Ranking,
    selection: Selection,
    threads: int,
) -> list[Site]:
    """Each pick is the better of a footprint `along` the grid and a `turned` size and angle."""
    tract = stored(tract) if along and turned else tract
    blocks, lattices = along and ScoredBlocks(tract, along, ranking, selection.top), None
    if turned and (flat := patches_on_plane(tract, recipe)):
        plane, (width, height) = flat[0], turned[0]
        size = plane.length(width), plane.length(height)
        spacing = plane.spacing(selection.spacing)
        lattices = ScoredLattices(plane, list(flat[1]), size, turned[1], ranking, spacing)
    corners = np.empty(0)

    def worth(site: Site) -> float:
        return ranking.score(float(site.values["score"]))

    def best() -> Site | None:
        nonlocal corners
        found = [own for own in [blocks and blocks.best()] if own]
        if lattices and (site := lattices.best()):
            found, corners = [*found, site[0]], site[1]
        return max(found, key=worth, default=None)

    def take(site: Site) -> None:
        if blocks:
            spans = block_spans(site.window) if site.window else plane.spans_under(corners)
            blocks.remove(with_spacing(spans, selection.spacing, recipe.grid, recipe.scale))
        if lattices:
            own = plane.around(site.window) if site.window else corners
            lattices.remove(own)

    sites = pick_from(best, take, selection.top)
    if along and lattices and len(sites) < selection.top:
        sites += sorted(lattices.tight_fits(tract, threads), key=worth, reverse=True)
        return sorted(sites[: selection.top], key=worth, reverse=True)
    return sites
