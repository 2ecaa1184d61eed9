"""The designed degree profiles, and the cached graph for a length and a syndrome size."""

import functools
import json
from pathlib import Path

import numpy as np

from sensornet.coding.arrays import Integers
from sensornet.coding.lanes import LANES
from sensornet.coding.ldpc import cache, graph
from sensornet.coding.ldpc.graph import Graph

PROFILES = Path(__file__).with_name("profiles.json")


@functools.cache
def _families() -> dict[int, list]:
    """By the code size they suit: rows of rate, chained columns per layer, and shares by degree."""
    return {int(size): rows for size, rows in json.loads(PROFILES.read_text()).items()}


def degrees_for(columns: int, layers: int) -> Integers:
    """Ascending column degrees, blended from the designed profiles around this size and rate."""
    size = LANES * max(min(layers, columns - layers), 1)
    shares, chained = np.zeros(128), 0.0
    sizes = sorted(_families())
    for family, weight in _neighbours(np.log(size), np.log(sizes)):
        rows = _families()[sizes[family]]
        for row, part in _neighbours(layers / columns, np.array([row[0] for row in rows])):
            chained += weight * part * rows[row][1]
            for degree, share in rows[row][2].items():
                shares[int(degree)] += weight * part * share
    twos = min(int(chained * (layers - 1)), columns - 1)
    quantiles = (np.arange(columns - twos) + 0.5) / (columns - twos)
    others = np.searchsorted(np.cumsum(shares) / shares.sum(), quantiles)
    return np.concatenate([np.full(twos, 2), np.minimum(others, max(3, layers))])


def _neighbours(value: float, grid: np.ndarray) -> list[tuple[int, float]]:
    place = float(np.interp(value, grid, np.arange(len(grid))))
    return [(int(place), 1 - place % 1), (int(np.ceil(place)), place % 1)]


@functools.lru_cache(maxsize=128)
def graph_for(columns: int, layers: int, seed: int) -> Graph:
    def build() -> Graph:
        return graph.build(degrees_for(columns, layers), layers, seed)

    return Graph(*cache.stored(f"graph-{seed}-{layers}", columns, build))
