"""The public face of a mask."""

import html

import numpy as np
from affine import Affine
from pyproj import CRS

from binmap_geo.core.cells import SUITABLE
from binmap_geo.core.jit import Array
from binmap_geo.geo.grid import crs_name
from binmap_geo.mask.recipe import Recipe


class Mask:
    """Suitable cells, read only when a search needs them. `read_mask` makes one."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe

    @property
    def shape(self) -> tuple[int, int]:
        return self._recipe.window.rows, self._recipe.window.cols

    @property
    def transform(self) -> Affine:
        return self._recipe.grid.part(self._recipe.window).transform

    @property
    def crs(self) -> CRS | None:
        return self._recipe.grid.crs

    def to_array(self) -> Array:
        """The whole mask in memory: True where a cell is suitable."""
        recipe = self._recipe
        try:
            return np.concatenate([recipe.read(strip)[0] == SUITABLE for strip in recipe.strips()])
        finally:
            recipe.close()

    def __repr__(self) -> str:
        rules = "; ".join(rule.label for rule in self._recipe.rules)
        return f"<Mask of {self._recipe.name}, {self.shape[0]}×{self.shape[1]} cells: {rules}>"

    def _repr_html_(self) -> str:
        recipe, (rows, cols) = self._recipe, self.shape
        head = f"Mask of {recipe.name}: {rows:,} × {cols:,} cells, in {crs_name(self.crs)}"
        labels = (rule.label for rule in recipe.rules if rule.kind != "no data")
        items = "".join(f"<li>{html.escape(label)}</li>" for label in labels)
        return f"<p><b>{html.escape(head)}</b></p><ol>{items}</ol>"
