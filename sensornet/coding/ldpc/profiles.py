"""The designed degree profiles, and the cached graph for a length and a syndrome size."""

import contextlib
import functools
import hashlib
import json
import os
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from sensornet.coding.arrays import Integers
from sensornet.coding.lanes import LANES
from sensornet.coding.ldpc import graph
from sensornet.coding.ldpc.graph import Graph

PROFILES = Path(__file__).with_name("profiles.json")
_SMALLEST_ON_DISK = 256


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


def cache_folder() -> Path:
    if folder := os.environ.get("SENSORNET_CACHE"):
        return Path(folder) / "ldpc"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "sensornet" / "ldpc"


@functools.lru_cache(maxsize=128)
def graph_for(columns: int, layers: int, seed: int) -> Graph:
    """The graph of that shape. The disk cache only saves time: a missing or damaged file is rebuilt."""
    degrees = degrees_for(columns, layers)
    if columns < _SMALLEST_ON_DISK:
        return graph.build(degrees, layers, seed)
    recipe = f"{seed} {np.__version__}".encode() + degrees.tobytes() + Path(graph.__file__).read_bytes()
    path = cache_folder() / f"{columns}-{layers}-{hashlib.sha256(recipe).hexdigest()[:16]}.npz"
    if (stored := _read(path, columns, layers)) is not None:
        return stored
    built = graph.build(degrees, layers, seed)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez(Path(folder) / path.name, starts=built.starts, edges=built.edges)
            os.replace(Path(folder) / path.name, path)
    return built


def _read(path: Path, columns: int, layers: int) -> Graph | None:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            starts, edges = stored["starts"].astype(np.int64), stored["edges"].astype(np.int32)
    except (OSError, ValueError, KeyError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile):
        return None
    # The kernels do not check bounds.
    if (
        starts.shape != (layers + 1,)
        or edges.shape != (starts[-1],)
        or starts[0]
        or (np.diff(starts) < 0).any()
    ):
        return None
    return Graph(starts, edges) if ((edges >= 0) & (edges < LANES * columns)).all() else None
