"""Two correlated Gaussian sources, encoded apart and both reconstructed.

Yang, "Multiterminal Source Coding", sections II.A and III.B. Sources have variance 1: divide each
distortion by its source's variance. `correlation` is ρ, and `first` and `second` are D₁ and D₂.
"""

import math

from sensornet.theory import wyner_ziv


def sum_rate(correlation: float, first: float, second: float) -> float:
    """The least R₁ + R₂, equation (2.9)."""
    first, second = _binding(correlation, first, second)
    if first <= 0 or second <= 0:
        return math.inf
    apart = 1 - correlation**2
    beta = 1 + math.sqrt(1 + 4 * correlation**2 * first * second / apart**2)
    return max(0.5 * (math.log2(apart * beta / 2) - math.log2(first) - math.log2(second)), 0.0)


def second_rate(correlation: float, first: float, second: float, first_rate: float) -> float:
    """The edge of the rate region (2.7): the least R₂ that goes with R₁; infinite if none does."""
    square, apart = correlation**2, 1 - correlation**2
    rates = [
        wyner_ziv.rate(apart + square * 4.0**-first_rate, second),
        sum_rate(correlation, first, second) - first_rate,
    ]
    if first_rate < wyner_ziv.rate(1, first):
        # Source 1 needs side information good enough for its rate.
        slack = first * 4.0**first_rate - apart
        rates.append(wyner_ziv.rate(square, slack) if slack > 0 else math.inf)
    return max(rates)


def joint_rate(correlation: float, first: float, second: float) -> float:
    """The rate of one encoder that sees both sources, equation (3.38)."""
    first, second = _binding(correlation, first, second)
    if first <= 0 or second <= 0:
        return math.inf
    # The errors are as nearly uncorrelated as the sources allow.
    covariance = max(abs(correlation) - math.sqrt((1 - first) * (1 - second)), 0)
    tie = covariance / math.sqrt(first) / math.sqrt(second)
    return max(
        0.5 * (math.log2((1 - correlation**2) / (1 - tie**2)) - math.log2(first) - math.log2(second)), 0
    )


def _binding(correlation: float, first: float, second: float) -> tuple[float, float]:
    """Lower a distortion so loose that coding the other source meets it anyway, condition (2.10)."""
    square = correlation**2
    first, second = min(first, 1.0), min(second, 1.0)
    return min(first, 1 - square + square * second), min(second, 1 - square + square * first)
