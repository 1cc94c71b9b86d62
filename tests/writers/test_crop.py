import numpy as np
import pytest
import rasterio
from affine import Affine
from helpers import LANDUSE, answer, grids, refused, seeds, write_tif
from hypothesis import given
from scipy.ndimage import binary_fill_holes

import binmap_geo as bg
from binmap_geo.core.grid import cells


@given(grids(), seeds)
def test_a_footprint_is_any_band_with_its_gaps_filled(tmp_path, a, seed):
    band = np.random.default_rng(seed).integers(0, 3, a.shape)
    image = write_tif(tmp_path / "a.tif", [a * (band == k) for k in range(3)], nodata=0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "CALL_CELLS", 2 * a.shape[1])
        assert (bg.read_mask(f"{image}|footprint").to_array() == binary_fill_holes(a)).all()


def test_alpha_is_no_band_of_data(tmp_path):
    bands = np.full((4, 3, 4), 9, "uint8")
    bands[3, :, 0] = 0
    image = write_tif(tmp_path / "a.tif", bands, photometric="rgb", alpha="yes")
    assert bg.read_mask(f"{image}|footprint").to_array().tolist() == [[0, 1, 1, 1]] * 3


def check_crop(source, crop, row, col, rows, cols):
    with rasterio.open(source) as whole, rasterio.open(crop) as part:
        assert (part.read() == whole.read()[:, row : row + rows, col : col + cols]).all()
        assert part.transform.almost_equals(whole.transform @ Affine.translation(col, row))
        for name in ("crs", "nodata", "dtypes", "colorinterp", "scales"):
            assert getattr(part, name) == getattr(whole, name)


def test_a_crop_keeps_values_place_and_palette(tmp_path):
    mask = bg.read_mask(LANDUSE, where=2, bounds=(522_000, 5_761_000, 527_000, 5_765_000))
    site = bg.largest_squares(mask, crop=tmp_path / "c.tif").iloc[0]
    check_crop(LANDUSE, tmp_path / "c.tif", *site[["row", "col", "rows", "cols"]])
    with rasterio.open(LANDUSE) as whole, rasterio.open(tmp_path / "c.tif") as part:
        assert part.colormap(1)[2] == whole.colormap(1)[2]


def test_a_crop_may_cross_the_seam(tmp_path):
    values = np.arange(1, 37, dtype="int16").reshape(1, 36)
    world = write_tif(tmp_path / "w.tif", values, Affine(10, 0, -180, 0, -10, 10), 4326)
    bg.largest_rectangles(bg.read_mask(world, bounds=(160, 0, -170, 10)), crop=tmp_path / "c.tif")
    with rasterio.open(tmp_path / "c.tif") as part:
        assert part.read(1).tolist() == [[35, 36, 1]]


@pytest.mark.parametrize(
    ("words", "cause", "code"),
    [
        ("--angle=30", "--angle", 2),
        ("--res=25", "--res", 2),
        ("--per-patch", "patches", 2),
        ("--where=99", "nothing", 1),
    ],
)
def test_what_cannot_be_cropped(tmp_path, words, cause, code):
    assert cause in refused("rectangle", LANDUSE, words, "--crop", tmp_path / "c.tif", code=code)
    assert not list(tmp_path.iterdir())


def test_landsat_is_cropped_to_its_footprint(real, tmp_path):
    image = real / "real/landsat_RGB.byte.tif"
    answer("rectangle", f"{image}|footprint", "--cells", "--crop", tmp_path / "c.tif")
    check_crop(image, tmp_path / "c.tif", 90, 138, 537, 508)
