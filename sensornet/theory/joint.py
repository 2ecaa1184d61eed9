"""Joint encoding of Gaussian sources with any covariance and a distortion limit for each.

Yang, "Multiterminal Source Coding", theorem 1: the least ½ log₂(|Σ|/|Δ|) over error covariances Δ ≼ Σ whose
diagonal is within the limits. The problem is convex and is solved through its dual: for a price on each
source's error, the best Δ is reverse water-filling on the covariance scaled by the prices' square roots.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize


@dataclass(frozen=True)
class JointCode:
    """The least `rate` and the `distortions` that come with it, which may be under their limits.

    `eigenvalues` are those of Δ relative to Σ, ascending; each one under 1 is a component that is coded.
    """

    rate: float
    distortions: np.ndarray
    eigenvalues: np.ndarray

    @property
    def coded(self) -> int:
        return int(np.sum(self.eigenvalues < 1 - 1e-6))


def solve(covariance: ArrayLike, distortions: ArrayLike) -> JointCode:
    """Raises `ArithmeticError` if the search stops short of the optimum."""
    matrix = np.asarray(covariance, dtype=float)
    limits = np.minimum(np.asarray(distortions, dtype=float), np.diag(matrix))
    scaled = matrix / np.sqrt(np.outer(limits, limits))

    def fill(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The priced covariance's eigenvalues, and each source's error as a multiple of its limit."""
        roots = np.sqrt(prices)
        values, vectors = np.linalg.eigh(scaled * np.outer(roots, roots))
        return values, vectors**2 @ np.minimum(values, 1) / prices

    def negative_dual(prices: np.ndarray) -> tuple[float, np.ndarray]:
        values, errors = fill(prices)
        return prices.sum() - np.sum(np.log(np.maximum(values, 1)) + np.minimum(values, 1)), 1 - errors

    found = optimize.minimize(
        negative_dual,
        np.ones(len(limits)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(1e-8, None)] * len(limits),
        options={"ftol": 1e-15, "gtol": 1e-10, "maxiter": 2000},
    )
    values, errors = fill(found.x)
    if errors.max() > 1 + 1e-4 or np.abs(found.x @ (1 - errors)) > 1e-4:
        raise ArithmeticError("the search for the joint encoder's error covariance did not converge")
    rate = max(-found.fun / math.log(4), 0.0)
    return JointCode(rate, errors * limits, 1 / np.maximum(values[::-1], 1))
