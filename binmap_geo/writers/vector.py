"""Sites and components as GeoPackage, GeoJSON, Shapefile, FlatGeobuf or KML."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.grid import unit_size
from binmap_geo.options.inputs import PathLike
from binmap_geo.paths import plain_path
from binmap_geo.results import Features, Origin
from binmap_geo.writers.files import check_file, cut_short, output_path, publish, staging
from binmap_geo.writers.geopackage import add_layer, check_layer
from binmap_geo.writers.kml import write_kml
from binmap_geo.writers.ogr import write_layer
from binmap_geo.writers.styles import stage_sidecar, vector_style

DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".kml": "KML",
}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")


def check_vector(
    given: PathLike, layer: str | None, default: str, overwrite: bool, inputs: Iterable[str]
) -> Path:
    path, inputs = output_path(given, DRIVERS), list(inputs)
    driver = DRIVERS[path.suffix.lower()]
    if driver == "GPKG":
        check_layer(path, default if layer is None else layer, overwrite, inputs)
        return path
    if driver == "ESRI Shapefile" and layer is not None:
        raise OptionError("--layer does not apply to a Shapefile, whose layer is its name.")
    check_file(path, overwrite, inputs)
    # A raster of the same stem may own the .prj.
    for suffix in _SHAPEFILE_PARTS if driver == "ESRI Shapefile" else ():
        check_file(path.with_suffix(suffix), overwrite, inputs)
    return path


def _for_the_globe(features: Features, path: Path, driver: str) -> Features:
    """For GeoJSON, GDAL reprojects them to WGS 84, and cuts them at the antimeridian."""
    import geopandas

    crs = features.crs
    if crs is None or crs.is_engineering:
        raise DataError(
            f"{path.name}: {driver} is in WGS 84, so it needs a CRS. Use --src-crs or .gpkg."
        )

    def prepared(shapes: Array) -> Array:
        if not crs.is_geographic:  # Straight edges need more points to stay where they are.
            shapes = shapely.segmentize(shapes, 200 / unit_size(crs))
            if driver == "GeoJSON":
                return shapes
        shapes = np.array(geopandas.GeoSeries(shapes, crs=crs).to_crs(4326).array, object)
        beyond = shapely.bounds(shapes)[:, 0] >= 180
        shapes[beyond] = shapely.transform(shapes[beyond], lambda xy: xy - (360, 0))
        return shapes

    return replace(
        features,
        batches=lambda: map(prepared, features.batches()),
        crs=CRS.from_epsg(4326) if crs.is_geographic or driver == "KML" else crs,
    )


def _rows_in(path: Path) -> int:
    from pyogrio.raw import read

    with plain_path(str(path)) as plain:
        return len(read(plain, return_fids=True)[1])


def write_features(
    features: Features,
    path: PathLike,
    layer: str | None,
    overwrite: bool,
    origin: Origin,
    default: str,
) -> None:
    target = check_vector(path, layer, default, overwrite, origin.inputs)
    driver, style = DRIVERS[target.suffix.lower()], vector_style(features, origin)
    name = default if layer is None else layer
    if driver == "GPKG":
        add_layer(target, name, overwrite, style, partial(write_layer, features, driver, origin))
        return
    if driver == "KML":
        with staging(target) as folder:
            write_kml(_for_the_globe(features, target, driver), origin, folder / "made.kml", name)
            publish(folder / "made.kml", target)
        return
    shapefile = driver == "ESRI Shapefile"
    if driver == "GeoJSON":
        features = _for_the_globe(features, target, driver)
    elif shapefile and (long := [str(title) for title in features.table if len(str(title)) > 10]):
        warn(f"{target.name}: a Shapefile cuts field names to 10 letters: {', '.join(long)}.")
    with staging(target) as folder:
        made = folder / f"made{target.suffix.lower()}"
        write_layer(features, driver, origin, made, None if shapefile else name)
        if _rows_in(made) != len(features.table):  # GDAL can miss a disk that fills.
            raise cut_short(target)
        stage_sidecar(style, made, target)
        publish(made, target, _SHAPEFILE_PARTS if shapefile else ())
