"""How long a syndrome must be."""

import math
from statistics import NormalDist

from sensornet.coding.ldpc.fixed import raw_size


def syndrome_size(length: int, entropy: float, variance: float | None = None, failure: float = 1e-4) -> int:
    """Bytes at which `LdpcCode` fails with probability about `failure`."""
    h = min(max(entropy, 0), 1)
    if variance is None:
        variance = 3 * h * (1 - h)
    z = -NormalDist().inv_cdf(failure)
    bits = length * (h + 0.04 * (h * (1 - h)) ** 0.6) + (z + 4) * math.sqrt(length * variance) + 12 * z
    return raw_size(length) if bits > 0.95 * length else min(2 * math.ceil(bits / 16), raw_size(length))
