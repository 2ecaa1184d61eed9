"""Lower bounds on the sum rate, and the regimes in which they are met (Theorems 2.1, 2.2, 2.5 and 2.6).

`central` is D₀ and `side` is (D₁, D₂). A bound is infinite for targets that the sensors cannot reach.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from sensornet.theory import ceo, ozarow
from sensornet.theory.vacationing.mixture import Problem


def _targets(problem: Problem, central: float, side: Sequence[float]) -> list[float]:
    """No receiver does worse than with nothing, and the central one no worse than the others."""
    return [min(target, problem.variance) for target in (min(central, *side), *side)]


def first_bound(problem: Problem, central: float, side: Sequence[float]) -> float:
    """Theorem 2.1, which is tight at low side distortions.

    Its term rₖ, at the best σ²_Zₖ, is Ozarow's sum rate for describing sensor k's own noise, with the
    distortions Nₖe^(-2tₖ), dₖ₁ and dₖ₂. That is convex in them and the constraints are linear, so the
    minimum found is the global one.
    """
    targets = _targets(problem, central, side)
    if targets[0] <= problem.least:
        return math.inf
    noise = np.asarray(problem.noise, float)
    # The precision that each sensor adds for each receiver; the plain CEO's is the starting point.
    start = np.array([ceo.precisions(problem.variance, noise, target) for target in targets])
    room = np.maximum(1 / noise - start, 1e-15 / noise)
    scale = np.minimum(room, start.sum(axis=1, keepdims=True))

    def noise_rate(moves: np.ndarray) -> float:
        left = np.clip((room - scale * moves.reshape(3, -1)) * noise, 1e-300, 1)
        return sum(ozarow.sum_rate(1, both, sides) for both, *sides in left.T.tolist())

    rate = noise_rate(np.zeros(start.size))
    if len(noise) > 1 and np.ptp(noise) > 0 and scale.any():
        unit = np.where(scale > 0, scale, np.inf)
        balance = np.kron(np.eye(3), np.ones(len(noise))) * (scale / unit.max(axis=1, keepdims=True)).ravel()
        balance = balance[scale.any(axis=1)]
        found = minimize(
            noise_rate,
            np.zeros(start.size),
            method="SLSQP",
            jac="3-point",
            bounds=list(zip((-start / unit).ravel(), (0.999999 * room / unit).ravel(), strict=True)),
            constraints={"type": "eq", "fun": lambda moves: balance @ moves, "jac": lambda moves: balance},
            options={"maxiter": 300, "ftol": 1e-11},
        )
        rate = min(rate, float(found.fun))
    return rate + sum(ozarow.side_rate(problem.variance, target) for target in targets[1:])


def second_bound(problem: Problem, central: float, side: Sequence[float]) -> float:
    """Theorem 2.2, tight at high side distortions: the CEO's sum rate plus Ozarow's excess rate."""
    both, *sides = _targets(problem, central, side)
    if both <= problem.least:
        return math.inf
    excess = ozarow.sum_rate(problem.variance, both, sides) - ozarow.side_rate(problem.variance, both)
    return ceo.sum_rate(problem.variance, problem.noise, both) + excess


def lower_bound(problem: Problem, central: float, side: Sequence[float]) -> float:
    return max(first_bound(problem, central, side), second_bound(problem, central, side))


def low_distortion(problem: Problem, central: float, side: Sequence[float]) -> bool:
    """Theorem 2.5: a condition under which the Gaussian scheme meets the first bound.

    It is sufficient only. With more than two sensors, the precisions of all but the noisiest count.
    """
    others = sum(1 / noise for noise in sorted(problem.noise)[:-1])
    return 1 / side[0] + 1 / side[1] - others - 1 / problem.variance >= 1 / central


def no_excess_rate(problem: Problem, central: float, side: Sequence[float]) -> bool:
    """Theorem 2.6: whether the side receivers come free, at the sum rate of the plain CEO problem."""
    both, first, second = _targets(problem, central, side)
    return first + second >= (problem.variance + both) * (1 - 1e-12)
