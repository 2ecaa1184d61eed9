"""Chooses the code: the theory proposes mixtures, and the real codecs' sizes decide between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensornet.errors import InputError
from sensornet.schemes.base import PathInfo
from sensornet.schemes.vacationing_ceo.streams import Code
from sensornet.theory import vacationing as theory
from sensornet.theory.vacationing import Cost, Losses, Mixture, Problem
from sensornet.theory.vacationing.search import Shape

MAX_BITS = 28
"""Per sample of one stream."""

_OVERHEAD = 0.07  # what the search expects a stream to cost above theory, in bits per sample
SAFE = 0.02  # binning is left off if more than this share of messages is expected to lose a packet
_ROUNDING = 1.005  # how far whole numbers of samples may move a mixture off its targets
_ROUNDS = 6


@dataclass(frozen=True)
class Outlook:
    """Expected bits per sample, protection included, and the losses that protection leaves."""

    payload: float
    wire: float
    lost: Sequence[float]
    broken: float


@dataclass(frozen=True)
class Designer:
    """`paths` has each sensor's way to the decoder that hears both descriptions. `binning` None is automatic."""

    problem: Problem
    paths: Sequence[PathInfo]
    mtu: Sequence[int]
    block: int
    states: int
    binning: bool | None
    shapes: Sequence[Shape]
    seed: int

    def outlook(self, code: Code) -> Outlook:
        payload = wire = 0.0
        lost: list[list[float]] = [[] for _ in self.paths]
        whole = np.ones(2)
        for stream in code.streams(self.block):
            size = stream.codec.expected_bytes
            forecast = self.paths[stream.sensor].forecast(
                getattr(stream.codec, "expected_packets", None)
                or (
                    len(stream.codec._parts)
                    if stream.binned
                    else stream.codec._count(stream.codec._rate(stream.codec.variance))
                ),
                size,
            )
            payload, wire = payload + forecast.payload_bytes, wire + forecast.wire_bytes
            lost[stream.sensor].append(forecast.lost)
            whole[stream.description] *= 1 - forecast.broken
        each = [
            float(np.mean(shares or path.forecast(1, 1).lost))
            for shares, path in zip(lost, self.paths, strict=True)
        ]
        return Outlook(8 * payload / self.block, 8 * wire / self.block, each, 1 - float(whole.min()))

    def for_targets(self, central: float, side: Sequence[float], all_sensors: bool) -> Code | None:
        """The cheapest code that meets the targets; None if no allowed shape can."""
        limits = _ROUNDING * np.array([central, *side])
        code = None
        for binning in self._binnings():
            found = theory.for_targets(
                self.problem, central, side, self.shapes, Cost(binning, _OVERHEAD, all_sensors)
            )
            codes = [self._code(mixture, binning) for mixture in found if _codable(mixture)]
            codes = [code for code in codes if np.all(code.mixture.distortions() <= limits)]
            if not codes:
                return None
            code = min(
                codes,
                key=lambda code: sum(stream.codec.expected_bytes for stream in code.streams(self.block)),
            )
            if self.outlook(code).broken <= SAFE:
                break
        return code

    def for_budget(self, budget: float, wire: bool, absence: float) -> Code:
        """The code of least expected distortion whose payload, or `wire` rate, is within the budget."""
        codes = [self._fit(budget, wire, absence, binning) for binning in self._binnings()]
        return min(codes, key=lambda code: self.expected_distortion(code, absence))

    def expected_distortion(self, code: Code, absence: float) -> float:
        """A binned description is written off whenever one of its packets is lost."""
        outlook = self.outlook(code)
        if any(stream.binned for stream in code.streams(self.block)):
            return code.mixture.expected_distortion(Losses(0.0, 1 - (1 - absence) * (1 - outlook.broken)))
        return code.mixture.expected_distortion(Losses(outlook.lost, absence))

    def _fit(self, budget: float, wire: bool, absence: float, binning: bool) -> Code:
        """Packets and parity come in whole numbers, so the rate to ask of the theory is found by search."""
        fitting = [self._code(Mixture.silent(self.problem), binning)]
        lost = self.outlook(fitting[0]).lost
        low, high, rate = 0.0, math.inf, budget
        for _ in range(_ROUNDS):
            losses = Losses(0.0 if binning else lost, absence)
            mixture = theory.for_budget(
                self.problem, rate, losses, self.shapes, Cost(binning, _OVERHEAD, False)
            )
            if not _codable(mixture):
                raise InputError(
                    f"scheme.budget = {budget:g} is over the limit of {MAX_BITS} bits for one description"
                )
            outlook = self.outlook(code := self._code(mixture, binning))
            spent, lost = outlook.wire if wire else outlook.payload, outlook.lost
            if spent <= budget:
                fitting.append(code)
            hopeless = binning and self.binning is None and outlook.broken > 10 * SAFE
            if 0.995 * budget <= spent <= budget or not spent or hopeless:
                break
            low, high = (rate, high) if spent <= budget else (low, rate)
            rate *= 0.998 * budget / spent
            rate = rate if low < rate < high else (low + high) / 2
        return min(fitting, key=lambda code: self.expected_distortion(code, absence))

    def _binnings(self) -> list[bool]:
        return [False] if len(self.paths) == 1 else [True, False] if self.binning is None else [self.binning]

    def _code(self, mixture: Mixture, binning: bool) -> Code:
        """With the shares rounded to whole samples of a block."""
        spans = Code(mixture, binning, self.states, self.mtu, self.seed).spans(self.block)
        shares = [(span.stop - span.start) / self.block for span in spans]
        parts = [
            replace(part, share=share) for part, share in zip(mixture.parts, shares, strict=True) if share
        ]
        return Code(Mixture(self.problem, parts), binning, self.states, self.mtu, self.seed)


def _codable(mixture: Mixture) -> bool:
    return all(
        np.max(part.strength + np.outer(part.coupling, [0, 1])) <= MAX_BITS * math.log(2)
        for part in mixture.parts
    )
