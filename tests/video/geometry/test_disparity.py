import numpy as np
import pytest
import skimage.data
from hypothesis import given
from hypothesis import strategies as st

from sensornet.video.geometry import disparity, follow, propagation
from sensornet.video.geometry.rig import opposite

seeds, sides = st.integers(0, 2**32), st.integers(1, 40)


@pytest.fixture(scope="module")
def motorcycle():
    *pictures, truth = skimage.data.stereo_motorcycle()
    return *(each @ np.array([0.299, 0.587, 0.114], np.float32) for each in pictures), truth


@given(seeds, sides, sides, st.integers(1, 30), st.integers(1, 200))
def test_linear_time_messages_equal_plain_ones(seed, labels, columns, slope, cap):
    random = np.random.default_rng(seed)
    total, back = (
        random.integers(0, 4000, (labels, columns), np.int16),
        random.integers(0, 200, (labels, columns + 2), np.int16),
    )
    out = np.zeros_like(back)
    propagation.send(total, back, out, 1, slope, cap)
    assert np.array_equal(out[:, 1:-1], propagation.plain_message(total - back[:, 1:-1], slope, cap))


@given(seeds, sides, st.integers(-50, 50), sides)
def test_matching_costs_equal_plain_ones(seed, columns, lowest, labels):
    view, other = np.random.default_rng(seed).integers(-20, 20, (2, 3, 3, columns), np.int16)
    found = disparity.matching_costs(view, other, lowest, labels)
    assert np.array_equal(found, disparity.plain_costs(view, other, lowest, labels))


@given(seeds, sides)
def test_sources_equal_plain_ones(seed, columns):
    values = np.random.default_rng(seed).normal(3, 6, (3, columns)).astype(np.float32)
    assert np.array_equal(follow.sources(values), follow.plain_sources(values), equal_nan=True)


def test_neighbours_overrule_noisy_costs_and_keep_an_edge():
    truth = np.repeat([[2] * 20 + [9] * 21], 23, axis=0)
    costs = 8 * (np.arange(12)[:, None] != truth[:, None]) + np.random.default_rng(0).integers(
        0, 20, (23, 12, 41)
    )
    assert np.mean(costs.argmin(axis=1) == truth) < 0.6
    assert np.mean(np.rint(propagation.best_labels(costs.astype(np.int16), 8, 40)) == truth) > 0.97


@pytest.mark.parametrize("matcher", ["bp", "sgm"])
def test_motorcycle_against_its_ground_truth_with_unlike_exposures(motorcycle, matcher):
    left, right, truth = motorcycle
    right, known = 0.7 * right + 25, np.isfinite(truth)
    span = disparity.find_span(left, right)
    assert span[0] < truth[known].min() and truth[known].max() < span[1]
    there, back = (
        disparity.disparity(left, right, span, matcher),
        disparity.disparity(right, left, opposite(span), matcher),
    )
    visible = disparity.consistent(there, back)
    wrong = np.abs(disparity.filled(there, visible) - truth) > 2
    assert wrong[known].mean() < 0.12
    assert wrong[known & visible].mean() < 0.4 * wrong[known & ~visible].mean()


def test_unrelated_and_blank_views_have_no_span(motorcycle):
    left, right, _ = motorcycle
    assert disparity.find_span(left, right[::-1]) is None
    assert disparity.find_span(0 * left, 0 * right) is None


def test_a_near_object_hides_the_background_beside_it():
    turned, visible = follow.turned(np.array([[1.0] * 10 + [5.0] * 5 + [1.0] * 10]))
    assert turned[0, 5:10].tolist() == [-5] * 5
    assert not visible[0, 11:14].any() and turned[0, 11:14].tolist() == [-1] * 3
