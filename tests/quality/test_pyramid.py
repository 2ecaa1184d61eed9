import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from sensornet.quality.pyramid import ORIENTATIONS, band, correlate


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.integers(2, 40), st.sampled_from([1, 5, 9]), st.integers(1, 2))
def test_the_kernel_is_a_plain_correlation(height, width, size, step):
    random = np.random.default_rng(height * width)
    plane, taps = random.normal(size=(height, width)), random.normal(size=(size, size))
    expected = ndimage.correlate(plane, taps, mode="mirror")[::step, ::step]
    assert correlate(plane, taps, step) == pytest.approx(expected, abs=1e-4)


def test_every_band_matches_pyrtools():
    pyrtools = pytest.importorskip("pyrtools")
    picture = np.random.default_rng(1).integers(0, 256, (83, 101), dtype=np.uint8)
    pyramid = pyrtools.pyramids.SteerablePyramidSpace(picture, height=4, order=5, edge_type="reflect1")
    for level, orientation in np.ndindex(4, ORIENTATIONS):
        expected = pyramid.pyr_coeffs[level, orientation]
        assert band(picture, level, orientation) == pytest.approx(expected, abs=1e-3)
