"""Generated inputs, the same on every run."""

import cv2
import numpy as np


def patchy(size: int, seed: int = 0) -> np.ndarray:
    """Smooth blobs about 100 cells across with ragged edges, two thirds suitable."""
    rng = np.random.default_rng(seed)

    def field(scale: int) -> np.ndarray:
        knots = rng.standard_normal((size // scale + 2,) * 2, dtype=np.float32)
        return cv2.resize(knots, (size, size), interpolation=cv2.INTER_CUBIC)

    height = field(100) + 0.08 * field(4)
    return (height > np.quantile(height[::7, ::7], 1 / 3)).view(np.uint8)


def noise(size: int) -> np.ndarray:
    return (np.random.default_rng(0).random((size, size), dtype=np.float32) < 0.9).view(np.uint8)


def ones(size: int) -> np.ndarray:
    return np.ones((size, size), np.uint8)


def uniform_points(count: int) -> np.ndarray:
    return np.random.default_rng(0).random((count, 2))


def staircases(count: int) -> np.ndarray:
    """Two facing staircases: every pair of steps bounds a maximal empty rectangle."""
    along = np.random.default_rng(0).random(count // 2) * 0.48 + 0.01
    lower = np.column_stack([along, 0.5 - along])
    return np.concatenate([lower, lower + 0.5])
