import numpy as np
import pytest
import scipy.fft
import scipy.linalg

from sensornet.coding import transforms


@pytest.mark.parametrize("size", [1, 2, 7, 16])
def test_dct_is_scipys(size):
    assert np.allclose(transforms.dct(size), scipy.fft.dct(np.eye(size), norm="ortho", axis=0))


def test_klt_decorrelates_with_the_largest_variance_first():
    covariance = scipy.linalg.toeplitz(0.9 ** np.arange(8))
    basis = transforms.klt(covariance)
    variances = transforms.band_variances(basis, covariance)
    assert np.allclose(basis @ covariance @ basis.T, np.diag(variances))
    assert np.allclose(variances, np.linalg.eigvalsh(covariance)[::-1])
    assert np.all(basis[:, 0] > 0)


def test_block_dct_transforms_each_block():
    picture = np.random.default_rng(1).integers(0, 256, (8, 12), dtype=np.uint8)
    bands = transforms.block_dct(picture, 4)
    assert bands.shape == (16, 2, 3)
    assert np.allclose(bands[:, 1, 2], scipy.fft.dctn(picture[4:, 8:].astype(float), norm="ortho").ravel())


@pytest.mark.parametrize("shape", [(1, 1), (16, 8), (13, 21), (2, 3, 9, 17)])
def test_block_dct_round_trip(shape):
    pictures = np.random.default_rng(2).normal(size=shape)
    assert np.allclose(transforms.inverse_block_dct(transforms.block_dct(pictures, 8), shape[-2:]), pictures)


def test_zigzag_is_jpegs():
    assert transforms.zigzag(8)[:10].tolist() == [0, 1, 8, 16, 9, 2, 3, 10, 17, 24]
