import numpy as np
import pytest

from sensornet.coding.descriptions import assignment, lifting, rows, simulation
from sensornet.theory import pairwise


def entropy(values):
    shares = np.unique(values, return_counts=True)[1] / len(values)
    return -np.sum(shares * np.log2(shares))


@pytest.mark.parametrize("size", [5, 10**4, 2**40])
def test_the_integer_transform_is_exactly_reversible(size):
    random = np.random.default_rng(size)
    rotations = [pairwise.orthogonal_transform(1, 0.1, redundancy) for redundancy in (0, 0.1, 1)]
    transforms = np.concatenate([pairwise.optimal_transform(2.0 ** random.uniform(-6, 10, 50)), rotations])
    large, small = random.integers(-size, size, (2, 200, len(transforms)))
    assert np.array_equal(
        lifting.inverse(transforms, *lifting.forward(transforms, large, small)), (large, small)
    )


@pytest.mark.parametrize(
    ("redundancy", "distortion"), [(0, 0.29), (0.1, 0.1867), (0.25, 0.1415), (0.5, 0.1081)]
)
def test_gaussian_pairs_follow_the_theory(redundancy, distortion):
    transform = pairwise.optimal_transform(pairwise.optimal_tangent(1, 0.16, redundancy))
    spent, error = simulation.simulate(transform, 1, 0.16, 200_000)
    assert spent == pytest.approx(redundancy, abs=0.005)
    assert error == pytest.approx(distortion, rel=0.015)


def test_index_assignments_are_those_of_table_1():
    published = {
        2: ("0011223344556677889", "0112233445566778899"),
        3: ("0011212233434455656", "0101122323344545566"),
        5: ("0010212131223243435", "0102011213232423343"),
    }
    for reuse, table in published.items():
        assert ["".join(map(str, row)) for row in assignment.labels(np.arange(19), reuse)] == list(table)


@pytest.mark.parametrize("reuse", assignment.REUSES)
def test_two_labels_name_the_index_and_one_comes_close(reuse):
    indices = np.r_[-500:500, 2**40 + np.arange(20), -(2**40) - np.arange(20)]
    both = assignment.labels(indices, reuse)
    assert np.array_equal(assignment.index(*both, reuse), indices)
    for description, labels in enumerate(both):
        assert np.abs(assignment.estimate(labels, description, reuse)[0] - indices).max() < 2.5 * reuse


@pytest.mark.parametrize("seed", range(25))
def test_rows_come_back_from_packets_that_fit(seed):
    random = np.random.default_rng(seed)
    width, room, gains = (
        random.choice([1, 2, 33, 128]),
        random.choice([1, 20, 400]),
        random.uniform(0.1, 1, seed % 2 * 3 + 1),
    )
    table = np.rint(
        random.laplace(0, 10 ** random.uniform(-1, 12 if seed % 5 == 0 else 2), (60, width))
    ).astype(np.int64)
    classes, first = random.integers(0, len(gains), 60), 0
    while first < 60:
        count, data = rows.encode(table[first:].copy(), classes[first:].copy(), gains, room)
        decoded, kinds = rows.decode(data, count, width, gains)
        assert count == 1 or len(data) <= room
        assert np.array_equal(decoded, table[first : first + count])
        assert np.array_equal(kinds, classes[first : first + count])
        first += count


def test_rows_cost_little_more_than_their_entropy():
    table = np.rint(np.random.default_rng(0).laplace(0, 12 / np.arange(1, 33), (2000, 32))).astype(np.int64)
    data = rows.encode(table, np.zeros(2000, np.int64), np.ones(1), 10**6)[1]
    assert 1 < 8 * len(data) / (2000 * sum(map(entropy, table.T))) < 1.05
