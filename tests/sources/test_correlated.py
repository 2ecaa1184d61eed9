import numpy as np
import pydantic
import pytest

from sensornet.sources.correlated import Correlated


@pytest.mark.parametrize(("terminals", "correlation"), [(2, 0.99), (2, -0.7), (5, 0.5), (3, -0.4)])
def test_covariance(terminals, correlation):
    source = Correlated(kind="correlated", terminals=terminals, correlation=correlation, variance=4.0)
    block = source.open(1).read(0, 50_000)
    expected = 4 * (correlation + (1 - correlation) * np.eye(terminals))
    assert np.allclose(np.cov(block.observations), expected, atol=4 * 4 * np.sqrt(2 / 50_000))
    assert np.array_equal(block.reference.T, block.observations)


def test_data_does_not_depend_on_the_cuts():
    source = Correlated(kind="correlated")
    feed = source.open(3)
    pieces = [feed.read(0, 7).reference, feed.read(7, 20).reference]
    assert np.array_equal(np.concatenate(pieces), source.open(3).read(0, 20).reference)


def test_impossible_correlation_is_refused():
    with pytest.raises(pydantic.ValidationError, match="above -0.5 for 3 terminals"):
        Correlated(kind="correlated", terminals=3, correlation=-0.5)
