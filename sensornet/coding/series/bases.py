"""Transforms along time, and the order in which their coefficients are coded.

Coefficients lie in bands from coarse to fine. The *pilot* is the start of every band, which covers the start
of the series. It is coded first, so a prefix of the bytes is a sample of the whole spectrum.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sensornet.jit import kernel

WAVELET, COSINE, HAAR, PLAIN = range(4)
BASES = (WAVELET, COSINE, HAAR, PLAIN)

# The CDF 9/7 wavelet as lifting steps (Daubechies and Sweldens, 1998), scaled to be nearly orthonormal.
_LIFTS = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
_GAIN = 1.149604398860241


@dataclass(frozen=True)
class Scan:
    """Band b is coefficients `edges[b]` to `edges[b + 1]`.

    The i-th to be coded is coefficient `order[i]`, of band `bands[i]`; the first `pilot` are the pilot.
    """

    edges: np.ndarray
    order: np.ndarray
    bands: np.ndarray
    pilot: int

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    def end(self, bands: int) -> int:
        """Where the part after the pilot of the first so many bands ends."""
        return self.pilot + int(np.searchsorted(self.bands[self.pilot :], bands))


def parts(length: int) -> int:
    """The pilot covers one of so many equal parts of a series."""
    return 1 if length < 512 else 4 if length < 1536 else 8 if length < 4096 else 16


@functools.lru_cache(maxsize=256)
def scan(basis: int, length: int) -> Scan:
    frames = parts(length)
    if basis == PLAIN:
        edges = np.array([0, length])
    elif basis == COSINE:
        edges = frames * _octaves(-(-length // frames))
    else:
        edges = _octaves(length)
    sizes = np.diff(edges)
    leading = -(-sizes // frames) + (2 if basis in (WAVELET, HAAR) else 0)
    bands = np.repeat(np.arange(len(sizes)), sizes)
    later = np.arange(edges[-1]) - edges[bands] >= leading[bands]
    order = np.argsort(later, kind="stable")
    return Scan(edges, order, bands[order], int(np.sum(~later)))


def _octaves(length: int) -> np.ndarray:
    edges = [length]
    while edges[-1] > 3:
        edges.append((edges[-1] + 1) // 2)
    return np.array([0, *reversed(edges)])


def forward(basis: int, values: np.ndarray) -> np.ndarray:
    """The coefficients in coding order."""
    layout = scan(basis, len(values))
    if basis == COSINE:
        from scipy.fft import dct

        frames = parts(len(values))
        padded = np.pad(values, (0, -len(values) % frames), "symmetric").reshape(frames, -1)
        return dct(padded, norm="ortho").ravel()[_frame_order(len(values))]
    coefficients = np.array(values, np.float64)
    for size in layout.edges[:1:-1]:
        split(coefficients[:size], basis == HAAR)
    return coefficients[layout.order]


def inverse(basis: int, coefficients: np.ndarray, length: int) -> np.ndarray:
    layout, values = scan(basis, length), np.empty(len(coefficients))
    if basis == COSINE:
        from scipy.fft import idct

        values[_frame_order(length)] = coefficients
        return idct(values.reshape(parts(length), -1), norm="ortho").ravel()[:length]
    values[layout.order] = coefficients
    for size in layout.edges[2:]:
        merge(values[:size], basis == HAAR)
    return values


@functools.lru_cache(maxsize=64)
def _frame_order(length: int) -> np.ndarray:
    """The first frame is the pilot. The others are interleaved, so that like frequencies are neighbours."""
    frames = parts(length)
    places = np.arange(length + -length % frames).reshape(frames, -1)
    return np.concatenate([places[0], places[1:].T.ravel()])


@kernel()
def _lift(values: np.ndarray, first: int, weight: float) -> None:
    last = len(values) - 1
    for t in range(first, last + 1, 2):
        values[t] += weight * (values[abs(t - 1)] + values[last - abs(last - t - 1)])


@kernel()
def _butterflies(values: np.ndarray) -> None:
    for t in range(0, len(values) - 1, 2):
        left, right = values[t] * math.sqrt(0.5), values[t + 1] * math.sqrt(0.5)
        values[t], values[t + 1] = left + right, left - right


def split(values: np.ndarray, haar: bool) -> None:
    """One level of the wavelet transform in place: the low half, then the high half."""
    if haar:
        _butterflies(values)
    else:
        for step, weight in enumerate(_LIFTS):
            _lift(values, 1 - step % 2, weight)
    gain = 1.0 if haar else _GAIN
    values[:] = np.concatenate([values[::2] * gain, values[1::2] / gain])


def merge(values: np.ndarray, haar: bool) -> None:
    """Undo `split`."""
    gain, half = 1.0 if haar else _GAIN, (len(values) + 1) // 2
    values[::2], values[1::2] = values[:half] / gain, values[half:] * gain
    if haar:
        _butterflies(values)
    else:
        for step in (3, 2, 1, 0):
            _lift(values, 1 - step % 2, -_LIFTS[step])
