"""The quadratic Gaussian CEO problem: one source X, seen as X + Nₖ by each of several sensors.

Sensor k is described by Uₖ = X + Nₖ + Qₖ, which adds the *precision* pₖ = 1/(Nₖ + Qₖ) to what the decoder
knows: 1/D = 1/σ² + Σ pₖ. The sum rate is ½ log₂(σ²/D) - Σ ½ log₂(1 - Nₖ pₖ). For two sensors see Yang,
"Multiterminal Source Coding", section II.B. Below, `variance` is σ² and `noise` lists the Nₖ.
"""

import math

import numpy as np
from numpy.typing import ArrayLike


def minimum_distortion(variance: float, noise: ArrayLike) -> float:
    """The error of the best estimate from the unquantized observations."""
    return float(1 / (1 / variance + np.sum(1 / np.asarray(noise, dtype=float))))


def precisions(variance: float, noise: ArrayLike, distortion: float) -> np.ndarray:
    """The pₖ of least sum rate: 1/Nₖ less a common level, and 0 for a sensor that should not send."""
    best = 1 / np.asarray(noise, dtype=float)
    if distortion <= minimum_distortion(variance, noise):
        raise ValueError(f"distortion {distortion} is not above the least that these sensors allow")
    needed = max(1 / distortion - 1 / variance, 0)
    # Measured down from the best sensor, so that a need far below its precision is not rounded away.
    shortfall = best.max() - best
    depth = np.min((needed + np.cumsum(np.sort(shortfall))) / np.arange(1, len(best) + 1))
    return np.maximum(depth - shortfall, 0)


def sum_rate(variance: float, noise: ArrayLike, distortion: float) -> float:
    """The least sum rate; infinite at and below `minimum_distortion`."""
    if distortion <= minimum_distortion(variance, noise):
        return math.inf
    return float(successive_rates(variance, noise, precisions(variance, noise, distortion)).sum())


def successive_rates(variance: float, noise: ArrayLike, precision: ArrayLike) -> np.ndarray:
    """Each sensor's rate when they are decoded in the order given: a corner of the rate region."""
    added = np.asarray(precision, dtype=float)
    known = 1 / variance + np.concatenate([[0], np.cumsum(added)[:-1]])
    with np.errstate(divide="ignore"):
        return (np.log1p(added / known) - np.log1p(-np.minimum(added * noise, 1))) / math.log(4)


def joint_rate(variance: float, noise: ArrayLike, distortion: float) -> float:
    """The rate of one encoder that sees every observation."""
    return sum_rate(variance, [1 / np.sum(1 / np.asarray(noise, dtype=float))], distortion)


def second_rate(variance: float, noise: tuple[float, float], distortion: float, first_rate: float) -> float:
    """The edge of the two-sensor rate region: the least R₂ that goes with R₁; infinite if none does."""
    if distortion >= variance:
        return 0.0
    if distortion <= minimum_distortion(variance, noise):
        return math.inf
    first, second = noise
    total, shrink = 1 / distortion, 4.0**-first_rate
    needed = total - 1 / variance
    # The precision that R₁ buys when sensor 1 is decoded first, and when it is decoded last.
    alone = (1 - shrink) / (variance * shrink + first)
    root = math.sqrt((1 - first * total) ** 2 + 4 * first * total * shrink)
    helped = 2 * total * (1 - shrink) / (1 + first * total + root)
    if alone >= needed:
        return 0.0
    precision = min(max(precisions(variance, noise, distortion)[0], alone), helped)
    if (needed - precision) * second >= 1:
        return math.inf
    both = successive_rates(variance, noise, [precision, needed - precision]).sum()
    return max(float(both) - first_rate, 0.0)
