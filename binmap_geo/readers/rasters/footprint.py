"""`|footprint`: the ground that an image covers, although dark pixels in it may equal nodata."""

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.patches.nesting import Nesting, Pieces, level_type
from binmap_geo.core.runtime.jit import Array
from binmap_geo.readers.rasters.field import Derived, Field
from binmap_geo.readers.rasters.gdal import small_cache


class Footprint(Derived):
    """1 where any band has data, and in the gaps which that encloses. No data elsewhere."""

    def __init__(self, bands: list[Field]) -> None:
        super().__init__(bands[0], np.dtype("uint8"))
        whole, self.nodata = self.grid.whole, (0,)
        strips = whole.strips()
        with small_cache(bands):
            known = (
                np.any([band.has_data(*band.read(strip)) for band in bands], axis=0)
                for strip in strips
            )
            self._cells = Bitmap(whole, known)

        def pieces(strip: Window) -> Pieces:
            return Pieces(self._cells.read(strip), True, not strip.row, strip.bottom == whole.rows)

        nesting = Nesting([pieces(strip).seams() for strip in strips], True)
        for strip, seams in zip(strips, nesting.strip_levels, strict=True):
            self._cells.write(strip, pieces(strip).levels(seams, level_type(nesting.deepest)) > 1)

    def read(self, window: Window) -> tuple[Array, None]:
        return self._cells.read(window), None
