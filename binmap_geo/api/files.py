"""Sites as files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from binmap_geo import foreign
from binmap_geo.errors import OptionError
from binmap_geo.geo.layer import centres_in_degrees
from binmap_geo.options.commands import COMMANDS
from binmap_geo.options.inputs import PathLike
from binmap_geo.options.keywords import naming_keywords
from binmap_geo.results import Features, Origin
from binmap_geo.writers.files import check_file, output_path
from binmap_geo.writers.table import write_table
from binmap_geo.writers.vector import DRIVERS, check_vector, write_features

# A frame from `zone_shares` records the command `mask`, whose own layer is the land.
_LAYERS = {it.command.name: it.command.layer for it in COMMANDS} | {"mask": "zones"}
_GEOMETRIES = {it.command.name: it.command.geometry for it in COMMANDS}


def check_sites(
    path: PathLike, layer: str | None, default: str, overwrite: bool, inputs: Sequence[str]
) -> Path:
    """They go to a vector format, or without their shapes to a .csv."""
    target = output_path(path, [*DRIVERS, ".csv"])
    if target.suffix.lower() in DRIVERS:
        return check_vector(target, layer, default, overwrite, inputs)
    refuse_layer(layer)
    check_file(target, overwrite, inputs)
    return target


def _with_centres(sites: foreign.GeoDataFrame) -> foreign.DataFrame:
    """With `lon` and `lat` in WGS 84 for their shapes. Without a CRS those are empty."""
    lon, lat = centres_in_degrees(np.asarray(sites.geometry.array), sites.crs).round(8)
    table = sites.drop(columns=sites.geometry.name)
    table = table.rename(
        columns=lambda it: f"zone_{it}" if str(it).lower() in ("lon", "lat") else it
    )
    return table.assign(lon=lon, lat=lat)


def save_sites(
    sites: foreign.GeoDataFrame, origin: Origin, path: PathLike, layer: str | None, overwrite: bool
) -> None:
    default = _LAYERS.get(origin.command) or "sites"
    features = Features.of(sites, _GEOMETRIES.get(origin.command, "Polygon"))
    if Path(path).suffix.lower() == ".csv":
        target = check_sites(path, layer, default, overwrite, origin.inputs)
        write_table(_with_centres(features.to_frame()), target)
    else:
        write_features(features, path, layer, overwrite, origin, default)


@naming_keywords
def write_sites(
    sites: foreign.GeoDataFrame,
    path: PathLike,
    *,
    layer: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write sites or components, styled for QGIS.

    Parameters
    ----------
    sites : GeoDataFrame
        From any search, also after filtering or merging.
    path : PathLike
        Its extension picks the format: .gpkg, .geojson, .shp, .fgb, .kml or .csv.
    layer : str, optional
        The layer to write in a GeoPackage, whose others are kept. By default it is named after
        the search, such as "squares", or else "sites".
    overwrite : bool
        Replace an existing layer or file of that name.

    Examples
    --------
    >>> write_sites(largest_squares(read_mask([[1]], cells=True)), "sites.gpkg", layer="best")
    """
    save_sites(sites, Origin.recorded_in(sites), path, layer, overwrite)


def refuse_layer(layer: str | None) -> None:
    """For an output that has no layers, or no output at all."""
    if layer is not None:
        raise OptionError("--layer names a layer in the output. Give -o FILE.gpkg too.")


def check_zones(path: PathLike, layer: str | None, overwrite: bool, inputs: Sequence[str]) -> Path:
    return check_sites(path, layer, _LAYERS["mask"], overwrite, inputs)


def save_zones(
    zones: foreign.GeoDataFrame, origin: Origin, path: Path, layer: str | None, overwrite: bool
) -> None:
    if path.suffix.lower() in DRIVERS:
        save_sites(zones, origin, path, layer, overwrite)
    else:
        write_table(zones.drop(columns="geometry"), path)
