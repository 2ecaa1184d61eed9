"""What a message is expected to cost on a path, and how much of it arrives, for designs with a budget.

Frames are taken to be equally long, `fec` to repair as many as it adds, and the gap between a frame's
attempts under `arq` to be its mean. Queues, collisions and absences are left out.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from sensornet.network import fec
from sensornet.network.link import LinkSpec
from sensornet.network.loss import Chain
from sensornet.network.radio import MESH_HEADER
from sensornet.schemes.base import Forecast


def forecast(
    links: Sequence[LinkSpec],
    find: Callable[[str, str], LinkSpec],
    deadline: float | None,
    frames: int,
    size: float,
) -> Forecast:
    """For `size` payload bytes in `frames` frames. `find` gives the links that acknowledgements take."""
    payload, wire, through, whole = 0.0, 0.0, 1.0, 1.0
    for link in links:
        header = link.radio.overhead + (MESH_HEADER if len(links) > 1 else 0)
        if link.settings.protection == "arq":
            hop = _retransmitted(link, find(link.receiver, link.sender), deadline, frames, size, header)
        else:
            hop = _sent_once(link, frames, size, header)
        payload, wire = payload + through * hop.payload_bytes, wire + through * hop.wire_bytes
        through, whole = through * (1 - hop.lost), whole * (1 - hop.broken)
    return Forecast(payload, wire, 1 - through, 1 - whole)


def _sent_once(link: LinkSpec, frames: int, size: float, header: int) -> Forecast:
    groups = len(fec.groups(frames, link.mtu))
    sources, repairs = math.ceil(frames / groups), 0
    if link.settings.protection == "fec":
        share = link.settings.parity
        repairs = (
            fec.sizing(link.expected).repairs(sources) if share is None else math.ceil(sources * share - 1e-9)
        )
    lost, broken = _beyond_repair(link.expected, sources + repairs, repairs)
    payload = size * (1 + repairs / sources)
    wire = payload + frames * header + groups * repairs * (header + fec.LENGTH_BYTES)
    return Forecast(payload, wire, lost, 1 - (1 - broken) ** groups)


@lru_cache(maxsize=1024)
def _beyond_repair(chain: Chain, frames: int, repairs: int) -> tuple[float, float]:
    """The share of frames lost from groups that lose more than `repairs`, and the share of such groups."""
    if chain.mean == 0:
        return 0.0, 0.0
    losses, transitions = np.array(chain.losses, float)[:, None], np.array(chain.transitions, float).T
    joint = np.outer(chain.stationary, np.arange(repairs + 1) == 0)  # P(state, losses so far)
    for _ in range(frames):
        struck = joint * losses
        joint -= struck
        joint[:, 1:] += struck[:, :-1]
        joint = transitions @ joint
    repaired = joint.sum(axis=0)
    lost = chain.mean - float(np.sum(repaired * np.arange(repairs + 1))) / frames
    return max(lost, 0.0), max(1 - float(repaired.sum()), 0.0)


def _retransmitted(
    link: LinkSpec, back: LinkSpec, deadline: float | None, frames: int, size: float, header: int
) -> Forecast:
    settings, radio, there, home = link.settings, link.radio, link.expected, back.expected
    airtime = radio.airtime(round(size / frames) + header)
    turn = (
        airtime + 2 * (settings.latency + settings.jitter) + radio.airtime(radio.ack_bytes) + radio.ack_wait
    )
    attempts = settings.retries + 1
    if deadline is not None and turn > 0:
        attempts = min(attempts, 1 + max(int((deadline - settings.latency - airtime * frames / 2) / turn), 0))
    arrives, answered = 1 - np.array(there.losses), 1 - np.array(home.losses)
    pending, missing = np.outer(there.stationary, home.stationary), there.stationary
    sent = acknowledgements = 0.0
    for _ in range(attempts):
        sent, acknowledgements = sent + pending.sum(), acknowledgements + np.sum(arrives @ pending)
        lag = max(round(min(frames * pending.sum(), turn / airtime if airtime else math.inf)), 1)
        forth, again = (np.linalg.matrix_power(np.array(chain.transitions), lag) for chain in (there, home))
        pending = forth.T @ (pending * (1 - np.outer(arrives, answered))) @ again
        missing = (missing * (1 - arrives)) @ forth
    wire = sent * (size + frames * header) + acknowledgements * frames * radio.ack_bytes
    lost = min(float(missing.sum()), 1.0)
    return Forecast(float(sent * size), float(wire), lost, 1 - (1 - lost) ** frames)
