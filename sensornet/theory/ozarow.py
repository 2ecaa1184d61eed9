"""Two descriptions of one Gaussian source from one encoder: Ozarow's region.

`side` is (D₁, D₂), the distortions with one description, and `central` is D₀, with both. Rates are in bits.
See Soundararajan's dissertation, section 2.2.3.
"""

import math
from collections.abc import Sequence


def sum_rate(variance: float, central: float, side: Sequence[float]) -> float:
    """The least R₁ + R₂: the supremum over Z ≥ 0 of ½ log₂ σ²(σ² + Z)(D₀ + Z) / (D₀ (D₁ + Z)(D₂ + Z))."""
    first, second = (min(distortion / variance, 1) for distortion in side)
    both = min(central / variance, first, second)
    if both * (1 / first + 1 / second - 1) >= 1:  # independent errors already give D₀
        return -0.5 * (math.log2(first) + math.log2(second))
    angle = sum(math.asin(math.sqrt((one - both) / (1 - both))) for one in (first, second))
    return -0.5 * math.log2(both) - math.log2(math.sin(min(angle, math.pi / 2)))


def side_rate(variance: float, distortion: float) -> float:
    """The least rate of a description that gives `distortion` on its own."""
    return max(0.5 * math.log2(variance / distortion), 0)


def second_rate(variance: float, central: float, side: Sequence[float], first_rate: float) -> float:
    """The edge of the region: the least R₂ that goes with R₁; infinite if none does."""
    if first_rate < side_rate(variance, side[0]):
        return math.inf
    return max(sum_rate(variance, central, side) - first_rate, side_rate(variance, side[1]))
