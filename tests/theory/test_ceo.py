import math

import numpy as np
import pytest
from scipy import optimize

from sensornet.theory import ceo


@pytest.mark.parametrize(
    ("variance", "noise", "distortion", "rate"),
    [
        (1, [0.1] * 2, 0.07, 3.4929),
        (1, [1 / 99] * 2, 0.00555, 7.1418),
        (1, [1 / 99] * 2, 10**-1.858, 3.7280),
        (1, [0.1] * 8, 0.03, 5.5175),
        (1, [0.05, 0.2, 1.0], 0.1, 2.0922),
        (10, [2, 2], 2, 1.8979),
        (1, [0.1], 1.5, 0),
        (1, [0.1] * 2, 0.04, math.inf),
        (1e12, [1e-15, 1e-15], 2.5e11, 1),
    ],
)
def test_sum_rate(variance, noise, distortion, rate):
    assert ceo.sum_rate(variance, noise, distortion) == pytest.approx(rate, abs=5e-5)


def test_noisy_sensors_stay_silent():
    assert ceo.precisions(1, [0.2, 0.05, 1.0], 0.1) == pytest.approx([0, 9, 0])


def test_allocation_is_what_a_general_optimiser_finds():
    noise = np.random.default_rng(1).uniform(0.1, 1, 6)
    found = optimize.minimize(
        lambda precision: ceo.successive_rates(2, noise, precision).sum(),
        0.4 / noise,
        bounds=[(0, 0.99 / n) for n in noise],
        constraints={"type": "eq", "fun": lambda precision: 0.5 + precision.sum() - 1 / 0.12},
        tol=1e-12,
    )
    assert ceo.precisions(2, noise, 0.12) == pytest.approx(found.x, abs=1e-4)


def test_joint_rate_is_the_remote_rate_distortion_function():
    least = ceo.minimum_distortion(1, [0.1, 0.1])
    assert least == pytest.approx(1 / 21)
    assert ceo.joint_rate(1, [0.1, 0.1], 0.07) == pytest.approx(0.5 * math.log2((1 - least) / (0.07 - least)))


@pytest.mark.parametrize(
    ("noise", "distortion"), [((0.1, 0.1), 0.07), ((0.05, 0.3), 0.1), ((0.3, 0.05), 0.1)]
)
@pytest.mark.parametrize("first_rate", [0, 0.5, 1.0, 1.3, 1.75, 2.0, 2.5, 4])
def test_region_is_the_union_of_the_pentagons(noise, distortion, first_rate):
    needed = 1 / distortion - 1
    first = np.linspace(0, needed, 400_001)
    first = first[(first * noise[0] < 1) & ((needed - first) * noise[1] < 1)]
    second = needed - first
    own = -0.5 * np.log2(1 - first * noise[0]), -0.5 * np.log2(1 - second * noise[1])
    least_first = own[0] - 0.5 * np.log2(distortion * (1 + second))
    least_second = own[1] - 0.5 * np.log2(distortion * (1 + first))
    edge = np.maximum(least_second, sum(own) - 0.5 * np.log2(distortion) - first_rate)
    expected = edge[least_first <= first_rate + 1e-12].min(initial=math.inf)
    assert ceo.second_rate(1, noise, distortion, first_rate) == pytest.approx(expected, abs=2e-3)
