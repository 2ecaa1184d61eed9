"""Erasure protection of a message's frames with the systematic RaptorQ code (RFC 6330)."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import raptorq

from sensornet.network.loss import Chain

GROUP = 2048
"""Longer messages are protected in equal groups of at most so many frames."""

FAILURE = 0.005
"""Parity is sized so that at most this share of groups is left incomplete."""

LENGTH_BYTES = 2
"""A symbol starts with its frame's length. In a repair frame these bytes replace the packet number."""

_GROUP_BYTES = 2**22  # RaptorQ would interleave the symbols of a much larger group
_MAX_SYMBOL = 65528
MAX_FRAME = _MAX_SYMBOL - LENGTH_BYTES


class Sizing:
    """How many repair frames a loss model calls for, from the exact distribution of its losses."""

    def __init__(self, chain: Chain) -> None:
        self._transitions = np.array(chain.transitions, float).T
        self._losses = np.array(chain.losses, float)[:, None]
        self._hopeless = chain.mean > 1 - 1e-9
        self._joint = chain.stationary[:, None]  # P(state, number of frames lost so far)
        self._assured = [0]  # frames that arrive out of 0, 1, 2, ... with probability 1 - FAILURE

    def repairs(self, frames: int) -> int:
        """At most 4 for each frame and 16 more; none where nothing ever arrives."""
        if self._hopeless:
            return 0
        most = 5 * frames + 16
        while self._assured[-1] < frames and len(self._assured) <= most:
            self._send_one()
        return min(bisect_left(self._assured, frames), most) - frames

    def _send_one(self) -> None:
        joint = np.pad(self._joint * (1 - self._losses), ((0, 0), (0, 1)))
        joint[:, 1:] += self._joint * self._losses
        self._joint = self._transitions @ joint
        lost = int(np.searchsorted(np.cumsum(joint.sum(axis=0)), 1 - FAILURE - 1e-12))
        self._assured.append(len(self._assured) - lost)


sizing = lru_cache(maxsize=256)(Sizing)


def groups(frames: int, mtu: int) -> list[range]:
    count = math.ceil(frames / min(GROUP, _GROUP_BYTES // mtu))
    return [range(frames * group // count, frames * (group + 1) // count) for group in range(count)]


def _symbol(frame: bytes, size: int) -> bytes:
    return (len(frame).to_bytes(LENGTH_BYTES, "big") + frame).ljust(size, b"\0")


def _aligned(width: int) -> int:
    """RaptorQ's symbol size. It codes each byte column alone, so the zero columns added need no sending."""
    return max(8 * math.ceil(width / 8), 64)


def repair_frames(frames: Sequence[bytes], count: int) -> list[bytes]:
    """`count` repair symbols, each `LENGTH_BYTES` longer than the longest frame."""
    width = LENGTH_BYTES + max(map(len, frames))
    size = _aligned(width)
    encoder = raptorq.Encoder.with_defaults(b"".join(_symbol(frame, size) for frame in frames), size)
    return [packet[4 : 4 + width] for packet in encoder.get_encoded_packets(count)[len(frames) :]]


class Recovery:
    """The receiving end of one group. Repair frames are numbered on from the source frames."""

    def __init__(self, frames: int) -> None:
        self.frames = frames
        self._received: dict[int, bytes] = {}
        self._done = False

    def add(self, number: int, frame: bytes) -> dict[int, bytes]:
        """Take one frame; returns the source frames that it lets us rebuild."""
        self._received[number] = frame
        if self._done or number < self.frames or len(self._received) < self.frames:
            return {}
        missing = [source for source in range(self.frames) if source not in self._received]
        data = self._decode(_aligned(len(frame))) if missing else b""
        if data is None:
            return {}
        self._done = True
        size = len(data) // self.frames
        symbols = {source: data[source * size : (source + 1) * size] for source in missing}
        return {
            source: symbol[LENGTH_BYTES : LENGTH_BYTES + int.from_bytes(symbol[:LENGTH_BYTES], "big")]
            for source, symbol in symbols.items()
        }

    def _decode(self, size: int) -> bytes | None:
        decoder = raptorq.Decoder.with_defaults(self.frames * size, size)
        for number, frame in self._received.items():
            symbol = _symbol(frame, size) if number < self.frames else frame.ljust(size, b"\0")
            if (data := decoder.decode(number.to_bytes(4, "big") + symbol)) is not None:
                return bytes(data)
        return None
