"""The zones of `--per-zone`: as a stream for searches, or whole for outputs that hold their
shapes."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import warn
from binmap_geo.geo.crs import check_both_or_neither
from binmap_geo.geo.datums import check_datum
from binmap_geo.geo.layer import Layer, check_has_polygons
from binmap_geo.geo.outlines import Outline, Outliner
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.zones import read_polygons
from binmap_geo.options.inputs import LayerLike
from binmap_geo.progress import untracked
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.layers import attributes_of, open_layer
from binmap_geo.readers.vectors.streams import counted

if TYPE_CHECKING:
    from pandas import DataFrame

_OPTION = "--per-zone"
_UNKNOWN_COUNT = 100_000  # A guess at a large layer that does not say.


def _as_text(value: object) -> object:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return json.dumps(value, default=str) if isinstance(value, list | tuple | dict) else value


def _writable(attributes: "DataFrame | None") -> "DataFrame | None":
    """No output format of ours has fields of lists."""
    if attributes is not None:
        for title, values in attributes.items():
            if values.dtype == object:
                attributes[title] = values.map(_as_text)
    return attributes


def read_zones(source: LayerLike, recipe: Recipe) -> Layer:
    layer = read_polygons(source, _OPTION, recipe.fallback, recipe.grid, recipe.window, recipe.name)
    return layer._replace(attributes=_writable(layer.attributes))


class ZoneStream:
    """Of each zone, only its id is kept."""

    def __init__(self, source: LayerLike, recipe: Recipe) -> None:
        self._source, self._recipe, grid = source, recipe, recipe.grid
        self._layer = layer = open_layer(source, recipe.fallback, bare_crs=grid.crs)
        check_both_or_neither(layer.name, layer.crs, grid.crs, recipe.name)
        check_datum(layer.name, layer.crs, grid, recipe.window)
        self._ids: list[Array] = []
        self.expected = layer.store.count or _UNKNOWN_COUNT
        if layer.is_held:  # What is wrong with a small layer shows before any work.
            findings = Findings()
            self.expected = sum(len(it.ids) for it in layer.each(counted, findings))
            self._report(findings)

    def __len__(self) -> int:
        """Once all are read."""
        return sum(map(len, self._ids))

    def _report(self, findings: Findings) -> None:
        findings.report(self._layer.title)
        others = findings.features - findings.polygons
        check_has_polygons(self._layer.name, _OPTION, findings.polygons, others)

    def outlines(self) -> Iterator[tuple[Array, Outline]]:
        """A batch at a time: the zones' numbers among all, and their rings."""
        layer, recipe, findings, is_on_grid = self._layer, self._recipe, Findings(), False
        outliner = Outliner(layer.name, layer.crs, recipe.grid, recipe.extent.grown(1, 1))
        batches = layer.each(counted, findings)
        while True:
            with untracked():  # The search reports its own progress.
                if (batch := next(batches, None)) is None:
                    break
            numbers, rings = (
                len(self) + np.arange(len(batch.ids)),
                outliner(batch.shapes).only_rings(),
            )
            self._ids.append(batch.ids)
            is_on_grid |= bool(len(rings.segments))
            yield numbers, rings
        if not layer.is_held:
            self._report(findings)
        if not is_on_grid:
            warn(
                f"No zone of {layer.name} lies on {recipe.name}. Check where they lie, and "
                "their CRS."
            )

    def attributes(self) -> "DataFrame | None":
        return _writable(attributes_of(self._source, self._layer, self._ids))
