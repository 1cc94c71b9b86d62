"""The functions in `core` beside the best peers. Each peer's answer is checked against ours."""

import math
import subprocess
from collections.abc import Iterator
from pathlib import Path

import cv2
import inputs
import largestinteriorrectangle
import numba
import numpy as np
from measure import WORK, against, duration, heading, real_file, row, timed

import binmap_geo as bg
from binmap_geo import core

SIZE = 10_000
REAL = {
    "Aachen": ("corine_aachen.tif", "12..22"),
    "Flanders": ("corine_2018_flanders.tif", "12..22"),
    "Zion": ("nlcd_2011_zion.tif", "41..43"),
    "New Guinea": ("cci_landcover_2015_new_guinea.tif", "2"),
}


def masks(size: int, ones: int) -> Iterator[tuple[str, np.ndarray]]:
    yield f"patchy {size:,}²", inputs.patchy(size)
    yield f"noise {size:,}²", inputs.noise(size)
    yield f"ones {ones:,}²", inputs.ones(ones)
    for place, (name, rule) in REAL.items():
        if path := real_file(name):
            yield place, bg.read_mask(path, where=rule).to_array().view(np.uint8)


def compare(job: str, name: str, ours: float, theirs: float, target: float) -> None:
    row(job, name, duration(ours), duration(theirs), against(theirs / ours, "×", least=target))


def target(name: str, patchy: float) -> float:
    """No peer should be faster on any input."""
    return patchy if name.startswith("patchy") else 1


def deepest_level(hierarchy: np.ndarray) -> int:
    """The deepest level that a tree of contours implies."""
    parents = hierarchy[0, :, 3]
    level, above = 2, parents
    while (above := above[above >= 0]).size:
        level, above = level + 1, parents[above]
    return level


def against_opencv(name: str, a: np.ndarray) -> None:
    framed = np.pad(a, 1)  # OpenCV takes the outside to be suitable.
    ours, square = timed(lambda: core.largest_square(a))
    theirs, steps = timed(lambda: cv2.distanceTransform(framed, cv2.DIST_C, 3))
    assert steps.max() == (square.rows + 1) // 2  # It sees only odd sides.
    compare("Square", name, ours, theirs, target(name, 30))

    ours, diamond = timed(lambda: core.largest_diamond(a))
    theirs, steps = timed(lambda: cv2.distanceTransform(framed, cv2.DIST_L1, 3))
    assert steps.max() == (diamond.rows + 1) // 2
    compare("Diamond", name, ours, theirs, target(name, 20))

    if name.startswith("noise"):  # Its tree of millions of contours takes OpenCV too long.
        name, a = "noise 2,000²", np.ascontiguousarray(a[:2000, :2000])
    ours, levels = timed(lambda: core.nesting_levels(a, connectivity=8))
    theirs, (_, tree) = timed(lambda: cv2.findContours(a, cv2.RETR_TREE, cv2.CHAIN_APPROX_SIMPLE))
    assert deepest_level(tree) == levels.max()
    compare("Levels", name, ours, theirs, target(name, 2))


def against_lir(name: str, a: np.ndarray) -> None:
    if a.size > 3e6:  # The peer would take many minutes.
        name, a = f"{name}, 1,000² of it", np.ascontiguousarray(a[1500:2500, 3000:4000])
    ours, found = timed(lambda: core.largest_rectangle(a))
    theirs, (_, _, cols, rows) = timed(lambda: largestinteriorrectangle.lir(a.view(bool)))
    assert int(rows) * int(cols) == found.rows * found.cols
    compare("Rectangle", name, ours, theirs, target(name, 3000))


def against_cgal() -> None:
    driver, source = WORK / "cgal_empty", Path(__file__).with_name("cgal_empty.cpp")
    build = ["g++", "-O3", "-march=native", "-DNDEBUG", source, "-o", driver, "-lgmp", "-lmpfr"]
    if subprocess.run(build).returncode:
        print("Skipped, as its driver does not build: CGAL")
        return
    for name, xy, least in (
        ("100,000 uniform points", inputs.uniform_points(100_000), 15),
        ("staircases of 10,000", inputs.staircases(10_000), 1),
    ):
        ours, box = timed(lambda xy=xy: core.largest_empty_rectangle(xy, (0, 0, 1, 1)))
        said = subprocess.run([driver], input=xy.tobytes(), capture_output=True, check=True)
        area, theirs = map(float, said.stdout.split())
        assert math.isclose(area, (box.xmax - box.xmin) * (box.ymax - box.ymin))
        compare("Empty rectangle", name, ours, theirs, least)


@numba.njit
def papers_loop(b: np.ndarray) -> float:
    m, n = b.shape
    sums = np.zeros((m + 1, n))
    for i in range(m):
        sums[i + 1] = sums[i] + b[i]
    best = -np.inf
    for top in range(m):
        for bottom in range(top + 1, m):
            u = sums[bottom + 1, 0] - sums[top, 0]
            for j in range(1, n):
                v = sums[bottom + 1, j] - sums[top, j]
                best = max(best, u + v)
                u = max(v, u + b[top, j] + b[bottom, j])
    return best


def against_the_paper() -> None:
    b = np.random.default_rng(0).normal(size=(800, 800))
    theirs, score = timed(lambda: papers_loop(b))
    for threads, name, least in ((None, "", 6), (1, ", one thread", 1)):
        ours, ring = timed(lambda threads=threads: core.max_perimeter_rectangle(b, threads=threads))
        assert math.isclose(ring.score, score)
        compare("Perimeter", f"normal noise 800²{name}", ours, theirs, least)


def main() -> None:
    # These compile for so long that `timed` would not call them again.
    largestinteriorrectangle.lir(np.ones((3, 3), bool))
    for ours in (core.nesting_levels, core.largest_rectangle, core.max_perimeter_rectangle):
        ours(inputs.patchy(1500)[:100])
    heading("Job", "Input", "Ours", "Peer", "Faster by (target)")
    for name, a in masks(SIZE, SIZE):
        against_opencv(name, a)
    for name, a in masks(1500, 400):
        against_lir(name, a)
    against_cgal()
    against_the_paper()


def aims() -> None:
    heading("Job", "Against", "Time", "Ratio (aim)")
    for name, a in masks(SIZE, SIZE):
        jobs = a.max, lambda a=a: core.largest_square(a), lambda a=a: core.largest_rectangle(a)
        read, square, rectangle = (timed(job)[0] for job in jobs)
        patchy = name.startswith("patchy")
        ratio = against(square / read, "×", most=2 * patchy)
        row(f"Square, {name}", "reading it once", duration(square), ratio)
        ratio = against(rectangle / square, "×", most=5 * patchy)
        row(f"Rectangle, {name}", "the square", duration(rectangle), ratio)
    few, many = (
        timed(lambda xy=xy: core.largest_empty_rectangle(xy, (0, 0, 1, 1)))[0]
        for xy in map(inputs.uniform_points, (100_000, 1_000_000))
    )
    ratio = against(many / few, "×", most=15)
    row("Empty rectangle, 1,000,000 points", "100,000 points", duration(many), ratio)
