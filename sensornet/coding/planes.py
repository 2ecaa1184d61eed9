"""Integers as bit planes, decoded from the least significant upwards (Imai and Hirakawa, 1977)."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from sensornet.coding.arrays import Bits, Integers, Singles
from sensornet.coding.models import Information, Model
from sensornet.coding.trellis import Trellis

CHECKSUM_SIZE = 4
PLANES = 42


def checksum(values: ArrayLike) -> bytes:
    """Four bytes that depend on the integers' values, whatever their dtype. Any prefix is a checksum too.

    It is a hash and not a CRC, which as a linear code could share blind spots with a syndrome.
    """
    array = np.asarray(values)
    low, high = int(array.min(initial=0)), int(array.max(initial=0))
    if low == 0 and high <= 1:
        data = np.packbits(array.astype(bool))
    else:
        data = array.astype(next(f"<i{size}" for size in (1, 2, 4, 8) if max(high, ~low) < 1 << 8 * size - 1))
    return hashlib.sha256(data.tobytes()).digest()[:CHECKSUM_SIZE]


def bit_plane(indices: np.ndarray, plane: int) -> Bits:
    return (indices >> plane).astype(np.uint8) & 1


def first_plane(trellis: Trellis | None) -> int:
    """Under a trellis plane 0 is never sent: it follows from plane 1, the path."""
    return 0 if trellis is None else 1


def plane_information(model: Model, plane: int, trellis: Trellis | None = None) -> Information:
    """What `PlaneStack.llr` leaves open about a plane."""
    if trellis is not None and plane == 1:
        return model.halved().information(0)
    return model.information(plane)


class PlaneStack:
    """A decoder's progress: `known` holds the integers modulo 2^`plane`."""

    def __init__(self, model: Model, trellis: Trellis | None = None) -> None:
        self._model, self._trellis = model, trellis
        self.plane = first_plane(trellis)
        self.known = np.zeros(len(model), np.int64)

    def llr(self) -> Singles:
        """ln P(0)/P(1) for the next plane."""
        if self._trellis is not None and self.plane == 1:
            return self._model.halved().llr(self.known, 0)
        return self._model.llr(self.known, self.plane)

    def push(self, bits: Bits) -> None:
        """Accept the next plane."""
        if self._trellis is not None and self.plane == 1:
            self.known = self._trellis.complete(bits)
        else:
            self.known = self.known + (bits.astype(np.int64) << self.plane)
        self.plane += 1

    def guess(self) -> Integers:
        """The most probable integers, given the planes so far."""
        if self._trellis is not None and self.plane == 1:
            return self._trellis.complete(self._model.halved().likeliest(self.known, 0))
        return self._model.likeliest(self.known, self.plane)
