"""Multiple description scalar quantization: each index gets two labels, which together name it.

The assignments are those of Wang, Orchard, Vaishampayan and Reibman, Table I. The *reuse* is the number of
indices that share a label, so a low reuse means much redundancy.
"""

import numpy as np

REUSES = (2, 3, 5)

# The labels of the indices from 0 on. Each further period adds 2 to both; a negative index swaps and negates.
_PERIODS = {
    2: np.array([(0, 0), (0, 1), (1, 1), (1, 2)]),
    3: np.array([(0, 0), (0, 1), (1, 0), (1, 1), (2, 1), (1, 2)]),
    5: np.array([(0, 0), (0, 1), (1, 0), (0, 2), (2, 0), (1, 1), (2, 1), (1, 2), (3, 1), (1, 3)]),
}


def labels(indices: np.ndarray, reuse: int) -> np.ndarray:
    """`[2, ...]`: the label of each index in each description."""
    turns, place = np.divmod(np.abs(indices), len(_PERIODS[reuse]))
    both = _PERIODS[reuse].T[:, place] + 2 * turns
    return np.where(indices < 0, -both[::-1], both)


def index(first: np.ndarray, second: np.ndarray, reuse: int) -> np.ndarray:
    """The index that has both labels."""
    period = _PERIODS[reuse]
    negative = first + second < 0
    first, second = np.where(negative, -second, first), np.where(negative, -first, second)
    turns = np.minimum(first, second) // 2
    places = np.zeros((4, 4), np.int64)
    places[period[:, 0], period[:, 1]] = np.arange(len(period))
    size = turns * len(period) + places[np.minimum(first - 2 * turns, 3), np.minimum(second - 2 * turns, 3)]
    return np.where(negative, -size, size)


def estimate(label: np.ndarray, description: int, reuse: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of an index given one label, for a density that falls as the inverse cube."""
    period, known = len(_PERIODS[reuse]), 32
    candidates = np.arange(-known * period, known * period)
    own = labels(candidates, reuse)[description] + 2 * known + 2
    weight = (0.3 + np.abs(candidates)) ** -3.0
    total, first, second = (np.bincount(own, weight * candidates**power) for power in range(3))
    turns = np.sign(label) * np.maximum((np.abs(label) - known) // 2, 0)  # far out, the cells repeat
    near = label - 2 * turns + 2 * known + 2
    mean = first[near] / total[near]
    return mean + period * turns, np.sqrt(np.maximum(second[near] / total[near] - mean**2, 0))
