"""Orthonormal transforms: the DCT, in one dimension and on picture blocks, and the KLT.

A transform is a matrix whose *rows* are its basis vectors, so `coefficients = vectors @ basis.T` and
`vectors = coefficients @ basis`.
"""

import numpy as np


def dct(size: int) -> np.ndarray:
    """The orthonormal DCT-II, `[size, size]`, lowest frequency first."""
    frequency, position = np.ogrid[:size, :size]
    basis = np.sqrt(2 / size) * np.cos(np.pi * frequency * (position + 0.5) / size)
    basis[0] = np.sqrt(1 / size)
    return basis


def klt(covariance: np.ndarray) -> np.ndarray:
    """The Karhunen-Loève transform of a covariance matrix, largest variance first.

    Each row's first entry of notable size is positive, so the signs do not depend on the eigensolver.
    """
    basis = np.linalg.eigh(covariance)[1].T[::-1]
    size = np.abs(basis)
    leading = np.argmax(size > 0.1 * size.max(axis=1, keepdims=True), axis=1)
    return basis * np.sign(basis[np.arange(len(basis)), leading])[:, None]


def band_variances(basis: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The variance of each coefficient of vectors that have this covariance."""
    return np.sum((basis @ covariance) * basis, axis=1)


def block_dct(pictures: np.ndarray, size: int) -> np.ndarray:
    """Transform `[..., height, width]` to `[..., size * size, rows, columns]` float64.

    Band `u * size + v` has vertical frequency u and horizontal frequency v. Pictures that are not a whole
    number of blocks are extended by repeating their last row and column.
    """
    *lead, height, width = pictures.shape
    padded = np.pad(pictures, [(0, 0)] * len(lead) + [(0, -height % size), (0, -width % size)], mode="edge")
    rows, columns = padded.shape[-2] // size, padded.shape[-1] // size
    blocks = np.moveaxis(padded.reshape(*lead, rows, size, columns, size), (-3, -1), (-4, -3))
    bands = _separable(size) @ blocks.reshape(*lead, size * size, rows * columns).astype(np.float64)
    return bands.reshape(*lead, size * size, rows, columns)


def inverse_block_dct(bands: np.ndarray, shape: tuple[int, int] | None = None) -> np.ndarray:
    """Undo `block_dct`, and crop the pictures to `shape`, (height, width), if that is given."""
    *lead, count, rows, columns = bands.shape
    size = round(count**0.5)
    blocks = _separable(size).T @ bands.reshape(*lead, count, rows * columns)
    pixels = np.moveaxis(blocks.reshape(*lead, size, size, rows, columns), (-4, -3), (-3, -1))
    pictures = pixels.reshape(*lead, rows * size, columns * size)
    return pictures if shape is None else pictures[..., : shape[0], : shape[1]]


def zigzag(size: int) -> np.ndarray:
    """The bands of `block_dct` in JPEG's scan order, from low to high frequency."""
    vertical, horizontal = np.divmod(np.arange(size * size), size)
    diagonal = vertical + horizontal
    return np.lexsort((np.where(diagonal % 2, vertical, horizontal), diagonal))


def _separable(size: int) -> np.ndarray:
    return np.kron(dct(size), dct(size))
