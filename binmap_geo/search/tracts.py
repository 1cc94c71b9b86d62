"""The areas that each get their own answer: the whole mask, each zone, or each patch."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.lines.segments import wholly_inside, window_around
from binmap_geo.core.patches.components import Components, Part, part_of
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, warn
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.outlines import outline
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.zones import read_polygons
from binmap_geo.options.inputs import LayerLike
from binmap_geo.progress import track
from binmap_geo.results import MAX_FEATURES
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.blocks import Blocks
from binmap_geo.units import Amount


class Tract(NamedTuple):
    window: Window
    strips: Callable[[], Iterable[Array]]  # Its suitable cells, from the top.
    runner: Runner | None = None  # If it is the whole mask, which can be read in parallel.

    @classmethod
    def of(cls, runner: Runner) -> "Tract":
        window = runner.recipe.window

        def strips() -> Iterable[Array]:
            if not runner.remote:
                return runner.each(suitable)
            return (np.unpackbits(bits, 1, window.cols) for bits in runner.each(_packed))

        return cls(window, strips, runner)

    @property
    def remote(self) -> bool:
        return self.runner is not None and self.runner.remote

    def blocks(self, counter: type) -> Blocks:
        if self.runner:
            return Blocks.read(self.runner, counter)
        return Blocks.here(self.window, self.strips(), counter)


def _packed(states: Array, strip: Window) -> Array:
    return np.packbits(suitable(states), axis=1)


class Tracts(NamedTuple):
    total: int
    worth_searching: Iterable[tuple[int, Tract]]  # Each with its index.


def stored(tract: Tract) -> Tract:
    """The same cells, read once and then kept at one bit each."""
    return Tract(tract.window, Bitmap(tract.window, tract.strips()).strips)


def _as_text(value: object) -> object:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return json.dumps(value, default=str) if isinstance(value, list | tuple | dict) else value


def read_zones(source: LayerLike, recipe: Recipe) -> Layer:
    layer = read_polygons(
        source, "--per-zone", recipe.fallback, recipe.grid, recipe.window, recipe.name
    )
    for title, values in () if layer.attributes is None else layer.attributes.items():
        if values.dtype == object:  # No output format of ours has fields of lists.
            layer.attributes[title] = values.map(_as_text)
    return layer


def zone_tracts(zones: Layer, recipe: Recipe, whole: Tract) -> Tracts:
    """One for each feature."""
    rings, _, owners, errors = outline(zones, recipe.grid, recipe.extent.grown(1, 1)).only_rings()
    starts = np.searchsorted(owners, np.arange(len(zones.shapes) + 1))
    if not len(rings):
        warn(f"No zone of {zones.name} lies on {recipe.name}. Check where they lie, and their CRS.")
    bits = Bitmap(whole.window, whole.strips())

    def inside(window: Window, edges: slice) -> Iterator[Array]:
        for strip in window.strips():
            yield wholly_inside(strip, rings[edges], errors[edges]) & bits.read(strip)

    def tracts() -> Iterator[tuple[int, Tract]]:
        for k in track(range(len(zones.shapes)), len(zones.shapes), "Zones"):
            ring = rings[edges := slice(starts[k], starts[k + 1])]
            if len(ring) and (window := window_around(ring).clipped(whole.window)).rows:
                yield k, Tract(window, partial(inside, window, edges))

    return Tracts(len(zones.shapes), tracts())


def find_patches(tract: Tract) -> Components:
    """Cells that share an edge are one patch. No site can pass through a mere corner."""

    def parts() -> Iterator[Part]:
        top = tract.window.row
        for cells in tract.strips():
            strip = tract.window._replace(row=top, rows=len(cells))
            yield part_of(cells, strip, tract.window, eight=False)
            top = strip.bottom

    return Components(parts(), eight=False)


def tract_of(spans: Array) -> Tract:
    window = bounding_window(spans)

    def strips() -> Iterator[Array]:
        for strip in window.strips():
            cells = np.zeros((strip.rows, strip.cols), np.uint8)
            fill_spans(cells, spans, strip.row, strip.col, 1)
            yield cells

    return Tract(window, strips)


def patch_tracts(whole: Tract, grid: Grid, min_area: Amount | None) -> Tracts:
    patches = find_patches(whole)
    if len(patches) > MAX_FEATURES:
        raise DataError(
            f"--per-patch would list {len(patches):,} patches; the limit is {MAX_FEATURES:,}. "
            "Use --bounds, or remove the small ones with --setback."
        )
    chosen = np.arange(len(patches))
    if min_area:  # On real land, most patches are far too small to need a search.
        areas = patches.area(grid.metric_for(min_area).areas)
        chosen = chosen[areas >= min_area.value * (1 - 1e-6)]
    tracts = map(tract_of, track(patches.select(chosen).each(), len(chosen), "Patches"))
    return Tracts(len(patches), zip(chosen.tolist(), tracts, strict=True))


def divided(
    whole: Tract, recipe: Recipe, by: Layer | Literal["patches"] | None, min_area: Amount | None
) -> Tracts:
    """By zones, by patches, or not at all."""
    if by is None:
        return Tracts(1, [(0, whole)])
    if isinstance(by, Layer):
        return zone_tracts(by, recipe, whole)
    return patch_tracts(whole, recipe.grid, min_area)
