"""A lattice nested with a whole multiple of itself."""

from dataclasses import dataclass

import numpy as np

from sensornet.coding.lattices.base import Lattice


@dataclass(frozen=True)
class Nested:
    """The pair kΛ ⊂ Λ, where Λ is `fine` and k is `ratio`. Its kⁿ cosets are the bins of a nested code."""

    fine: Lattice
    ratio: int

    def __post_init__(self) -> None:
        if self.ratio < 1 or self.ratio != int(self.ratio):
            raise ValueError(f"a nesting ratio must be a whole number from 1, not {self.ratio}")

    @property
    def coarse(self) -> Lattice:
        return self.fine.scaled(self.ratio)

    @property
    def rate(self) -> float:
        """Bits per dimension that name a coset."""
        return float(np.log2(self.ratio))

    def index(self, points: np.ndarray) -> np.ndarray:
        """The coset of each fine point, as one digit below `ratio` per coordinate."""
        free, tied = self.fine.coordinates(points)
        reduced = self.fine.point(free, tied) - self.coarse.point(free // self.ratio, np.zeros_like(tied))
        return (np.hstack(self.fine.coordinates(reduced)) % self.ratio).reshape(np.shape(points))

    def decode(self, index: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The member of each coset that is closest to `near`; with zeros, the coset's leader."""
        free, tied = np.hsplit(index.reshape(-1, self.fine.dimension), [int(self.fine.free.sum())])
        member = self.fine.point(free, tied).reshape(index.shape)
        return member - self.coarse.nearest(member - near)
