"""`--within` is the study area: work and tallies follow it, and rasters keep their extent."""

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    answer,
    blobs,
    cell_polygons,
    in_strips,
    layer,
    mask_of,
    may_warn,
    run,
    seeds,
    strip_heights,
    utm,
    windows,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo.readers.rasters.memory import ArrayBand

DISTRICT = shapely.Point(500_180, 4_999_870).buffer(85, quad_segs=3)
SHAPE = (30, 40)
INSIDE = shapely.within(cell_polygons(utm(), SHAPE), DISTRICT)


def holey(rng):
    """1 and 0, with a few cells of 9 for nodata."""
    return np.where(rng.random(SHAPE) < 0.02, 9, blobs(rng, *SHAPE)).astype("u1")


@may_warn(f"{FEW_SITES}|removes nothing")
@given(seeds, strip_heights, st.sampled_from([{}, {"setback": 15, "min_patch": 500}]))
def test_tallies_are_of_the_study_area(seed, rows, more):
    rng = np.random.default_rng(seed)
    a, b = holey(rng), blobs(rng, *SHAPE)
    rules = {"nodata": 9, "and_": ((b, utm()), "1"), "within": DISTRICT}
    mask = mask_of(a, rows, **rules, **more)
    found = bg.write_mask(mask, None)["rules"]
    assert [rule["rule"] for rule in found[:2]] == ["--within the geometry", "with data"]
    left = [INSIDE, INSIDE & (a != 9), INSIDE & (a == 1), INSIDE & (a == 1) & (b == 1)]
    assert [rule["cells"] for rule in found[:4]] == [cells.sum() for cells in left]
    whole = mask_of(left[-1], **more)
    assert (mask.shape, mask.transform) == (whole.shape, whole.transform)
    assert (mask.to_array() == whole.to_array()).all()
    assert found[-1]["area_m2"] == 100 * whole.to_array().sum()
    assert windows(bg.largest_rectangles(mask, top=3)) == windows(
        bg.largest_rectangles(whole, top=3)
    )


@pytest.mark.parametrize("by_classes", [False, True])
def test_rasters_keep_their_extent_and_their_nodata(tmp_path, by_classes):
    rng = np.random.default_rng(0)
    a, b = holey(rng), holey(rng)
    other = write_tif(tmp_path / "b.tif", b, nodata=9)
    area = write_tif(tmp_path / "area.tif", INSIDE.astype("u1")) if by_classes else DISTRICT
    mask = mask_of(a, 4, nodata=9, and_=(other, "valid"), fill_holes=1, within=area)
    same = np.where((a == 9) | (b == 9), 9, INSIDE & (a == 1))
    for name, written in (("within", mask), ("whole", mask_of(same, nodata=9))):
        (folder := tmp_path / name).mkdir()
        bg.write_mask(written, folder / "mask.tif")
        bg.largest_squares(written, map=folder / "squares.tif")
        bg.largest_diamonds(written, map=folder / "diamonds.tif")
        bg.fit_footprints(written, size="30x20m", map=folder / "fit.tif")
        depth = bg.nesting_depth(written, output=folder / "levels.tif", components=True)
        assert depth.to_array().shape == SHAPE
        assert not depth.components.touches_edge.any()
    for path in (tmp_path / "whole").glob("*.tif"):
        with rasterio.open(path) as whole, rasterio.open(tmp_path / "within" / path.name) as file:
            assert (file.transform, file.nodata) == (whole.transform, whole.nodata)
            assert (file.read() == whole.read()).all()


def test_the_share_is_of_the_study_area(tmp_path):
    layer(shapely.box(500_000, 4_999_900, 500_100, 5_000_000)).to_file(tmp_path / "a.gpkg")
    a = np.ones((50, 50), "u1")
    a[:2], a[2] = 0, 9
    words = "mask", write_tif(tmp_path / "a.tif", a, nodata=9), "--within", tmp_path / "a.gpkg"
    lines = [" ".join(line.split()) for line in run(*words).stdout.splitlines()]
    assert lines[1:] == [
        "--within a.gpkg 100 cells 1 ha",
        "no data in a.tif removes 10 cells 1,000 m²",
        "--where not 0 removes 20 cells 2,000 m²",
        "suitable 70.0% 70 cells 7,000 m²",
    ]


def test_only_the_study_area_is_read(monkeypatch):
    read, plain = [], ArrayBand.read
    monkeypatch.setattr(
        ArrayBand, "read", lambda band, part: read.append(part) or plain(band, part)
    )
    islands = shapely.MultiPolygon([DISTRICT, shapely.affinity.translate(DISTRICT, 8000, -8000)])
    assert len(bg.largest_squares(mask_of(np.ones((900, 900)), 50, within=islands), top=2)) == 2
    assert sum(part.rows * part.cols for part in read) < 3 * INSIDE.sum()


@pytest.mark.parametrize(
    ("transform", "crs"),
    [(Affine(1e4, 0, 2e6, 0, -1e4, 5e6), 3035), (Affine(0.1, 0, -10, 0, -0.1, 70), 4326)],
)
def test_a_district_at_10_m_on_a_continent(tmp_path, transform, crs):
    layer(DISTRICT.buffer(2000)).to_file(district := tmp_path / "a.gpkg")
    words = write_tif(tmp_path / "a.tif", np.ones((400, 500), "u1"), transform, crs), "--res=10m"
    assert "--within" in run("mask", *words).stderr
    found = answer("circle", *words, "--within", district)
    assert found["sites"][0]["radius_m"] == pytest.approx(2070, abs=15)
    assert (
        "covers only a.gpkg"
        in run("mask", *words, "--within", district, "-o", tmp_path / "m.tif").stderr
    )
    assert bg.read_mask(tmp_path / "m.tif").to_array().sum() == found["suitable_cells"]


def test_a_study_area_in_other_longitudes():
    world = Affine(1, 0, 0, 0, -1, 90)
    mask = mask_of(
        np.ones((180, 360)), 0, world, 4326, within=layer(shapely.box(-5, 0, 3, 2), crs=4326)
    )
    assert np.flatnonzero(mask.to_array()[88]).tolist() == [0, 1, 2, 355, 356, 357, 358, 359]


def test_a_study_area_off_the_raster():
    mask = in_strips(mask_of(np.ones((3, 3)), within=DISTRICT), 2)
    with pytest.warns(bg.BinmapWarning, match="No cell is suitable after --within"):
        assert bg.write_mask(mask, None)["rules"][0]["area_m2"] == 0


def test_a_figure_leaves_the_rest_plain():
    figure = bg.plot(mask_of(np.where(np.indices(SHAPE)[1] < 18, 1, 0), 3, within=DISTRICT))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels[1].endswith(f": {INSIDE[:, 18:].sum() * 100:,} m²")
    assert labels[2:] == ["Study area"]  # Its outline. The ground outside it has no colour.
