"""Regions as sites: the best that is found, taken away, and the best again.

Every tile has a bound. Those with the greatest are searched, until none could beat the region that
was found or the effort is spent. The greatest bound that is left goes with the region.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.patches.components import Grouped
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.means import usable
from binmap_geo.geo.tracing import outlines
from binmap_geo.mask.recipe import Recipe
from binmap_geo.progress import untracked
from binmap_geo.search.picking import pick_from
from binmap_geo.search.ranking import Ranking, cells_of
from binmap_geo.search.regions.tile import Region, TileSearch
from binmap_geo.search.regions.wanted import Wanted
from binmap_geo.search.shapes.shape import Selection, Shape, Site
from binmap_geo.search.spacing import Spacing
from binmap_geo.search.tiles import Contents, Parts, TiledLand, Tiles
from binmap_geo.search.tracts import Tract

_FIRST_SEARCHES, _MORE_SEARCHES = 32, 6  # Of tiles: at the start, and with each pick.


class _Pick(NamedTuple):
    region: Region
    bound: float


@dataclass(frozen=True)
class _Survey:
    tiles: Tiles
    wanted: Wanted

    def __call__(self, row: Window, parts: Parts) -> list[tuple[Window, float, float]]:
        """Each tile that may hold a region, with its bound and the worth of its best square."""
        found, tiles = [], self.tiles
        for tile in tiles.at(row):
            held = Contents(*usable(parts, tiles.sign, tile.col - row.col, tiles.needed(tile).cols))
            if not held.cells.any():
                continue
            search = TileSearch(tiles, tile, held, self.wanted, is_thorough=False)
            if (bound := search.bound()) > -math.inf:
                found.append((tile, bound, search.best_square()))
        return found


class _Picker:
    def __init__(self, tract: Tract, wanted: Wanted, ranking: Ranking, spacing: Spacing) -> None:
        tiles = Tiles(tract.window, wanted.footprint, ranking.sign, ranking.row_areas)
        self._land = TiledLand(tract, tiles, ranking.scores, _Survey(tiles, wanted))
        self._wanted, self._spacing, self._searches = wanted, spacing, _FIRST_SEARCHES
        surveyed = self._land.surveyed
        self._tiles = [tile for tile, _, _ in surveyed]
        self._numbers = {tile: k for k, tile in enumerate(self._tiles)}
        # Picks only take land away, so these stay true as upper limits.
        self._bounds, self._squares = np.array([it[1:] for it in surveyed]).reshape(-1, 2).T.copy()
        self._is_due = np.ones(len(surveyed), bool)  # Whether it was not searched as it now is.
        self._regions: dict[int, Region] = {}

    def _search(self, k: int) -> None:
        tile, land = self._tiles[k], self._land
        search = TileSearch(land.tiles, tile, land.contents(tile), self._wanted, is_thorough=True)
        regions = filter(None, [self._regions.get(k), search.best()])
        if best := max(regions, key=lambda region: region.worth, default=None):
            self._regions[k] = best
        bound = search.tight_bound(best.worth if best else -math.inf)
        self._bounds[k], self._squares[k] = min(self._bounds[k], bound), search.best_square()
        self._is_due[k] = False

    def _leader(self) -> Region | None:
        return min(self._regions.values(), key=lambda it: (-it.worth, it.box), default=None)

    def _due_above(self, worths: Array) -> int | None:
        """The tile with the greatest of these, if that beats the leader."""
        leader, due = self._leader(), np.where(self._is_due, worths, -np.inf)
        beats = due.max(initial=-np.inf) > (leader.worth if leader else -np.inf)
        return int(due.argmax()) if beats else None

    def best(self) -> _Pick | None:
        self._searches += _MORE_SEARCHES
        while (k := self._due_above(self._squares)) is not None:
            self._search(k)
        while (self._searches > 0 or not self._regions) and (
            k := self._due_above(self._bounds)
        ) is not None:
            self._search(k)
            self._searches = max(self._searches - 1, 0)
        leader = self._leader()
        return leader and _Pick(leader, max(float(self._bounds.max()), leader.worth))

    def take(self, pick: _Pick) -> None:
        # Span by span, since the ground in a region's bays may be far enough from it.
        spans = np.concatenate([self._spacing.around(span[None]) for span in pick.region.spans])
        box = bounding_window(spans)
        for tile in self._land.remove(spans):
            k = self._numbers.get(tile)
            if k is not None and self._land.tiles.needed(tile).clipped(box).rows:
                self._is_due[k], region = True, self._regions.get(k)
                if region and (cells_of(spans, region.box) & region.cells).any():
                    del self._regions[k]


def _best_first(picks: Sequence[_Pick]) -> list[_Pick]:
    """A later search may find a better region. Each takes a bound that holds at its new rank."""
    order = sorted(range(len(picks)), key=lambda k: -picks[k].region.worth)
    earliest = reversed(list(accumulate(reversed(order), min)))  # Of the picks from each on.
    return [
        _Pick(picks[k].region, max(picks[first].bound, picks[k].region.worth))
        for k, first in zip(order, earliest, strict=True)
    ]


class Regions(Shape):
    def __init__(self, recipe: Recipe, wanted: Wanted, ranking: Ranking, selection: Selection):
        super().__init__(recipe)
        self._wanted, self._ranking, self._top = wanted, ranking, selection.top
        self._spacing = Spacing.of(recipe, selection.spacing)
        self.fields = ("area_m2", "score", "bound", *ranking.term_fields)

    def _site(self, pick: _Pick, spans: Array) -> Site:
        (region, bound), ground, score = pick, self.grid.ground, self._ranking.score
        with untracked():
            (outline,) = next(
                outlines(Grouped(spans.astype(np.int32), np.array([0, len(spans)])), self.grid)
            )
        area = (
            ground.blocks(spans[:, 0], np.array(1), np.diff(spans)[:, 1])[2].sum()
            if ground
            else math.nan
        )
        return Site(
            None, outline, {"area_m2": area, "score": score(region.worth), "bound": score(bound)}
        )

    def pick(self, tract: Tract) -> list[Site]:
        picker = _Picker(tract, self._wanted, self._ranking, self._spacing)
        picks = _best_first(pick_from(picker, self._top))
        spans = [pick.region.spans for pick in picks]
        return self._ranking.with_terms(list(map(self._site, picks, spans)), spans)
