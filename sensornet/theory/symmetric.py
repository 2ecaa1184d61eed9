"""L Gaussian sources with one correlation ρ between every pair, and one distortion D for all.

Yang, "Multiterminal Source Coding", chapter III. Sources have variance 1. The covariance has the
eigenvalue 1 + (L - 1)ρ once and 1 - ρ for the other L - 1 directions.
"""

import math

import numpy as np

from sensornet.theory import wyner_ziv


def quantization_noise(terminals: int, correlation: float, distortion: float) -> float:
    """The variance q for which observing every source through independent noise q leaves error D < 1."""
    along, across = 1 + (terminals - 1) * correlation, 1 - correlation
    # The positive root of (1 - D) q² + b q - c = 0, in the form that does not cancel.
    b, c = along * across - distortion * (along + across), distortion * along * across
    root = math.sqrt(b * b + 4 * (1 - distortion) * c)
    return 2 * c / (b + root) if b > 0 else (root - b) / (2 * (1 - distortion))


def sum_rate(terminals: int, correlation: float, distortion: float) -> float:
    """The least sum rate of separate encoders, equation (3.26).

    It is proved least for ρ ≥ 0 and for two terminals; otherwise it is known to be achievable.
    """
    if distortion >= 1:
        return 0.0
    if distortion <= 0:
        return math.inf
    noise = quantization_noise(terminals, correlation, distortion)
    along, across = 1 + (terminals - 1) * correlation, 1 - correlation
    return (math.log1p(along / noise) + (terminals - 1) * math.log1p(across / noise)) / math.log(4)


def joint_rate(terminals: int, correlation: float, distortion: float) -> float:
    """The rate of one encoder that sees every source, equation (3.36)."""
    eigenvalues = np.full(terminals, 1.0 - correlation)
    eigenvalues[0] = 1 + (terminals - 1) * correlation
    return terminals * wyner_ziv.vector_rate(eigenvalues, distortion)


def loss(terminals: int, correlation: float, distortion: float) -> float:
    """The bits that separate encoders need beyond a joint one."""
    return max(
        sum_rate(terminals, correlation, distortion) - joint_rate(terminals, correlation, distortion), 0
    )


def largest_loss(terminals: int) -> float:
    """The supremum of `loss` over all ρ ≥ 0 and D, equation (3.46)."""

    def log_determinant(correlation: float) -> float:
        return (terminals - 1) * math.log2(1 - correlation) + math.log2(1 + (terminals - 1) * correlation)

    root = math.sqrt(1 + 4 * terminals)
    joint, separate = (2 * terminals + 1 - root) / (2 * terminals**2), (root - 1) / (2 * terminals)
    return 0.5 * (log_determinant(joint) - log_determinant(separate))
