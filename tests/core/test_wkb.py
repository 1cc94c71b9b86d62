"""Our reader of well-known binary and our quick test of validity, against GEOS."""

import numpy as np
import pytest
import shapely
from helpers import seeds
from hypothesis import given
from hypothesis import strategies as st

from binmap_geo.core.lines import wkb
from binmap_geo.geo.shapes import Shapes, repaired

KINDS = shapely.from_wkt(
    [
        "POINT (1 2)",
        "POINT EMPTY",
        "LINESTRING (0 0, 3 4, 5 -1)",
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 7 1, 7 3, 5 1))",
        "POLYGON EMPTY",
        None,
        "MULTIPOINT (1 1, 2 2)",
        "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
        "GEOMETRYCOLLECTION (POINT (7 7), GEOMETRYCOLLECTION (LINESTRING (1 1, 2 3)), POINT (0 9))",
    ]
)


@pytest.mark.parametrize("byte_order", [0, 1])
@pytest.mark.parametrize("flavor", ["iso", "extended"])
@pytest.mark.parametrize("heights", [False, True])
def test_every_dialect_gives_the_same_points(byte_order, flavor, heights):
    stored = shapely.set_srid(shapely.force_3d(KINDS, 5) if heights else KINDS, 4326)
    how = {"byte_order": byte_order, "flavor": flavor, "include_srid": flavor == "extended"}
    shapes = Shapes.from_wkb(shapely.to_wkb(stored, **how))
    points, owners = shapely.get_coordinates(KINDS, return_index=True)
    assert (shapes.paths.points == points).all()
    assert (np.repeat(shapes.paths.owners, np.diff(shapes.paths.starts)) == owners).all()
    np.testing.assert_array_equal(shapes.paths.boxes, shapely.bounds(KINDS))
    assert shapes.dimensions.tolist() == [0, -1, 1, 2, -1, -1, 0, 2, 1]
    assert list(shapely.to_wkt(shapes.to_shapely())) == list(shapely.to_wkt(KINDS))


def test_a_shape_that_is_cut_short_is_damaged_wherever_the_cut_is():
    for whole in filter(None, shapely.to_wkb(KINDS)):
        cut = Shapes.from_wkb([whole[:end] for end in range(1, len(whole))])
        assert (cut.paths.kinds == wkb.DAMAGED).all()


@given(seeds, st.integers(3, 8), st.sampled_from([3, 5, 1000]))
def test_exactly_the_invalid_polygons_are_repaired(seed, corners, side):
    """On a small lattice, edges often touch, overlap and double back."""
    points = np.random.default_rng(seed).integers(side, size=(200, corners, 2))
    polygons = shapely.polygons(points * 1e-5 + (9.1, 52.3))
    shapes, broken = repaired(Shapes.of(polygons))
    assert broken.tolist() == np.flatnonzero(~shapely.is_valid(polygons)).tolist()
    assert shapely.is_valid(shapes.to_shapely()).all()


def test_a_plain_building_needs_no_second_opinion():
    plan = shapely.Polygon([(0, 0), (16, 0), (16, 6), (8, 6), (8, 12), (4, 12), (0, 12)])
    turned = np.array([shapely.affinity.rotate(plan, angle) for angle in range(90)])
    assert not wkb.perhaps_invalid(Shapes.of(turned).paths).any()
