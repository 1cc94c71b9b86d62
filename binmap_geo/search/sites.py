"""The sites of every tract, as a GeoDataFrame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo import fields
from binmap_geo.core.grid.cutouts import Cutouts
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, collected_warnings, warn
from binmap_geo.progress import track
from binmap_geo.results import MAX_FEATURES
from binmap_geo.runners.threads import Runner
from binmap_geo.search.batches import Batch, Division, SmallZones
from binmap_geo.search.shapes.shape import Shape, Site
from binmap_geo.search.tracts import Tract

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


_AT_ONCE = 20_000

Groups = dict[int, list[Site]]  # By the number of each zone or patch that has any.


@dataclass(frozen=True)
class Search:
    """What finds the sites of a tract."""

    pick: Callable[[Tract], list[Site]]
    is_portable: bool = True  # Whether another process can do it.
    # The one site of each of many small zones, if that is quicker than picking in each.
    pick_in_each: Callable[[Cutouts], list[Site | None]] | None = None

    def in_batch(self, share: float, batch: Batch) -> Groups:
        numbers = batch.numbers.tolist()
        if self.pick_in_each and isinstance(batch, SmallZones):
            sites = zip(numbers, self.pick_in_each(batch.cutouts), strict=True)
            return {k: [site] for k, site in sites if site}
        groups = (self.pick(tract._replace(share=share)) for tract in batch.tracts())
        return {k: group for k, group in zip(numbers, groups, strict=True) if group}


def _with_warnings(work: Callable[[Batch], Groups], batch: Batch) -> tuple[Groups, list[str]]:
    """Another process cannot give them."""
    with collected_warnings() as said:
        return work(batch), said


def _refuse_too_many(count: int) -> None:
    if count > MAX_FEATURES:
        raise DataError(
            f"Over {MAX_FEATURES:,} sites fit, which is the limit. "
            "Ask for fewer with --top, or search less with --bounds."
        )


def sites_of(whole: Tract, search: Search) -> Groups:
    _refuse_too_many(len(sites := search.pick(whole)))
    return {0: sites} if sites else {}


def sites_in(division: Division, search: Search, runner: Runner) -> Groups:
    work = partial(_with_warnings, partial(search.in_batch, 1 / max(division.tracts, 1)))
    batches, expected = division.batches, division.expected_batches
    results = runner.spread(work, batches, expected) if search.is_portable else map(work, batches)
    groups, count, notes = Groups(), 0, set[str]()
    for found, said in track(results, expected, "Searching each", is_a_guess=True):
        groups |= found
        notes.update(said)
        _refuse_too_many(count := count + sum(map(len, found.values())))
    for note in sorted(notes):
        warn(note)
    return dict(sorted(groups.items()))


def _columns(sites: Sequence[Site], shape: Shape) -> dict[str, Array]:
    columns = {name: fields.nulls(name, len(sites)) for name in shape.fields}
    columns["geometry"] = np.full(len(sites), None)
    on_cells = np.array([site.window is not None for site in sites], bool)
    if on_cells.any():
        windows = np.array([site.window for site in sites if site.window], np.int64)
        known = shape.columns(windows, np.array([site.turned for site in sites])[on_cells])
        for name in known.keys() & columns.keys():
            columns[name][on_cells] = known[name]
    outlines = np.array([site.outline for site in sites if not site.window], object)
    columns["geometry"][~on_cells] = shapely.orient_polygons(outlines)
    for k, site in enumerate(sites):
        for name, value in site.values.items():
            if name in columns:
                columns[name][k] = value
    return columns


def _taken_out(groups: Groups, shape: Shape) -> dict[str, Array]:
    """The columns of all, a few groups at a time. A million sites and their shapes are too much."""
    numbers, parts = list(groups), []
    for first in range(0, len(numbers) or 1, _AT_ONCE):
        sites = [site for k in numbers[first : first + _AT_ONCE] for site in groups.pop(k)]
        parts.append(_columns(sites, shape))
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def site_frame(groups: Groups, shape: Shape, total: int = 0) -> tuple["GeoDataFrame", Array]:
    """A row for each site of each group, and the group of each row.

    Each group below `total` that has no sites gets a row without geometry. It empties `groups`.
    """
    import geopandas

    counts = np.zeros(max(total, len(groups)), np.int64)
    counts[list(groups)] = [len(group) for group in groups.values()]
    owners = np.repeat(np.arange(len(counts)), np.maximum(counts, 1))
    (filled,) = np.nonzero(counts[owners])
    ranks = filled - np.searchsorted(owners, owners[filled]) + 1.0
    known = {"rank": ranks, **_taken_out(groups, shape)}
    geometry = np.full(len(owners), None)
    geometry[filled] = known.pop("geometry")
    columns = {name: fields.nulls(name, len(owners)) for name in known}
    for name, column in columns.items():
        column[filled] = known.pop(name)
    frame = geopandas.GeoDataFrame(fields.table(columns), geometry=geometry, crs=shape.grid.crs)
    return frame, owners


def with_zones(
    frame: "GeoDataFrame", owners: Array, ids: Array, attributes: "DataFrame | None"
) -> "GeoDataFrame":
    """Add each row's zone and that zone's attributes, renamed where they would collide."""
    frame.insert(frame.shape[1] - 1, "zone", ids[owners])
    used = {name.casefold() for name in (*frame.columns, "fid", "geom")}
    for title, values in () if attributes is None else attributes.items():
        name = str(title)
        while name.casefold() in used:
            name = f"zone_{name}"
        used.add(name.casefold())
        frame.insert(frame.shape[1] - 1, name, values.iloc[owners].reset_index(drop=True))
    return frame
