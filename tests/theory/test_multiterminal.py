import math

import numpy as np
import pytest

from sensornet.theory import joint, symmetric, two_terminal, wyner_ziv

UNEVEN = [[1, 0.9, 0.8], [0.9, 1, 0.7], [0.8, 0.7, 1]]
EVEN = 0.9 + 0.1 * np.eye(3)


@pytest.mark.parametrize(("correlation", "distortion", "rate"), [(0.99, 0.001, 7.1420), (-0.9, 0.1, 2.2487)])
def test_two_terminal_sum_rate(correlation, distortion, rate):
    assert two_terminal.sum_rate(correlation, distortion, distortion) == pytest.approx(rate, abs=5e-5)
    assert symmetric.sum_rate(2, correlation, distortion) == pytest.approx(rate, abs=5e-5)


@pytest.mark.parametrize("rate", [two_terminal.sum_rate, two_terminal.joint_rate])
def test_a_loose_second_distortion_costs_nothing(rate):
    assert rate(0.9, 0.01, 0.5) == pytest.approx(0.5 * math.log2(100))
    assert rate(0.9, 2, 3) == pytest.approx(0)


def test_region_is_flat_between_its_corners_and_mirrors_itself():
    total = two_terminal.sum_rate(0.9, 0.1, 0.1)
    assert two_terminal.second_rate(0.9, 0.1, 0.1, total / 2) == pytest.approx(total / 2)
    assert two_terminal.second_rate(0.9, 0.1, 0.1, 0.4) == math.inf
    edge = two_terminal.second_rate(0.9, 0.1, 0.05, 2.5)
    assert edge + 2.5 > two_terminal.sum_rate(0.9, 0.1, 0.05)
    assert two_terminal.second_rate(0.9, 0.05, 0.1, edge) == pytest.approx(2.5)
    assert two_terminal.second_rate(0.9, 0.1, 0.1, 30) == pytest.approx(wyner_ziv.rate(0.19, 0.1))


def test_symmetric_sum_rate():
    assert symmetric.sum_rate(8, 0.9, 0.02) == pytest.approx(12.3977, abs=5e-5)


@pytest.mark.parametrize(("terminals", "loss"), [(2, 0.161), (3, 0.300), (20, 1.775), (100, 5.260)])
def test_largest_loss_is_approached_as_the_correlation_nears_one(terminals, loss):
    assert symmetric.largest_loss(terminals) == pytest.approx(loss, abs=5e-4)
    found = max(symmetric.loss(terminals, 1 - 1e-6, d) for d in np.linspace(0.9e-6, 1.5e-6, 300))
    assert found == pytest.approx(loss, abs=2e-3)


@pytest.mark.parametrize(
    ("covariance", "distortions", "eigenvalues", "coded", "rate"),
    [
        (UNEVEN, [1, 1, 1], [1, 1, 1], 0, 0),
        (UNEVEN, [0.2, 0.25, 0.3], [0.135, 1, 1], 1, 1.445),
        (UNEVEN, [0.1, 0.15, 0.2], [0.064, 0.628, 1], 2, 2.324),
        (UNEVEN, [0.05, 0.1, 0.15], [0.030, 0.417, 0.876], 3, 3.251),
        (UNEVEN, [0.025, 0.05, 0.075], [0.015, 0.208, 0.438], 3, 4.751),
        (EVEN, [1, 1, 1], [1, 1, 1], 0, 0),
        (EVEN, [0.2] * 3, [0.143, 1, 1], 1, 1.404),
        (EVEN, [0.05] * 3, [0.018, 0.5, 0.5], 3, 3.904),
        (EVEN, [0.025] * 3, [0.009, 0.25, 0.25], 3, 5.404),
    ],
)
def test_yang_table_one(covariance, distortions, eigenvalues, coded, rate):
    code = joint.solve(covariance, distortions)
    assert code.rate == pytest.approx(rate, abs=1e-3)
    assert code.eigenvalues == pytest.approx(eigenvalues, abs=1e-3)
    assert code.coded == coded


def test_a_saturated_limit_is_undercut():
    assert joint.solve(EVEN, [1, 0.1, 0.1]).distortions == pytest.approx([0.192, 0.1, 0.1], abs=1e-3)


def test_closed_forms_agree_with_the_general_solver():
    random = np.random.default_rng(1)
    for correlation, first, second in random.uniform(0.01, 0.99, (40, 3)) ** [0.3, 2, 2]:
        pair = joint.solve([[1, correlation], [correlation, 1]], [first, second])
        assert two_terminal.joint_rate(correlation, first, second) == pytest.approx(pair.rate, abs=1e-6)
        assert -1e-6 < two_terminal.sum_rate(correlation, first, second) - pair.rate < 0.161
        five = joint.solve(correlation + (1 - correlation) * np.eye(5), [first] * 5)
        assert symmetric.joint_rate(5, correlation, first) == pytest.approx(five.rate, abs=1e-6)


def test_reverse_water_filling():
    assert wyner_ziv.water_level([4, 0.1, 1], 0.3) == pytest.approx(0.4)
    assert wyner_ziv.vector_rate([4, 0.1, 1], 0.3) == pytest.approx(math.log2(10 * 2.5) / 6)
    assert wyner_ziv.vector_rate([4, 0.1, 1], 2) == 0


def test_conditioning_and_coding_gain():
    estimator, error = wyner_ziv.condition(np.array(UNEVEN), np.array(UNEVEN), UNEVEN + np.eye(3))
    assert np.allclose(error, np.linalg.inv(np.linalg.inv(UNEVEN) + np.eye(3)))
    assert np.allclose(estimator, error)
    assert wyner_ziv.coding_gain([1, 1], [1.9, 0.1]) == pytest.approx(-5 * math.log10(0.19))
