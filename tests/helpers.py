"""Small masks, files and commands for the tests."""

import json
import re
import shutil
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from click.testing import CliRunner
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo.cli import binmap
from binmap_geo.core.grid import bands, cells
from binmap_geo.readers.vectors import stores

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
LANDUSE = SAMPLES / "landuse.tif"
COMMAND = [sys.executable, "-m", "binmap_geo"]
UTM = "EPSG:32632"


def utm(width=10.0, height=None):
    return Affine(width, 0, 500_000, 0, -(height or width), 5_000_000)


def grid(text):
    return np.array([[int(cell) for cell in row] for row in text.split("/")], np.uint8)


seeds = st.integers(0, 2**32 - 1)
strip_heights = st.integers(1, 6)


@st.composite
def grids(draw, most=9):
    """From nearly empty to full, since each density stresses another branch."""
    shape = draw(st.integers(1, most)), draw(st.integers(1, most))
    density = draw(st.sampled_from([0.2, 0.5, 0.75, 0.85, 0.95, 1.0]))
    return (np.random.default_rng(draw(seeds)).random(shape) < density).astype(np.uint8)


def blobs(rng, rows, cols, count=8):
    """Open ground with a few rectangular obstacles."""
    a = np.ones((rows, cols), np.uint8)
    for _ in range(count):
        i, j = rng.integers(rows), rng.integers(cols)
        a[i : i + rng.integers(1, 2 + rows // 6), j : j + rng.integers(1, 2 + cols // 6)] = 0
    return a


@contextmanager
def cut(rows, cols):
    """Kernels get `rows` rows a call, and stored masks have bands of that height."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "CALL_CELLS", rows * cols)
        patch.setattr(bands, "BAND_ROWS", rows)
        patch.setattr(bands, "_GAP", 8)
        yield


@contextmanager
def batches_of(features):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stores, "BATCH", features)
        yield


def in_strips(mask, rows):
    return bg.Mask(replace(mask._recipe, strip_rows=rows))


def mask_of(a, rows=0, transform=None, crs=UTM, **options):
    return in_strips(bg.read_mask(a, transform=transform or utm(), src_crs=crs, **options), rows)


def windows(sites):
    placed = sites[sites.geometry.notna()]
    return [tuple(map(int, row)) for row in placed[["row", "col", "rows", "cols"]].to_numpy()]


def cell_polygons(transform, shape):
    row, col = np.indices(shape)
    corners = [transform @ (col + x, row + y) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return shapely.polygons(np.moveaxis(np.array(corners), (0, 1), (2, 3)))


def layer(*shapes, crs=UTM, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def write_tif(path, a, transform=None, crs=UTM, **profile):
    a = np.asarray(a)[None] if np.ndim(a) == 2 else np.asarray(a)
    count, height, width = a.shape
    profile = {"driver": "GTiff", "crs": crs, "transform": transform or utm(), **profile}
    with rasterio.open(
        path, "w", count=count, height=height, width=width, dtype=a.dtype, **profile
    ) as file:
        file.write(a)
    return path


def stored_study(folder):
    """A copy of what the second release stored, beside the sample data that it was made from."""
    for source in (SAMPLES, ROOT / "tests/stored/format2"):
        shutil.copytree(source, folder, dirs_exist_ok=True)
    return folder


def run(*arguments):
    return CliRunner().invoke(binmap, [str(argument) for argument in arguments])


def may_warn(pattern):
    """For a test whose random cases sometimes earn a warning. Any other still fails it."""
    return pytest.mark.filterwarnings(f"ignore:.*({pattern}):binmap_geo.errors.BinmapWarning")


FEW_SITES = (
    "Nothing fits|No cell is suitable|sites asked for|fewer than|--spacing changes nothing"
    "|round up to whole cells"
)


def answer(*arguments, may_warn=None):
    result = run(*arguments, "--json", "-v")
    assert result.exit_code == 0, result.stderr
    for line in result.stderr.splitlines():
        assert not line.startswith("Warning") or (may_warn and re.search(may_warn, line)), line
    return json.loads(result.stdout)


def refused(*arguments, code):
    """The error of a command that must fail cleanly."""
    result = run(*arguments)
    assert result.exit_code == code, result.output
    assert "Unexpected" not in result.stderr
    assert not result.stdout
    return result.stderr
