import geopandas
import numpy as np
import oracles
import pytest
import rasterio
import shapely
from helpers import (
    FEW_SITES,
    LANDUSE,
    cell_polygons,
    grid,
    grids,
    mask_of,
    may_warn,
    strip_heights,
    utm,
)
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo.geo import tracing


@may_warn(FEW_SITES)
@given(grids(11), st.sampled_from([4, 8]), strip_heights, st.booleans())
def test_levels_and_components(a, connectivity, rows, ringed):
    a = np.pad(np.pad(a, 1), 1, constant_values=1) if ringed else a
    levels, labels = oracles.levels(a, connectivity), oracles.components(a == 1, connectivity == 8)
    white = oracles.components(a == 0, connectivity == 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracing, "_TRACED_SPANS", 3 * rows)
        found = bg.nesting_depth(mask_of(a, rows), connectivity=connectivity, components=True)
    assert (found.to_array() == levels).all()
    assert list(found.components.id) == list(range(1, labels.max() + 1))
    assert found.components_by_depth == list(np.bincount(found.components.depth)[1:])
    cells = cell_polygons(utm(), a.shape)
    for one in found.components.to_dict("records"):
        own = labels == one["id"]
        level = levels[own][0]
        # What it encloses is what cannot reach the frame once all else is white.
        enclosed = oracles.levels(own, connectivity) > 2
        children = set(labels[enclosed & (levels == level + 2)])
        assert set(found.components.id[found.components.parent_id.eq(one["id"])]) == children
        assert one["holes"] == len(set(white[enclosed & (levels == level + 1)]))
        assert (one["depth"], one["cells"], one["area_m2"]) == (
            level // 2,
            own.sum(),
            own.sum() * 100,
        )
        assert one["touches_edge"] == (own.sum() > own[1:-1, 1:-1].sum())
        assert one["geometry"].is_valid
        assert one["geometry"].equals_exact(shapely.orient_polygons(one["geometry"]), 0)
        assert one["geometry"].equals(shapely.union_all(cells[own]))


def test_cells_joined_by_a_corner_are_one_valid_multipolygon():
    found = bg.nesting_depth(mask_of(grid("10/01")), connectivity=8, components=True)
    (shape,) = found.components.geometry
    assert (shape.geom_type, shape.area, shape.is_valid) == ("MultiPolygon", 200, True)


def test_nodata_is_white_and_written_as_zero(tmp_path):
    bg.nesting_depth(mask_of(grid("1111/1901/1111"), nodata=9), output=tmp_path / "d.tif")
    with rasterio.open(tmp_path / "d.tif") as file:
        assert (file.read(1) == grid("2222/2032/2222")).all()
        assert (file.nodata, file.dtypes[0], file.compression.name) == (0, "uint8", "deflate")
        assert file.profile["tiled"]


def test_levels_past_255_get_a_wider_type(tmp_path):
    inwards = np.minimum(np.arange(601), np.arange(601)[::-1])
    ring = np.minimum.outer(inwards, inwards)
    bg.nesting_depth(mask_of(1 - ring % 2, 50), output=tmp_path / "d.tif")
    with rasterio.open(tmp_path / "d.tif") as file:
        assert file.dtypes[0] == "uint16"
        assert (file.read(1) == ring + 2).all()


def test_min_area_filters_only_the_polygons(tmp_path):
    mask = bg.read_mask(LANDUSE, where="not water")
    found = bg.nesting_depth(mask, components=tmp_path / "c.gpkg", min_area="1km2")
    assert found.components_by_depth == [1, 1]
    assert list(geopandas.read_file(tmp_path / "c.gpkg", layer="components").depth) == [1]
