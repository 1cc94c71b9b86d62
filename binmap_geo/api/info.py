"""What a file holds."""

from __future__ import annotations

from binmap_geo import foreign
from binmap_geo.api.public import public
from binmap_geo.geo.crs import Fallback, parse_crs
from binmap_geo.mask.criteria_file import is_criteria_file, read_criteria
from binmap_geo.options.commands import Info
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.inputs import (
    CrsLike,
    LayerLike,
    RasterLike,
)
from binmap_geo.options.keywords import naming_keywords
from binmap_geo.readers.rasters.info import RasterInfo, describe
from binmap_geo.readers.vectors.info import VectorInfo, describe_layers


def first_input(given: Info) -> Info:
    """A criteria file stands for its first raster or layer."""
    if not is_criteria_file(given.source):
        return given
    criteria = Criteria(given.source, bidx=given.bidx, nodata=given.nodata, src_crs=given.src_crs)
    stated, _ = read_criteria(criteria)
    return Info(stated.source, bidx=stated.bidx, nodata=stated.nodata, src_crs=stated.src_crs)


@public(Info)
def raster_info(
    source: RasterLike,
    *,
    bidx: int | None = None,
    nodata: float | None = None,
    src_crs: CrsLike | None = None,
    transform: foreign.Affine | None = None,
) -> RasterInfo:
    """A raster's grid and values, to help choose a rule.

    Returns
    -------
    dict
        With `classes` and their names and areas, or else with `percentiles`.

    Examples
    --------
    >>> [entry["cells"] for entry in raster_info([[3, 3, 7]]).get("classes", [])]
    [2, 1]
    """
    return describe_raster(Info(**locals()))


def describe_raster(given: Info) -> RasterInfo:
    return describe(first_input(given))


@naming_keywords
def layer_info(source: LayerLike, *, src_crs: CrsLike | None = None) -> VectorInfo:
    """A vector file's layers, with their extent, fields and commonest values.

    Parameters
    ----------
    source : LayerLike
        A file, perhaps with `|layername=` or `|subset=`, or a GeoDataFrame.
    src_crs : CrsLike, optional
        Its CRS, if it has none.

    Returns
    -------
    dict
        `layers` holds each one's `features`, `geometry`, `crs`, `bounds` and `fields`.

    Examples
    --------
    >>> import geopandas, shapely
    >>> roads = geopandas.GeoDataFrame({"type": ["track"]}, geometry=[shapely.Point(9, 52)])
    >>> layer_info(roads)["layers"][0]["fields"][0]["values"]
    [{'value': 'track', 'features': 1}]
    """
    return describe_vector(Info(source, src_crs=src_crs))


def describe_vector(given: Info) -> VectorInfo:
    given = first_input(given)
    return describe_layers(given.source, Fallback(parse_crs(given.src_crs, "--src-crs")))
