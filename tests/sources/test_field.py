import numpy as np

from sensornet.sources.field import Field


def test_covariance_falls_with_distance_and_time():
    source = Field(kind="field", sensors=7, samples=40_000, variance=4.0, correlation=0.7, persistence=0.5)
    values = source.open(1).read(0, 40_000).reference
    places = np.array([divmod(sensor, 3) for sensor in range(7)])
    expected = 4 * 0.7 ** np.abs(places[:, None] - places).sum(axis=2)
    # Four standard errors of a variance from 40,000 samples with this persistence.
    np.testing.assert_allclose(values.T @ values / 40_000, expected, atol=0.15)
    np.testing.assert_allclose(values[1:].T @ values[:-1] / 40_000, expected / 2, atol=0.15)


def test_the_data_does_not_depend_on_the_blocks():
    whole, cut = (Field(kind="field", sensors=1000, samples=20).open(1) for _ in range(2))
    parts = [cut.read(*span).reference for span in ((0, 1), (1, 13), (13, 20))]
    np.testing.assert_array_equal(np.vstack(parts), whole.read(0, 20).reference)
