"""`.npy` files that are written and read a block at a time, so that memory stays flat."""

import hashlib
import math
import os
from pathlib import Path

import numpy as np


class SignalFile:
    """An array whose time axis (0, or 1 for pictures) has `samples` entries; `like` gives the rest."""

    def __init__(self, path: Path, like: np.ndarray, axis: int, samples: int) -> None:
        self.dtype, self._axis, self._samples = like.dtype, axis, samples
        self._outer, self._inner = like.shape[:axis], like.shape[axis + 1 :]
        self._stride = math.prod(self._inner) * like.itemsize
        self._file = path.open("x+b", buffering=0)
        shape = (*self._outer, samples, *self._inner)
        np.lib.format.write_array_header_1_0(
            self._file, {"descr": like.dtype.str, "fortran_order": False, "shape": shape}
        )
        self._start = self._file.tell()
        self._file.truncate(self._start + math.prod(shape) * like.itemsize)

    def shape(self, length: int) -> tuple[int, ...]:
        return (*self._outer, length, *self._inner)

    def _offset(self, row: int, start: int) -> int:
        return self._start + (row * self._samples + start) * self._stride

    def write(self, start: int, values: np.ndarray) -> None:
        rows = np.ascontiguousarray(values, self.dtype).reshape(math.prod(self._outer), -1)
        for row, data in enumerate(rows):
            view, offset = data.view(np.uint8).data, self._offset(row, start)
            while view:
                written = os.pwrite(self._file.fileno(), view, offset)
                view, offset = view[written:], offset + written

    def read(self, start: int, stop: int) -> np.ndarray:
        size, rows = (stop - start) * self._stride, range(math.prod(self._outer))
        data = b"".join(os.pread(self._file.fileno(), size, self._offset(row, start)) for row in rows)
        return np.frombuffer(data, self.dtype).reshape(self.shape(stop - start))

    def digest(self) -> str:
        self._file.seek(0)
        return hashlib.file_digest(self._file, "sha256").hexdigest()

    def close(self) -> None:
        self._file.close()
