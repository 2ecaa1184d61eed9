import math

import numpy as np
import pytest

from sensornet.theory.relay import Relay

EQUAL = Relay(1.0, (0.01, 0.01))


def test_reference_values():
    assert EQUAL.bound(0.007) == pytest.approx((5.3615, 4.4704), abs=1e-4)
    assert EQUAL.compute(0.007) == pytest.approx((5.3615, 4.9704), abs=1e-4)
    assert EQUAL.forward(0.007) == pytest.approx((5.3615, 5.3615), abs=1e-4)
    assert EQUAL.common_lattice(0.007)[1] == pytest.approx(EQUAL.compute(0.007))


def test_ends_of_the_range():
    for rates in (EQUAL.bound, EQUAL.compute, lambda distortion: EQUAL.compress(distortion, 0.7)):
        assert rates(0.004) == (math.inf, math.inf)
        assert rates(1.0) == rates(2.0) == (0, 0)


def test_compress_trades_one_hop_against_the_other():
    first, second = np.array([EQUAL.compress(0.007, share) for share in (1e-9, 0.5, 0.7, 1 - 1e-6)]).T
    assert np.all(np.diff(first) > 0) and np.all(np.diff(second) < 0)
    assert (first[0], second[-1]) == pytest.approx(EQUAL.bound(0.007), abs=1e-5)
    assert second[1] == pytest.approx(EQUAL.compute(0.007).second)


def test_a_lone_useful_sensor_is_a_cascade():
    first, second = Relay(1.0, (0.05, 1.0)).compute(0.1)
    assert first == pytest.approx(2.0922, abs=1e-4) and second == pytest.approx(first)


@pytest.mark.parametrize(
    "noise, distortion", [((0.01, 0.03), 0.009), ((0.4, 0.1), 0.1), ((0.01, 0.02), 0.012)]
)
def test_a_common_lattice_meets_the_target_for_less_than_equation_3_5(noise, distortion):
    problem = Relay(1.0, noise)
    precision, hops = problem.common_lattice(distortion)
    weights = 1 / np.sqrt(1 / precision - noise)  # these give both terms a quantization noise of 1
    total = (weights.sum() ** 2 + weights**2 @ noise) + 2
    assert 1 - weights.sum() ** 2 / total == pytest.approx(distortion)
    assert hops.second == pytest.approx(math.log2(total) / 2)
    assert hops.first >= problem.bound(distortion).first
    assert sum(hops) < sum(problem.compute(distortion))
