"""`--crop`: the raster under the first site."""

from collections.abc import Callable

from binmap_geo.api.common import Question, Sites, input_files, refuse_with
from binmap_geo.core.grid.cells import Window
from binmap_geo.errors import DataError, OptionError
from binmap_geo.mask.regrid import Regridded
from binmap_geo.options.shared import Cropped
from binmap_geo.readers.rasters.field import Derived
from binmap_geo.readers.rasters.gdal import DatasetBand
from binmap_geo.writers.crop import write_crop
from binmap_geo.writers.geotiff import check_raster


def cropping(given: Cropped, question: Question, turned: bool = False) -> Callable[[Sites], Sites]:
    """Checks the option now. The result writes the crop of an answer, and passes that on."""
    if given.crop is None:
        return lambda sites: sites
    recipe, path = question.recipe, check_raster(given.crop, given.overwrite, input_files(given))
    refuse_with("--crop", "a crop is whole cells along the grid", angle=turned)
    if question.split:
        raise OptionError(f"--crop writes one site, so it cannot go with {question.split}.")
    if not isinstance(recipe.source, Regridded) or (shift := recipe.source.shift) is None:
        raise OptionError(
            "--crop copies a raster's own cells. Leave out --res and --crs, in a criteria file too."
        )
    band = recipe.fields[0].base if isinstance(recipe.fields[0], Derived) else recipe.fields[0]
    if not all(isinstance(part, DatasetBand) for part in getattr(band, "tiles", [band])):
        raise OptionError(
            "crop needs a file or an open dataset. Slice an array by the site's row and col."
        )

    def write(sites: Sites) -> Sites:
        if not len(sites.value):
            raise DataError(f"No site was found, so there is nothing to write to {path.name}.")
        window = Window(*(int(sites.value[name].iloc[0]) for name in Window._fields))
        # Sites count columns as the raster does, also where a global grid starts elsewhere.
        window = window._replace(col=(window.col - recipe.col_offset) % recipe.grid.cols)
        try:
            write_crop(band, window.moved(*shift), recipe.grid.part(window), path, sites.origin)
        finally:
            band.close()
        return sites

    return write
