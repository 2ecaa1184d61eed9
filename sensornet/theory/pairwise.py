"""Pairwise correlating transforms, which turn independent A and B into one variable per description.

After Wang, Orchard, Vaishampayan and Reibman, "Multiple Description Coding Using Pairwise Correlating
Transforms", sections IV and V. `large` and `small` are the variances of A and B. The redundancy ρ is in
bits per variable, and a side distortion is per variable and averaged over the two descriptions.
"""

import numpy as np
from numpy.typing import ArrayLike

Values = float | np.ndarray


def optimal_distortion(large: Values, small: Values, redundancy: Values) -> Values:
    """The side distortion of the optimal transform under fine quantization, equation (28)."""
    sine = 16.0**-redundancy  # sin²φ, where cos φ is the correlation between the descriptions
    return small / 2 + (large - small) * sine / (1 + np.sqrt(1 - sine)) / 4


def optimal_tangent(large: Values, small: Values, redundancy: Values) -> Values:
    """tan θ₁ of the optimal transform that has this redundancy, equation (26)."""
    return np.sqrt(large / small) * 4.0**-redundancy / (1 + np.sqrt(1 - 16.0**-redundancy))


def optimal_transform(tangent: Values) -> np.ndarray:
    """`[..., 2, 2]`, taking (A, B) to (C, D), equation (34)."""
    on_large, on_small = np.sqrt(0.5 / tangent), np.sqrt(tangent / 2)
    return np.moveaxis(np.array([[on_large, on_small], [-on_large, on_small]]), (0, 1), (-2, -1))


def orthogonal_limit(large: float, small: float) -> float:
    """The most redundancy that a rotation can add, equation (40)."""
    return float(0.5 * np.log2((large + small) / (2 * np.sqrt(large * small))))


def orthogonal_distortion(large: float, small: float, redundancy: float) -> float:
    """The side distortion of a rotation, equation (38); level from `orthogonal_limit` on."""
    return (large + small) / 4 * 16.0 ** -min(redundancy, orthogonal_limit(large, small))


def orthogonal_transform(large: float, small: float, redundancy: float) -> np.ndarray:
    """The rotation that has this redundancy, or else the most it can have, equations (36) and (37)."""
    needed, most = 2 * np.sqrt(large * small * (16.0**redundancy - 1)), large - small
    angle = np.arcsin(needed / most) / 2 if needed < most else np.pi / 4
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def coarse_redundancy(large: Values, small: Values, step: float) -> Values:
    """The redundancy that rounding alone costs, section V.C. A pair due less is better left as it is."""
    ratio, noise = np.sqrt(large / small), step**2 / 12
    transformed = np.sqrt(large * small) + (1 + ratio + 0.5 / ratio) * noise
    return 0.25 * np.log2(transformed**2 / ((large + noise) * (small + noise)))


def pair(variances: ArrayLike, threshold: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The best pairing of the variables above `threshold`: the k-th largest with the k-th smallest.

    Returns the indices of the larger and the smaller member of each pair. With a step Q the threshold is
    α Q²/12, for α from 4 to 24. An odd count is made even by taking in the next variable, if there is one.
    """
    values = np.asarray(variances)
    order = np.argsort(-values, kind="stable")
    pairs = min((int(np.count_nonzero(values > threshold)) + 1) // 2, len(values) // 2)
    return order[:pairs], order[pairs : 2 * pairs][::-1]


def redundancy_at(large: Values, small: Values, slope: float) -> Values:
    """The redundancy at which a pair's curve has the slope λ, equation (44)."""
    return 0.25 * np.log2((np.hypot(1, (large - small) / (2 * slope)) + 1) / 2)


def allocate(large: ArrayLike, small: ArrayLike, redundancy: float) -> np.ndarray:
    """Each pair's part of a mean `redundancy`, such that all work at one slope, equation (43)."""
    from scipy.optimize import brentq

    first, second = np.asarray(large, float), np.asarray(small, float)
    spread = float(np.max(first - second))
    if redundancy <= 0 or spread <= 0:  # between equal variances redundancy buys nothing
        return np.full(len(first), float(redundancy))

    def shares(exponent: float) -> np.ndarray:
        return np.asarray(redundancy_at((first - second) / spread, 0.0, 2.0**exponent))

    return shares(brentq(lambda exponent: shares(exponent).mean() - redundancy, -1000, 60))
