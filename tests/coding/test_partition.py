import numpy as np
import pytest

from sensornet.coding.partition import PartitionCodec


def coded(correlation, noise, length, states, part):
    covariance = [[1, correlation], [correlation, 1]]
    sources = np.random.default_rng(1).multivariate_normal([0, 0], covariance, length).T
    codec = PartitionCodec(noise, covariance, length, states, part, seed=5)
    return codec, sources, tuple(codec.encode(encoder, sources[encoder], 3) for encoder in (0, 1))


@pytest.mark.parametrize(
    ("correlation", "noise", "length", "states", "part"),
    [
        (0.99, 0.001, 4096, 32, 0.5),
        (0.99, 0.001, 4096, 32, 0.0),
        (-0.8, 0.02, 3001, 32, 0.8),
        (0.999, 0.001, 2000, 1, 1.0),
        (0.999, 0.05, 4096, 32, 0.5),
        (0.0, 2.0, 2000, 32, 0.5),
        (0.9, 0.01, 1, 32, 0.5),
    ],
)
def test_both_sources_come_back_within_the_noise_at_the_expected_size(
    correlation, noise, length, states, part
):
    codec, sources, messages = coded(correlation, noise, length, states, part)
    assert np.mean((codec.decode(messages, 3) - sources) ** 2) == pytest.approx(noise, rel=4 / length**0.5)
    assert list(map(len, messages)) == pytest.approx(codec.expected_bytes, rel=0.05, abs=12)


def test_the_part_moves_bytes_between_the_encoders_and_keeps_their_sum():
    even, uneven = (list(map(len, coded(0.99, 0.001, 4096, 32, part)[2])) for part in (0.5, 0.0))
    assert uneven[0] < 0.7 * even[0]
    assert sum(uneven) == pytest.approx(sum(even), rel=0.01)


def test_damage_fails_the_block_and_never_gives_wrong_values():
    codec, _, messages = coded(0.99, 0.001, 512, 32, 0.5)
    right, random = codec.decode(messages, 3), np.random.default_rng(2)
    for _ in range(40):
        damaged = bytearray(messages[0])
        damaged[random.integers(len(damaged))] ^= int(random.integers(1, 256))
        for first in (
            bytes(damaged),
            messages[0][: random.integers(len(damaged))],
            random.bytes(len(damaged)),
        ):
            found = codec.decode((first, messages[1]), 3)
            assert found is None or np.array_equal(found, right)
    assert codec.decode(messages, 4) is None
