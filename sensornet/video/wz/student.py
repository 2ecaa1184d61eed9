"""Student's t with four degrees of freedom, the law of a coefficient about its prediction.

With u = x / sqrt(4 + x²), the tail beyond x is (1 - u)² (2 + u) / 4, and the first moment of that tail
is (1 + x²/4)^(-3/2) / 2. The standard deviation is √2 times `scale`. Everything is in quantizer steps,
and index k stands for the bin from k - 1/2 to k + 1/2.
"""

import numpy as np


def tail(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mass and first moment beyond x. Accurate far into the right tail."""
    square = 4 + x * x
    root = np.sqrt(square)
    rest = np.where(x > 0, 4 / (root * (root + np.abs(x))), 1 - x / root)
    return rest * rest * (3 - rest) / 4, 4 / (square * root)


def in_bin(index: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each bin, and the mean within it: the reconstruction of least squared error."""
    offset = index.astype(np.float64) - mean
    distance = np.abs(offset)
    near, far = tail((distance - 0.5) / scale), tail((distance + 0.5) / scale)
    mass = near[0] - far[0]
    return mass, mean + np.sign(offset) * scale * (near[1] - far[1]) / mass
