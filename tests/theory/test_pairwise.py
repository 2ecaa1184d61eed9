import itertools

import numpy as np
import pytest

from sensornet.theory import pairwise


def measured(transform, variances):
    """Redundancy and side distortion, from the covariance alone."""
    source = np.diag(variances)
    coded = transform @ source @ transform.T
    explained = [np.sum((source @ row) ** 2) / (row @ source @ row) for row in transform]
    return 0.25 * np.log2(np.prod(np.diag(coded)) / np.prod(variances)), (
        sum(variances) - np.mean(explained)
    ) / 2


@pytest.mark.parametrize(
    ("redundancy", "distortion"), [(0, 0.29), (0.1, 0.1867), (0.25, 0.1415), (0.5, 0.1081)]
)
def test_optimal_transform(redundancy, distortion):
    transform = pairwise.optimal_transform(pairwise.optimal_tangent(1, 0.16, redundancy))
    assert pairwise.optimal_distortion(1, 0.16, redundancy) == pytest.approx(distortion, abs=1e-4)
    assert measured(transform, [1, 0.16]) == pytest.approx((redundancy, distortion), abs=1e-4)
    assert np.linalg.det(transform) == pytest.approx(1)


@pytest.mark.parametrize("redundancy", [0.02, 0.2, 1.0])
def test_orthogonal_transform_is_worse_and_has_a_limit(redundancy):
    reached = min(redundancy, pairwise.orthogonal_limit(1, 0.16))
    distortion = pairwise.orthogonal_distortion(1, 0.16, redundancy)
    assert measured(pairwise.orthogonal_transform(1, 0.16, redundancy), [1, 0.16]) == pytest.approx(
        (reached, distortion)
    )
    assert distortion > pairwise.optimal_distortion(1, 0.16, redundancy)


@pytest.mark.parametrize("redundancy", [0.05, 0.8])
def test_no_other_pairing_or_allocation_is_better(redundancy):
    variances = 0.4 ** np.array([3, 1, 6, 2, 5, 4])

    def distortion(large, small, shift=0.0):
        shares = pairwise.allocate(variances[large], variances[small], redundancy)
        assert shares.mean() == pytest.approx(redundancy)
        return np.mean(pairwise.optimal_distortion(variances[large], variances[small], shares + shift))

    large, small = pairwise.pair(variances)
    for order in itertools.permutations(range(6)):
        first, second = list(order[:3]), list(order[3:])
        if first == sorted(first) and np.all(variances[first] > variances[second]):
            assert distortion(first, second) >= distortion(large, small) - 1e-12
    for shift in (-0.003, 0.003):
        assert distortion(large, small, shift * np.array([1, -1, 0])) > distortion(large, small)


def test_coarse_quantization_leaves_small_variables_out():
    large, small = pairwise.pair([9, 0.01, 4, 1, 0.02, 2], threshold=4 / 12)
    assert (large.tolist(), small.tolist()) == ([0, 2], [3, 5])
    assert pairwise.coarse_redundancy(1, 0.1, 1e-4) < 1e-6 < 0.02 < pairwise.coarse_redundancy(1, 0.1, 0.3)
