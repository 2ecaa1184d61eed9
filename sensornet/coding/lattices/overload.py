"""How much of a Gaussian vector survives being taken modulo a finite lattice.

The *load* is the vector's variance over the lattice's second moment. An ideal lattice passes every load
below 1 untouched; a finite one *overloads*, moving some vectors by a lattice point, well before that.
The curves in overload.json are measured by `measure`, through benchmarks/lattices.py.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sensornet.coding.lattices.base import Lattice

TABLE = Path(__file__).with_name("overload.json")


def measure(lattice: Lattice, load: float, random: np.random.Generator, samples: int) -> tuple[float, float]:
    """For Gaussian T and Y = T mod Λ: the share of T's variance that the best multiple of Y misses, and
    the variance of Y over that of T."""
    values = random.normal(0, np.sqrt(load * lattice.second_moment), samples)
    folded = lattice.modulo(values)
    own, kept, shared = np.mean(values**2), np.mean(folded**2), np.mean(values * folded)
    return float(1 - shared**2 / (own * kept)), float(kept / own)


@dataclass(frozen=True)
class Overload:
    """One lattice's results of `measure`, at rising `loads`.

    Below the first load, overloads are too rare to count. There the curve falls as exp(−`slope` / load),
    the rate set by the shortest lattice vectors: `slope` is d² / 8σ²(Λ).
    """

    loads: list[float]
    missed_shares: list[float]
    kept_shares: list[float]
    slope: float

    def missed(self, load: np.ndarray) -> np.ndarray:
        measured = np.interp(-1 / load, -1 / np.array(self.loads), np.log(self.missed_shares))
        below = np.minimum(load, self.loads[0])
        tail = self.slope * (1 / self.loads[0] - 1 / below) + np.log(self.loads[0] / below) / 2
        return np.exp(measured + tail)

    def kept(self, load: float) -> float:
        return float(np.interp(load, self.loads, self.kept_shares))


@cache
def overload(name: str) -> Overload:
    """The stored curve of one of `lattices.NAMES`."""
    return Overload(**json.loads(TABLE.read_text(encoding="utf-8"))[name])
