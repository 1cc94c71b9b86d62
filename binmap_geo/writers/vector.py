"""Sites and components as GeoPackage, GeoJSON, Shapefile or FlatGeobuf."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.grid import unit_size
from binmap_geo.results import ABOUT
from binmap_geo.version import __version__
from binmap_geo.writers.files import check_file, cut_short, output_path, publish, staging
from binmap_geo.writers.geopackage import add_layer, check_layer
from binmap_geo.writers.styles import stage_sidecar, vector_style

DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")


def check_vector(
    given: Any, layer: str | None, default: str, overwrite: bool, inputs: Iterable[str]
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


def _in_wgs84(frame: Any, path: Path) -> Any:
    """Edges are straight in the working CRS, so they need more points to stay where they are."""
    if frame.crs is None or frame.crs.is_engineering:
        raise DataError(
            f"{path.name}: GeoJSON is in WGS 84, so it needs a CRS. Use --src-crs or .gpkg."
        )
    if not frame.crs.is_geographic:
        frame = frame.set_geometry(frame.segmentize(200 / unit_size(frame.crs)))
        return frame  # GDAL reprojects it, and cuts it at the antimeridian.
    frame = frame.to_crs(4326)
    shapes = np.array(frame.geometry.array, object)
    for k in np.nonzero(shapely.bounds(shapes)[:, 0] >= 180)[0]:
        shapes[k] = shapely.transform(shapes[k], lambda xy: xy - (360, 0))
    return frame.set_geometry(shapes, crs=4326)


def _write(frame: Any, path: Path, layer: str | None, driver: str, origin: dict[str, Any]) -> None:
    import pyogrio

    record = json.dumps(origin)
    options: Any = {
        "GPKG": {"dataset_options": {"VERSION": "1.2"}, "layer_metadata": {"BINMAP": record}},
        "GeoJSON": {
            "layer_options": {"RFC7946": "YES", "COORDINATE_PRECISION": 10, "DESCRIPTION": record}
        },
        # An index would reorder the ranks, and cannot hold a row without geometry.
        "FlatGeobuf": {"layer_options": {"SPATIAL_INDEX": "NO", "DESCRIPTION": record}},
    }.get(driver, {})
    multi = "touches_edge" in frame or bool((frame.geom_type == "MultiPolygon").any())
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore",
            "'crs' was not provided|Normalized/laundered|Value .* not successfully written",
        )
        pyogrio.write_dataframe(
            frame,
            path,
            layer=layer,
            driver=driver,
            geometry_type="MultiPolygon" if multi else "Polygon",
            promote_to_multi=multi,
            **options,
        )


def _rows_in(path: Path) -> int:
    from pyogrio.raw import read

    return len(read(path, return_fids=True)[1])


def write_sites(
    sites: Any, path: Any, *, layer: str | None = None, overwrite: bool = False
) -> None:
    """Write sites or components, styled for QGIS. The extension picks the format.

    A GeoPackage keeps its other layers. An existing layer or file needs `overwrite`.
    """
    about = sites.attrs.get(ABOUT, {})
    origin, default = about.get("origin", {"version": __version__}), about.get("layer", "sites")
    target = check_vector(path, layer, default, overwrite, origin.get("inputs", ()))
    driver, style = DRIVERS[target.suffix.lower()], vector_style(sites, origin)
    name = default if layer is None else layer
    if driver == "GPKG":
        add_layer(
            target, name, overwrite, style, lambda to, n: _write(sites, to, n, driver, origin)
        )
        return
    shapefile = driver == "ESRI Shapefile"
    if driver == "GeoJSON":
        sites = _in_wgs84(sites, target)
    elif shapefile and (long := [str(title) for title in sites if len(str(title)) > 10]):
        warn(f"{target.name}: a Shapefile cuts field names to 10 letters: {', '.join(long)}.")
    with staging(target) as folder:
        made = folder / f"made{target.suffix.lower()}"
        _write(sites, made, None if shapefile else name, driver, origin)
        if _rows_in(made) != len(sites):  # GDAL can miss a disk that fills.
            raise cut_short(target)
        stage_sidecar(style, made, target)
        publish(made, target, _SHAPEFILE_PARTS if shapefile else ())
