"""The Gaussian scale mixture behind the RRED indices (Soundararajan's dissertation, section 5.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

BLOCK = 3
NEURAL_NOISE = 0.1
_ROUNDING = 1e-6  # eigenvalues below this are the float32 rounding of a flat band


@dataclass(frozen=True)
class Mixture:
    """A band as blocks s·U with U ~ N(0, K): `scales` is s² of each 3x3 block, `[rows, columns]`, and
    `eigenvalues` are the positive ones of K."""

    scales: np.ndarray
    eigenvalues: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """γ = log₂(1 + s²)."""
        return np.log2(1 + self.scales)

    def log_variances(self, constant: float) -> np.ndarray:
        """Σ (log₂(s²λ + σ²) + constant) over the eigenvalues λ, for each block."""
        terms = np.log2(self.eigenvalues[:, None, None] * self.scales + NEURAL_NOISE)
        return terms.sum(axis=0) + constant * len(self.eigenvalues)


def fit(band: np.ndarray) -> Mixture:
    """K from all overlapping 3x3 patches, then s² = CᵀK⁻¹C / 9 for each whole block C."""
    rows, columns = band.shape[0] // BLOCK, band.shape[1] // BLOCK
    whole = band[: rows * BLOCK, : columns * BLOCK].astype(np.float64)
    windows = sliding_window_view(whole, (BLOCK, BLOCK)).transpose(2, 3, 0, 1)
    patches = windows.reshape(BLOCK**2, -1)
    patches = patches - patches.mean(axis=1, keepdims=True)
    # einsum, unlike BLAS, adds in one order whatever the number of threads.
    eigenvalues, axes = np.linalg.eigh(np.einsum("in,jn->ij", patches, patches) / patches.shape[1])
    kept = eigenvalues > max(_ROUNDING, 1e-10 * eigenvalues[-1])
    blocks = windows[:, :, ::BLOCK, ::BLOCK].reshape(BLOCK**2, -1)
    whitened = np.einsum("ik,in->kn", axes[:, kept] / np.sqrt(eigenvalues[kept]), blocks)
    return Mixture(np.square(whitened).sum(axis=0).reshape(rows, columns) / BLOCK**2, eigenvalues[kept])
