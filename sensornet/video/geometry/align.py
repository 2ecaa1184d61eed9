"""One camera's picture as another would have taken it: in its place and with its brightness."""

from dataclasses import dataclass

import numpy as np

from sensornet.video import motion
from sensornet.video.geometry.disparity import resized, shrunk

_GAINS = (0.4, 2.5)
_QUANTILES = np.linspace(0.002, 0.998, 24)


def wide_blur(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur over many pixels, computed on a small picture."""
    factor = int(sigma / 2)
    if factor < 2:
        return motion.blur(values, sigma)
    return resized(motion.blur(shrunk(values, factor), sigma / factor), values.shape)


def relit(picture: np.ndarray, like: np.ndarray, sigma: float = 16.0) -> np.ndarray:
    """`picture` with the local mean and contrast of `like`, which shows the same things in the same places."""
    own, wanted = (wide_blur(np.square(each - wide_blur(each, 4.0)), sigma) + 10 for each in (picture, like))
    gain = np.clip(np.sqrt(wanted / own), *_GAINS)
    return wide_blur(like, sigma) + gain * (picture - wide_blur(picture, sigma))


@dataclass(frozen=True)
class Tone:
    """How one camera's grey levels map to another's. It needs no picture of the second once it is learnt."""

    table: np.ndarray

    @classmethod
    def between(cls, levels: np.ndarray, wanted: np.ndarray) -> "Tone":
        """From the two cameras' values at the same points, by matching their quantiles."""
        grey = np.arange(256)
        if not levels.size:
            return cls(grey.astype(np.float32))
        step = max(levels.size // 20_000, 1)
        before, after = (np.quantile(each.ravel()[::step], _QUANTILES) for each in (levels, wanted))
        return cls(np.clip(grey + np.interp(grey, before, after - before), 0, 255).astype(np.float32))

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        return self.table[plane]


def tightened(field: np.ndarray, view: np.ndarray, other: np.ndarray, *windows: float) -> np.ndarray:
    """The field from `view` to `other` after a Lucas-Kanade step for each window size in turn.

    The steps also move up and down, which absorbs imperfect rectification, and they ignore brightness.
    """
    cv2 = motion.opencv()
    for window in windows:
        seen = motion.warp(other, field, sharp=False)
        error = view - seen
        error -= wide_blur(error, 6.0)
        across, down = (cv2.Sobel(seen, cv2.CV_32F, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0))
        products = (across * across, down * down, across * down, across * error, down * error)
        xx, yy, xy, xe, ye = (wide_blur(product, window) for product in products)
        xx, yy = xx + 25 / window**2, yy + 50 / window**2
        field = field + np.dstack([yy * xe - xy * ye, xx * ye - xy * xe]) / (xx * yy - xy * xy)[..., None]
    return field
