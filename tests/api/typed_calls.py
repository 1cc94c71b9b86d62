"""`make lint` type-checks this. It fails if a right call is rejected, or a wrong one accepted."""

from pathlib import Path
from typing import assert_type

import numpy as np
from affine import Affine

import binmap_geo as bg


def right() -> None:
    roads = [("roads.gpkg", "50m"), ("rail.gpkg", "20m")]
    mask = bg.read_mask("landuse.tif", where=["Forest", 7], avoid=roads, and_=("no2.tif", "<20"))
    assert_type(mask, bg.Mask)
    bg.read_mask(np.ones((2, 2)), transform=Affine.identity(), src_crs=32632, setback=20)
    bg.read_mask(Path("a.tif"), and_=[{"file": np.ones((2, 2)), "slope": True, "where": "<5"}])
    assert_type(bg.write_mask(mask, "a.tif")["suitable_cells"], int)
    assert_type(bg.write_mask(mask)["rules"][0]["area_m2"], float | None)
    assert_type(bg.raster_info("a.tif").get("classes", [])[0]["cells"], int)
    assert_type(bg.layer_info("a.gpkg")["layers"][0]["fields"][0]["name"], str)
    assert_type(bg.nesting_depth(mask, components=True).components_by_depth, list[int])
    bg.zone_shares(mask, "parcels.gpkg")
    bg.largest_rectangles(mask, top=3, aspect=(1, 2), angle="any")
    bg.place_points(mask, spacing=("1km", 300), angle=30)
    sites = bg.fit_footprints(mask, size="200x100m", score={"file": "dem.tif", "slope": True})
    bg.write_sites(sites, Path("sites.gpkg"), overwrite=True)
    bg.plot(mask, sites, title="Sites")
    bg.core.largest_square([[1]])


def wrong(mask: bg.Mask) -> None:
    bg.largest_sqaures(mask)  # type: ignore[attr-defined]
    bg.fit_footprints(mask)  # type: ignore[call-arg]
    bg.place_points(mask)  # type: ignore[call-arg]
    bg.zone_shares(mask)  # type: ignore[call-arg]
    bg.read_mask("a.tif", setbak="20m")  # type: ignore[call-arg]
    bg.largest_squares(mask, angle=30)  # type: ignore[call-arg]
    bg.largest_squares("a.tif")  # type: ignore[arg-type]
    bg.largest_circles(mask, top="3")  # type: ignore[arg-type]
    print(bg.write_mask(mask)["suitable"])  # type: ignore[misc]
