"""Gaussian sources with side information at the decoder (Wyner-Ziv), scalar and vector.

For jointly Gaussian variables nothing is lost by keeping the side information from the encoder, so each
formula is the ordinary one with the variance *given* the side information. The vector results are those of
Rebollo-Monedero, Aaron and Girod, "Transforms for High-Rate Distributed Source Coding", section III.
"""

import math

import numpy as np
from numpy.typing import ArrayLike


def rate(variance: float, distortion: float) -> float:
    """R = ½ log₂⁺(σ²/D), where `variance` σ² is what the side information leaves unknown."""
    if distortion >= variance:
        return 0.0
    return 0.5 * (math.log2(variance) - math.log2(distortion)) if distortion > 0 else math.inf


def water_level(variances: ArrayLike, distortion: float) -> float:
    """The level θ of reverse water-filling: the mean of min(θ, σᵢ²) is `distortion`, if it can be."""
    ordered = np.sort(np.asarray(variances, dtype=float))
    dropped = np.concatenate([[0], np.cumsum(ordered)[:-1]])
    levels = (len(ordered) * distortion - dropped) / np.arange(len(ordered), 0, -1)
    return float(min(levels.max(), ordered[-1]))


def vector_rate(variances: ArrayLike, distortion: float) -> float:
    """Bits per component for a mean `distortion`, when components of these variances are coded apart.

    With the eigenvalues of the conditional covariance, this is the Wyner-Ziv bound of the vector.
    """
    level = water_level(variances, distortion)
    return float(np.mean([rate(variance, level) for variance in np.asarray(variances, dtype=float)]))


def condition(source: np.ndarray, cross: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From Σx, Σxy and Σy: the matrix Σxy Σy⁻¹ that estimates x from y, and the covariance of its error."""
    estimator = np.linalg.solve(side, cross.T).T
    error = source - estimator @ cross.T
    return estimator, (error + error.T) / 2


def coding_gain(before: ArrayLike, after: ArrayLike) -> float:
    """A transform's high-rate gain in dB: the ratio of the geometric means of the conditional variances."""
    return float(10 * (np.mean(np.log10(before)) - np.mean(np.log10(after))))
