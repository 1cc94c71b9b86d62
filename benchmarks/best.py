"""Where is best: footprints by score, circles and points."""

from importlib.resources import files
from pathlib import Path

import cv2
import inputs
import numpy as np
from affine import Affine
from commands import GRID, OUTPUT, TILED, compare, decoding, write
from measure import BINMAP, against, duration, heading, real_file, row, timed

import binmap_geo as bg

PLACE = {"transform": GRID["transform"], "src_crs": GRID["crs"]}


def scores(side: int) -> np.ndarray:
    """Smooth, with steps of a sixteenth as a measured surface has."""
    coarse = np.random.default_rng(1).random((side // 50, side // 50), np.float32) * 100
    return np.round(cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC) * 16) / 16


def best_by_opencv(cells: np.ndarray, values: np.ndarray) -> float:
    corner = {"anchor": (0, 0), "borderType": cv2.BORDER_CONSTANT}
    fits = cv2.erode(cells, np.ones((20, 40), np.uint8), borderValue=0, **corner)
    return cv2.minMaxLoc(cv2.boxFilter(values, -1, (40, 20), **corner), fits)[1]


def circle_by_opencv(cells: np.ndarray) -> float:
    return cv2.minMaxLoc(cv2.distanceTransform(cells, cv2.DIST_L2, cv2.DIST_MASK_PRECISE))[1]


def against_opencv() -> None:
    cells, values = inputs.patchy(10_000), scores(10_000)
    cells[[0, -1]] = cells[:, [0, -1]] = 0  # To OpenCV, the edge is no obstacle.
    mask, options = bg.read_mask(cells, **PLACE), {"size": "400x200m", "angle": 0, "top": 1}
    heading("Job", "Ours", "OpenCV", "Faster by (target)")
    for job, ours, theirs, off_by, least in (
        (
            "`fit_footprints` by score",
            lambda: bg.fit_footprints(mask, score=(values, GRID["transform"]), **options).score[0],
            lambda: best_by_opencv(cells, values),
            1e-3,
            3,
        ),
        # OpenCV measures between the middles of cells.
        (
            "`largest_circles`",
            lambda: bg.largest_circles(mask).radius_m[0] / 10,
            lambda: circle_by_opencv(cells),
            1,
            20,
        ),
    ):
        ours()  # It may have to compile.
        (time, found), (other, expected) = timed(ours), timed(theirs)
        assert abs(found - expected) < off_by, (found, expected)
        row(job, duration(time), duration(other), against(other / time, "×", least=least))


def sea() -> Path:
    """NOAA's GLOBE land mask, at 30 seconds of arc."""
    cells = np.load(files("global_land_mask") / "globe_combined_mask_compressed.npz")["mask"]
    place = {"crs": "EPSG:4326", "transform": Affine(1 / 120, 0, -180, 0, -1 / 120, 90)}
    return write("sea.tif", cells.view(np.uint8), **place, **TILED)


def main() -> None:
    against_opencv()
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    land = write("land.tif", np.tile(inputs.patchy(10_000), (2, 2)), **TILED)
    score = write("score.tif", np.tile(scores(10_000), (2, 2)), **TILED)
    words = ["fit", land, "--size=400x200m", "--angle=0", "--top=1", "--score", score, *OUTPUT]
    compare("`fit --score`, 400 million cells", words, "decoding", decoding(land, score), 2, 600)
    globe = sea()
    compare("`circle` on the sea", ["circle", globe, *OUTPUT], "decoding", decoding(globe), 5, 800)
    if roads := real_file("near_roads_aachen_glaes.tif"):
        for spacing in ("1000m", "1000x300m"):
            words = ["points", roads, "--spacing", spacing, *OUTPUT]
            square = [*BINMAP, "square", roads, *OUTPUT]
            compare(f"Aachen: `points --spacing {spacing}`", words, "`square`", square, 3)
    few, many = (
        ["points", write(f"{rows}.tif", inputs.patchy(10_000)[:rows], **TILED), "--spacing=300m"]
        for rows in (1000, 10_000)
    )
    compare("`points`, ten times the land", many, "a tenth", [*BINMAP, *few], 11)
    for name, mask, search, options in (
        ("Circle on the sea", globe, bg.largest_circles, {}),
        ("Points", many[1], bg.place_points, {"spacing": 300}),
    ):
        found = search(bg.read_mask(mask), **options)
        print(f"\n{name}: {len(found):,}, the first with {found.iloc[0, :-1].to_dict()}")
