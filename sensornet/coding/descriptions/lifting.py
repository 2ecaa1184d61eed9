"""A 2x2 transform of determinant one, made exactly reversible on integers.

After Wang, Orchard, Vaishampayan and Reibman, section III.B. `transform` is `[..., 2, 2]`, written
[[a, b], [c, d]] with d ≠ 0, and broadcasts against the int64 arrays.
"""

import numpy as np

_GRID = 2.0**20


def _factors(transform: np.ndarray) -> list[np.ndarray]:
    """Rounded to a grid, so that two machines that differ in the last bit still undo each other."""
    b, c, d = transform[..., 0, 1], transform[..., 1, 0], transform[..., 1, 1]
    return [np.rint(factor * _GRID) / _GRID for factor in ((1 + c) / d, d, (1 - b) / d)]


def _times(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.rint(factor * values).astype(np.int64)


def forward(transform: np.ndarray, large: np.ndarray, small: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(A, B) to (C, D), within rounding of `transform @ (A, B)`."""
    enter, middle, leave = _factors(transform)
    between = small + _times(enter, large)
    second = _times(middle, between) - large
    return between - _times(leave, second), second


def inverse(transform: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(C, D) back to (A, B)."""
    enter, middle, leave = _factors(transform)
    between = first + _times(leave, second)
    large = _times(middle, between) - second
    return large, between - _times(enter, large)
