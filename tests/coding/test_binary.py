import numpy as np
import pytest

from sensornet.coding import binary


def reference(ones, bits):
    """The same interval in unbounded integers, which need no carries."""
    low, size, length = 0, 2**32 - 1, 1
    for one, bit in zip(ones, bits, strict=True):
        split = (size >> 16) * one
        low, size = (low, split) if bit else (low + split, size - split)
        while size < 2**24:
            low, size, length = low << 8, size << 8, length + 1
    return ((low + 2**24 - 1) >> 24).to_bytes(length, "big")


@pytest.mark.parametrize("seed", range(20))
def test_the_coder_equals_the_reference_and_reads_back(seed):
    random = np.random.default_rng(seed)
    ones = random.choice([64, 1000, 32768, 60000, 65400], random.integers(0, 1500)).tolist()
    bits = [int(random.random() < (one / 65536 if seed % 2 else 0.5)) for one in ones]
    data = np.zeros(2 * len(bits) + 8, np.uint8)
    state = binary.start(data, False)
    for one, bit in zip(ones, bits, strict=True):
        binary.code_bit(state, data, one, bit)
    data = data[: binary.finish(state, data)]
    assert data.tobytes() == reference(ones, bits)
    state = binary.start(data, True)
    assert [binary.code_bit(state, data, one, 0) for one in ones] == bits
