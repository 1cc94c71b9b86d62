"""Exhaustive searches, written from the definitions and sharing no code with the package."""

import math
from collections import deque
from itertools import combinations, product

import numpy as np


def blocks(shape):
    """Every window, in the order that breaks ties."""
    m, n = shape
    for i, j in product(range(m), range(n)):
        for rows, cols in product(range(1, m - i + 1), range(1, n - j + 1)):
            yield i, j, rows, cols


def part(a, window):
    i, j, rows, cols = window
    return a[i : i + rows, j : j + cols]


def best(candidates, value):
    """The first of the candidates with the greatest value."""
    scored = [(value(window), window) for window in candidates]
    most = max((score for score, _ in scored), default=0)
    return next((w for score, w in scored if score >= most - 1e-11 * abs(most)), None)


def solid_blocks(a):
    return (window for window in blocks(a.shape) if part(a, window).all())


def matches(cells, pattern):
    if (cells > 1).any():
        return False
    i, j = np.indices(cells.shape)
    wanted = {
        "solid": 1,
        "uniform": cells[0, 0],
        "chessboard": (cells[0, 0] + i + j) % 2,
        "identity": i == j,
    }
    return (cells == wanted[pattern]).all()


def squares(a, pattern="solid"):
    return [w for w in blocks(a.shape) if w[2] == w[3] and matches(part(a, w), pattern)]


def square(a, pattern="solid"):
    return best(squares(a, pattern), lambda w: w[2])


def maximal_squares(a):
    found = squares(a)

    def inside(w, v):
        return w != v and all(v[k] <= w[k] and w[k] + w[2] <= v[k] + v[2] for k in (0, 1))

    return [w for w in found if not any(inside(w, v) for v in found)]


def diamond_cells(size):
    i, j = np.indices((size, size)) - size // 2
    return abs(i) + abs(j) <= size // 2


def diamonds(a):
    odd = (w for w in blocks(a.shape) if w[2] == w[3] and w[2] % 2)
    return [w for w in odd if part(a, w)[diamond_cells(w[2])].all()]


def diamond(a):
    return best(diamonds(a), lambda w: w[2])


def rectangle(a, heights=None, widths=None):
    heights = np.ones(a.shape[0]) if heights is None else heights
    widths = np.ones(a.shape[1]) if widths is None else widths
    return best(solid_blocks(a), lambda w: part(np.outer(heights, widths), w).sum())


def too_near(marked, distance, width=1.0, height=1.0):
    """The marked cells, and those whose nearest point is under `distance` from one."""
    i, j = np.indices(marked.shape)
    near = marked.copy()
    for p, q in np.argwhere(marked):
        gaps = np.maximum(abs(i - p) - 1, 0) * height, np.maximum(abs(j - q) - 1, 0) * width
        near |= np.hypot(*gaps) < distance - 1e-9
    return near


def greedy(a, pick, top, spacing=0, cell=(1, 1), shape=None, blank=0):
    a, picks = a.copy(), []
    while len(picks) < top and (window := pick(a)):
        picks.append(window)
        used = np.zeros(a.shape, bool)
        part(used, window)[:] = shape(window[2]) if shape else True
        a[too_near(used, spacing, *cell)] = blank
    return picks


def ring_sum(b, window):
    cells = part(b, window)
    return math.fsum([*cells[0], *cells[-1], *cells[1:-1, 0], *cells[1:-1, -1]])


def ring(b, allowed=lambda window: True):
    rings = (w for w in blocks(b.shape) if min(w[2:]) > 1 and allowed(w))
    return best((w for w in rings if not math.isnan(ring_sum(b, w))), lambda w: ring_sum(b, w))


def empty_boxes(points, bounds, holes=()):
    """Every empty box whose sides lie on a point, a hole or the domain."""
    edges = []
    for k in (0, 1):
        values = {p[k] for p in points} | {h[k + side] for h in holes for side in (0, 2)}
        low, high = bounds[k], bounds[k + 2]
        edges.append(sorted({low, high} | {value for value in values if low < value < high}))
    for (x0, x1), (y0, y1) in product(*(combinations(values, 2) for values in edges)):
        blocked = any(x0 < x < x1 and y0 < y < y1 for x, y in points)
        if not blocked and not any(x0 < c and a < x1 and y0 < d and b < y1 for a, b, c, d in holes):
            yield x0, y0, x1, y1


def weighted_matrix(points, bounds):
    """Section 4 of the paper: cells, row heights and column widths."""
    inside = [(x, y) for x, y in points if bounds[0] < x < bounds[2] and bounds[1] < y < bounds[3]]
    xs, ys = (sorted({p[k] for p in inside}) for k in (0, 1))
    cells = np.ones((2 * len(ys) + 1, 2 * len(xs) + 1), np.uint8)
    for x, y in inside:
        cells[2 * ys.index(y) + 1, 2 * xs.index(x) + 1] = 0
    heights, widths = np.zeros(cells.shape[0]), np.zeros(cells.shape[1])
    heights[::2], widths[::2] = (
        np.diff([bounds[1], *ys, bounds[3]]),
        np.diff([bounds[0], *xs, bounds[2]]),
    )
    return cells, heights, widths


def neighbours(shape, i, j, eight):
    for p, q in product((i - 1, i, i + 1), (j - 1, j, j + 1)):
        if 0 <= p < shape[0] and 0 <= q < shape[1] and (eight or p == i or q == j):
            yield p, q


def levels(a, connectivity=4):
    """Section 6 of the paper: a search with a double-ended queue, from a white frame."""
    a = np.pad(a != 0, 1)
    found = np.zeros(a.shape, int)
    queue = deque([(0, 0, 1)])
    while queue:
        i, j, level = queue.popleft()
        if not found[i, j]:
            found[i, j] = level
            for p, q in neighbours(a.shape, i, j, a[i, j] == (connectivity == 8)):
                if a[p, q] == a[i, j]:
                    queue.appendleft((p, q, level))
                else:
                    queue.append((p, q, level + 1))
    return found[1:-1, 1:-1]


def components(marked, eight):
    """Numbered from 1 in reading order."""
    labels = np.zeros(marked.shape, int)
    for start in map(tuple, np.argwhere(marked)):
        stack, number = [start], labels.max() + 1
        while stack:
            cell = stack.pop()
            if marked[cell] and not labels[cell]:
                labels[cell] = number
                stack += neighbours(marked.shape, *cell, eight)
    return labels
