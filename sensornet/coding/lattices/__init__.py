"""Lattices behind one interface: Zⁿ, A₂, D₄, E₈ and trellis lattices."""

from sensornet.coding.lattices.base import Lattice
from sensornet.coding.lattices.classical import A2, D4, E8, Z
from sensornet.coding.lattices.nested import Nested
from sensornet.coding.lattices.trellis import (
    BINARY_64,
    BINARY_256,
    QUATERNARY_256,
    ConvolutionalCode,
    TrellisLattice,
)

__all__ = [
    "A2",
    "D4",
    "E8",
    "NAMES",
    "ConvolutionalCode",
    "Lattice",
    "Nested",
    "TrellisLattice",
    "Z",
    "named",
]

_CLASSICAL = {"Z": Z, "A2": A2, "D4": D4, "E8": E8}
_CODES = {"trellis64": BINARY_64, "trellis256": BINARY_256, "trellis256-z4": QUATERNARY_256}
NAMES = (*_CLASSICAL, *_CODES)


def named(name: str, length: int = 4096) -> Lattice:
    """One of `NAMES`. A trellis lattice gets `length` dimensions, rounded up to an even number."""
    if name in _CLASSICAL:
        return _CLASSICAL[name]
    if name in _CODES:
        return TrellisLattice(_CODES[name], length + length % 2)
    raise ValueError(f"there is no lattice {name!r}; choose from {', '.join(NAMES)}")
