"""What every lattice offers: nearest point, modulo, dither, second moment and integer coordinates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Lattice(ABC):
    """A lattice Λ in `dimension` dimensions (Conway and Sloane, *Sphere Packings, Lattices and Groups*).

    Methods take float arrays whose last axis is a multiple of `dimension`, treat each run of
    `dimension` values as one vector, and keep the shape.

    Every lattice here has a two-layer form, which is how its points are named by integers. A *free*
    coordinate is any multiple of `steps[0]`. A *tied* coordinate is an offset, set by the free ones,
    plus any multiple of `steps[1]`.
    """

    scale: float = field(default=1.0, kw_only=True)

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    @abstractmethod
    def free(self) -> np.ndarray:
        """`[dimension]` booleans that mark the free coordinates."""

    @property
    @abstractmethod
    def _steps(self) -> tuple[float, float]:
        """`steps` at scale 1."""

    @property
    @abstractmethod
    def _second_moment(self) -> float:
        """`second_moment` at scale 1."""

    @abstractmethod
    def _nearest(self, vectors: np.ndarray) -> np.ndarray:
        """`nearest` at scale 1, for `[vectors, dimension]`."""

    @abstractmethod
    def _offsets(self, free: np.ndarray) -> np.ndarray:
        """`offsets` at scale 1."""

    @property
    def steps(self) -> tuple[float, float]:
        """The spacing of the free coordinates, and of the tied ones once the free ones are known."""
        return self.scale * self._steps[0], self.scale * self._steps[1]

    @property
    def second_moment(self) -> float:
        """σ²(Λ): the mean square, per dimension, of a point uniform over the Voronoi cell."""
        return self.scale**2 * self._second_moment

    @property
    def cell_width(self) -> float:
        """The side of a cube with the Voronoi cell's volume: V^(1/n)."""
        share = float(np.mean(self.free))
        return self.steps[0] ** share * self.steps[1] ** (1 - share)

    @property
    def granular_gain(self) -> float:
        """How much less noise than Zⁿ of equal density, in dB. The limit is 1.533."""
        return float(10 * np.log10(self.cell_width**2 / (12 * self.second_moment)))

    def scaled(self, factor: float) -> Self:
        if not 0 < factor < np.inf:
            raise ValueError(f"a lattice's scale must be positive and finite, not {factor}")
        return replace(self, scale=self.scale * factor)

    def with_second_moment(self, second_moment: float) -> Self:
        return self.scaled(float(np.sqrt(second_moment / self.second_moment)))

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Q(x): the closest lattice point to each vector."""
        points = self._nearest(self._vectors(values) / self.scale) * self.scale
        return points.reshape(np.shape(values))

    def modulo(self, values: np.ndarray) -> np.ndarray:
        """x mod Λ = x − Q(x), which lies in the Voronoi cell."""
        return values - self.nearest(values)

    def uniform(self, random: np.random.Generator, length: int) -> np.ndarray:
        """`[length]` values uniform over a box that tiles space under Λ.

        They equal a dither modulo Λ, which is all that a dithered quantizer needs, and cost no search.
        """
        sides = np.where(self.free, *self.steps)
        return (self._vectors(random.random(length) - 0.5) * sides).ravel()

    def dither(self, random: np.random.Generator, length: int) -> np.ndarray:
        """`[length]` values uniform over the Voronoi cell."""
        return self.modulo(self.uniform(random, length))

    def offsets(self, free: np.ndarray) -> np.ndarray:
        """`[vectors, tied]` offsets of the tied coordinates, given `[vectors, free]` integers."""
        return self.scale * self._offsets(free)

    def coordinates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The integers that name lattice points: `[vectors, free]` and `[vectors, tied]`."""
        vectors = self._vectors(points)
        free = np.rint(vectors[:, self.free] / self.steps[0]).astype(np.int64)
        tied = np.rint((vectors[:, ~self.free] - self.offsets(free)) / self.steps[1]).astype(np.int64)
        return free, tied

    def point(self, free: np.ndarray, tied: np.ndarray) -> np.ndarray:
        """The inverse of `coordinates`, as `[vectors, dimension]`. Any integers give lattice points."""
        vectors = np.empty((len(free), self.dimension))
        vectors[:, self.free] = free * self.steps[0]
        vectors[:, ~self.free] = self.offsets(free) + tied * self.steps[1]
        return vectors

    def contains(self, points: np.ndarray) -> bool:
        """Whether every vector is a lattice point, up to rounding."""
        error = self.point(*self.coordinates(points)) - self._vectors(points)
        return bool(np.all(np.abs(error) <= 1e-6 * self.scale))

    def _vectors(self, values: np.ndarray) -> np.ndarray:
        values = np.asarray(values, dtype=np.float64)
        if values.ndim == 0 or values.shape[-1] % self.dimension:
            raise ValueError(f"shape {values.shape} does not end in a multiple of {self.dimension}")
        if not np.isfinite(values).all():
            raise ValueError("lattice operations need finite values")
        return values.reshape(-1, self.dimension)
