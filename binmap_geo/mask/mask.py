"""The public face of a mask."""

import html

import numpy as np
from affine import Affine
from numpy.typing import DTypeLike
from pyproj import CRS

from binmap_geo import foreign
from binmap_geo.core.grid.cells import SUITABLE
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import crs_name
from binmap_geo.mask.recipe import Recipe
from binmap_geo.options.keywords import naming_keywords


class Mask:
    """Suitable cells, read only when a search needs them. `read_mask` makes one."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe

    @property
    def shape(self) -> tuple[int, int]:
        return self._recipe.extent.rows, self._recipe.extent.cols

    @property
    def transform(self) -> Affine:
        return self._recipe.grid.part(self._recipe.extent).transform

    @property
    def crs(self) -> CRS | None:
        return self._recipe.grid.crs

    @naming_keywords
    def to_array(self) -> Array:
        """The whole mask in memory: True where a cell is suitable."""
        recipe, suitable = self._recipe, np.zeros(self.shape, bool)
        try:
            recipe.read_layers()
            for strip in recipe.strips():
                suitable[strip.slices(recipe.extent)] = recipe.read(strip)[0] == SUITABLE
        finally:
            recipe.close()
        return suitable

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("A Mask holds no cells, so an array of it is always a copy.")
        return np.asarray(self.to_array(), dtype)

    @naming_keywords
    def to_xarray(self) -> "foreign.DataArray":
        """The whole mask as 1 and 0, with its cells' centres and its CRS as rioxarray has them."""
        import xarray

        transform, (rows, cols) = self.transform, self.shape
        if transform.b or transform.d:
            raise DataError("A rotated grid has no x and y axes. Make it north-up with --crs.")
        about = self.crs.to_cf() | {"spatial_ref": self.crs.to_wkt()} if self.crs else {}
        about["GeoTransform"] = " ".join(str(float(term)) for term in transform.to_gdal())
        coords = {
            "y": transform.f + (np.arange(rows) + 0.5) * transform.e,
            "x": transform.c + (np.arange(cols) + 0.5) * transform.a,
            "spatial_ref": ((), 0, about),
        }
        # Not bool, which GDAL can neither write nor reproject.
        array = xarray.DataArray(self.to_array().view(np.uint8), coords, ("y", "x"), "suitable")
        array.encoding["grid_mapping"] = "spatial_ref"
        return array

    def _labels(self) -> list[str]:
        rules = [*filter(None, [self._recipe.study]), *self._recipe.rules]
        return [rule.label for rule in rules if rule.kind != "no data"]

    def __repr__(self) -> str:
        rules = "; ".join(self._labels())
        return f"<Mask of {self._recipe.name}, {self.shape[0]}×{self.shape[1]} cells: {rules}>"

    def _repr_html_(self) -> str:
        recipe, (rows, cols) = self._recipe, self.shape
        head = f"Mask of {recipe.name}: {rows:,} × {cols:,} cells, in {crs_name(self.crs)}"
        items = "".join(f"<li>{html.escape(label)}</li>" for label in self._labels())
        return f"<p><b>{html.escape(head)}</b></p><ol>{items}</ol>"
