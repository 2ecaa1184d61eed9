"""Radio presets: frame size, airtime and power."""

import math
from dataclasses import dataclass

HEADER = 12
"""Bytes of our own on every frame: block, frame, frames, packet and packets (2 each), stream and flags."""

MESH_HEADER = 4
"""Further bytes on a path of several hops: its two end addresses."""


@dataclass(frozen=True)
class Radio:
    """`mtu` is the payload of a full frame and `overhead` all its other bytes. Powers are in watts."""

    bitrate: float
    mtu: int
    overhead: int
    ack_bytes: int
    ack_wait: float
    transmit_power: float
    receive_power: float
    idle_power: float
    preamble: float = 0.0
    spreading_factor: int | None = None

    def airtime(self, wire_bytes: int) -> float:
        if self.spreading_factor is not None:
            return lora_airtime(wire_bytes, self.spreading_factor)
        return self.preamble + 8 * wire_bytes / self.bitrate


def lora_airtime(frame_bytes: int, spreading_factor: int) -> float:
    """Seconds on air at 125 kHz and code rate 4/5, with 8 preamble symbols, explicit header and CRC."""
    slow = spreading_factor >= 11
    groups = math.ceil((8 * frame_bytes - 4 * spreading_factor + 44) / (4 * (spreading_factor - 2 * slow)))
    return (8 + 4.25 + 8 + 5 * max(groups, 0)) * 2**spreading_factor / 125e3


def lora_bitrate(spreading_factor: int) -> float:
    return spreading_factor * 125e3 / 2**spreading_factor * 4 / 5


PRESETS = {
    # 127-byte frames with 9 bytes of MAC overhead, after 6 bytes of PHY header; CC2420 powers at 0 dBm.
    "802.15.4": Radio(250e3, 127 - 9 - HEADER, 6 + 9 + HEADER, 11, 864e-6, 57.42e-3, 62e-3, 1.4e-3),
    # The powers of these two are nominal figures for their class of device.
    "lora": Radio(lora_bitrate(7), 255 - HEADER, HEADER, 4, 0.1, 96e-3, 38e-3, 5e-3, spreading_factor=7),
    "wifi": Radio(54e6, 1500 - HEADER, 36 + HEADER, 14, 50e-6, 0.63, 0.33, 66e-3, preamble=20e-6),
    "ideal": Radio(math.inf, 65535, HEADER, 4, 0.0, 0.0, 0.0, 0.0),
}
