"""Sending S₁ + cS₂ over a Gaussian multiple-access channel, with one channel use per sample.

R. Soundararajan's dissertation, chapter 4. Every result is a mean squared error.
"""

import math
from dataclasses import dataclass

import numpy as np

BURST_SNR = (1 + math.sqrt(2)) / 2
"""Below this SNR the ideal lattice scheme does best by sending in bursts at exactly this SNR."""


def capacity(snr: float) -> float:
    """Bits per use of a Gaussian channel."""
    return math.log1p(snr) / (2 * math.log(2))


@dataclass(frozen=True)
class Mac:
    """Two sources of `variance` σ² and `correlation` ρ; `weight` c; each sender's `power` P; `noise` N."""

    variance: float
    correlation: float
    weight: float
    power: float
    noise: float

    def __post_init__(self) -> None:
        if not (min(self.variance, self.power, self.noise) > 0 and abs(self.correlation) < 1):
            raise ValueError(f"{self} needs positive variances and power, and a correlation within ±1")

    @property
    def snr(self) -> float:
        return self.power / self.noise

    @property
    def target_variance(self) -> float:
        """The variance of S₁ + cS₂, which is the distortion of sending nothing."""
        rho = self.correlation
        return self.variance * ((self.weight + rho) ** 2 + (1 - rho) * (1 + rho))

    def genie_bound(self) -> float | None:
        """Theorem 4.1, for |ρ| ≤ |c| ≤ 1/|ρ|: a genie makes the sources independent and splits the noise."""
        rho, c, snr = abs(self.correlation), abs(self.weight), self.snr
        if c < rho or rho * c > 1:
            return None
        first, second = 1 - rho * c, c * (c - rho)
        a, b = math.sqrt(first), math.sqrt(second)
        split = min(max((a + (a - b) * snr) / (a + b), 0.0), 1.0)  # the best λ
        return self.variance * (first * split / (split + snr) + second * (1 - split) / (1 - split + snr))

    def cooperative_bound(self) -> float:
        """Theorem 4.2: the senders cooperate, but their symbols correlate no more than the sources."""
        return self.target_variance / (1 + 2 * self.snr * (1 + abs(self.correlation)))

    def lower_bound(self) -> float:
        return max(self.cooperative_bound(), self.genie_bound() or 0.0)

    def linear(self, first: float, second: float) -> tuple[float, float, float]:
        """For Y = first·S₁ + second·S₂ + Z: the MMSE coefficient, the distortion and the variance of Y."""
        rho, c, variance = self.correlation, self.weight, self.variance
        apart = variance * (1 - rho) * (1 + rho)
        received = variance * (first + rho * second) ** 2 + apart * second**2 + self.noise
        covariance = variance * (first + rho * second) * (1 + rho * c) + apart * second * c
        error = variance * apart * (c * first - second) ** 2 + self.target_variance * self.noise
        return covariance / received, error / received, received

    def uncoded_gains(self) -> tuple[float, float]:
        """What each sender multiplies its source by, with the best powers and sign (section 4.4).

        One sender is at full power. The distortion has a single minimum in the other's gain.
        """
        rho, c, full = self.correlation, self.weight, math.sqrt(self.power / self.variance)
        candidates = [(full, full), (full, -full)]
        for loud, quiet, order in ((1 + rho * c, rho + c, 1), (rho + c, 1 + rho * c, -1)):
            if loud != quiet * rho:
                ratio = (quiet * (1 + 1 / self.snr) - loud * rho) / (loud - quiet * rho)
                if abs(ratio) < 1:
                    candidates.append((full, full * ratio) if order == 1 else (full * ratio, full))
        return min(candidates, key=lambda gains: self.linear(*gains)[1])

    def uncoded(self) -> float:
        return self.linear(*self.uncoded_gains())[1]

    def lattice(self) -> float:
        """Theorem 4.4, for lattices of infinite dimension; time-shared with silence below `BURST_SNR`."""
        share = min(self.snr / BURST_SNR, 1.0)
        return self.target_variance * (1 - share + share / (0.5 + self.snr / share))

    def separate_modulo(self) -> float:
        """Krithivasan and Pradhan's lattice source code, each sender at half the sum capacity."""
        return self.target_variance * min(2 / math.sqrt(1 + 2 * self.snr), 1.0)

    def quantized(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The distortion given Sₖ + Wₖ; the arguments are σ² over the variance of each Wₖ."""
        apart = 1 - self.correlation**2
        error = self.target_variance + self.variance * apart * (self.weight**2 * first + second)
        return error / (1 + first + second + apart * first * second)

    def separate_binned(self) -> float:
        """Berger-Tung coding at the best point of the capacity region (section 4.6)."""
        apart, snr = 1 - self.correlation**2, self.snr
        low, high = 0.0, math.log1p(2 * snr)
        for _ in range(4):
            grid = np.linspace(low, high, 257)
            first = np.expm1(grid)
            # The finest second quantizer that R₂ and the sum rate allow; a finer one only helps R₁.
            second = np.minimum(snr * (1 + first), np.maximum(2 * snr - first, 0)) / (1 + apart * first)
            allowed = first * (1 + apart * second) <= snr * (1 + second)
            distortion = np.where(allowed, self.quantized(first, second), np.inf)
            best = int(np.argmin(distortion))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 256)]
        return float(distortion[best])

    def separate(self) -> float:
        """The better of the two ideal source codes, over an ideal channel code."""
        return min(self.separate_modulo(), self.separate_binned())
