"""A picture is a tuple of uint8 planes: `(luma,)`, or `(luma, cb, cr)` in 4:2:0."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Picture = tuple[np.ndarray, ...]
CHROMA = ("cb", "cr")
"""The names of the colour planes among the extras of observations and signals."""

GREY = 128


def plane_sizes(size: tuple[int, int], colour: bool) -> list[tuple[int, int]]:
    """The (height, width) of each plane. Chroma rounds up."""
    height, width = size
    return [(height, width)] + [((height + 1) // 2, (width + 1) // 2)] * (2 if colour else 0)


def blank(size: tuple[int, int], colour: bool) -> Picture:
    return tuple(np.full(shape, GREY, np.uint8) for shape in plane_sizes(size, colour))


def pad(plane: np.ndarray, multiple: int) -> np.ndarray:
    """Repeat the last row and column until both sides are multiples of `multiple`."""
    rows, columns = (-side % multiple for side in plane.shape)
    return np.pad(plane, ((0, rows), (0, columns)), mode="edge") if rows or columns else plane


def to_bytes(values: np.ndarray) -> np.ndarray:
    """Round and clip to uint8."""
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def stored_plane(frame: Any, index: int, dtype: str = "u1") -> np.ndarray:
    """A view of one plane of a PyAV frame as stored. PyAV's own conversions rescale limited-range luma."""
    plane = frame.planes[index]
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]


def stack(cameras: Sequence[Sequence[Picture]]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Luma as `[cameras, frames, height, width]`, and the colour planes likewise by name."""
    luma, *chroma = (
        np.array([[picture[plane] for picture in camera] for camera in cameras])
        for plane in range(len(cameras[0][0]))
    )
    return luma, dict(zip(CHROMA, chroma, strict=False))
