"""A band's values as scores on the working grid."""

import numpy as np
from rasterio.warp import Resampling, reproject

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.core.threshold import classify
from binmap_geo.mask.regrid import Regridded
from binmap_geo.options.inputs import ValueRule
from binmap_geo.readers.rasters.field import Field


class Scores:
    """Each value less `baseline`, or else the weight of the first rule that it matches, or 0."""

    def __init__(
        self,
        band: Field,
        source: Regridded,
        baseline: float,
        weights: list[tuple[ValueRule, float]],
    ) -> None:
        self._band, self._regridded = band, source
        self._baseline = baseline
        self._weights = [(band.passing(rule), weight) for rule, weight in weights]

    def _on_own_grid(self, window: Window) -> Array:
        band, out = self._band, np.full((window.rows, window.cols), np.nan)
        for chunk, place in band.placed_chunks(window):
            values, known = band.known(chunk)
            scores = values.astype(np.float64) * band.scale + band.offset - self._baseline
            if self._weights:
                scores[:], matches = 0, np.empty(values.shape, np.uint8)
                for passing, weight in reversed(self._weights):
                    classify(values, passing, band.missing, matches, 0)
                    scores[matches == 1] = weight
            out[place] = np.where(known, scores, np.nan)
        return out

    def read(self, window: Window) -> Array:
        """NaN where there is no data. On a new grid, a cell scores the mean of those under it."""
        if shift := self._regridded.shift:
            return self._on_own_grid(window.moved(*shift))
        own, grid = self._band.grid, self._regridded.grid
        out = np.full((window.rows, window.cols), np.nan)
        for part, under, _ in self._regridded.parts(window):
            scores = np.full((part.rows, part.cols), np.nan)
            reproject(
                self._on_own_grid(under),
                scores,
                src_transform=own.part(under).transform,
                dst_transform=grid.part(part).transform,
                # The warper wants a CRS. Without one, any will do for both.
                src_crs=own.crs or "EPSG:3857",
                dst_crs=grid.crs or "EPSG:3857",
                src_nodata=np.nan,
                dst_nodata=np.nan,
                resampling=Resampling.average,
            )
            out[part.slices(window)] = scores
        return out
