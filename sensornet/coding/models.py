"""Probability models of integer sequences, shared by entropy coding and Slepian-Wolf coding.

Plane p of an integer is bit p of its two's complement. `known` always holds the planes below the one
in question, that is the integers modulo 2^p. LLRs are ln P(0)/P(1) and information is in bits.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import constriction
import numpy as np

from sensornet.coding.arrays import Floats, Integers, Singles

LLR_LIMIT = 20.0
_LEAST_PROBABILITY = 2.0**-24


class Information(NamedTuple):
    """Per sample: mean and variance of −log₂ P(bit | lower planes), and how often the best guess errs."""

    entropy: float
    variance: float
    errors: float


def information_of(zero: np.ndarray, one: np.ndarray) -> Information:
    """From the joint weights of each situation and the bit's value."""
    joint = np.stack([zero, one])
    joint += np.finfo(joint.dtype).tiny ** 0.5
    surprise = -np.log2(joint / joint.sum(axis=0))
    joint /= joint.sum()
    entropy = float((joint * surprise).sum())
    variance = max(float((joint * surprise**2).sum()) - entropy**2, 0.0)
    return Information(min(entropy, 1.0), variance, float(joint.min(axis=0).sum()))


class Alphabet(NamedTuple):
    """What the range coder needs for one symbol. The last letter, `escape`, stands for all outsiders.

    `shift` low bits are sent plainly, so that wide distributions need no long tables.
    """

    coder: Any
    escape: int
    shift: int
    bits: Floats

    @classmethod
    def of(cls, weights: Floats, shift: int = 0) -> "Alphabet":
        weights = np.append(weights, 0) + 1e-300
        probabilities = weights / weights.sum()
        probabilities[-1] = 1e-5
        coder = constriction.stream.model.Categorical(probabilities, perfect=False)
        return cls(
            coder, len(weights) - 1, shift, shift - np.log2(np.maximum(probabilities, _LEAST_PROBABILITY))
        )


class Letters(NamedTuple):
    """Sample t uses `alphabets[choice[t]]`, whose letter 0 is the integer `origin[t]`."""

    alphabets: list[Alphabet]
    choice: Integers
    origin: Integers


class Model(ABC):
    """Independent distributions for a sequence of integers. No integer is impossible."""

    # A model with several peaks can have a certain plane below an uncertain one, up to this span.
    width = 1

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, where: slice | np.ndarray) -> "Model": ...

    @abstractmethod
    def llr(self, known: Integers, plane: int) -> Singles:
        """Of each sample's bit in `plane`."""

    @abstractmethod
    def likeliest(self, known: Integers, plane: int) -> Integers:
        """The most probable integers that agree with `known`."""

    @abstractmethod
    def information(self, plane: int) -> Information:
        """Averaged over the samples and over the planes below."""

    @abstractmethod
    def halved(self) -> "Model":
        """The model of `integers >> 1`."""

    @abstractmethod
    def letters(self, parity: int | None = None) -> Letters:
        """For the range coder. Given the integers' `parity`, letters stand for `integers >> 1`."""
