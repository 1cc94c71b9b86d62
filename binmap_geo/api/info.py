"""What a file holds."""

from binmap_geo.api.public import public
from binmap_geo.options.commands import Info
from binmap_geo.readers.rasters.info import describe
from binmap_geo.results import Json


@public(Info)
def raster_info(given: Info) -> dict[str, Json]:
    """A raster's grid and values, to help choose a rule.

    Returns
    -------
    dict
        With `classes` and their names and areas, or else with `percentiles`.

    Examples
    --------
    >>> [entry["cells"] for entry in raster_info([[3, 3, 7]])["classes"]]
    [2, 1]
    """
    return describe(given)
