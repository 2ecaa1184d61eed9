"""What the other camera says about each open number of a frame, as a `Question`."""

import numpy as np

from sensornet.video import motion
from sensornet.video.predictive import transform, vectors
from sensornet.video.predictive.frame import Frame
from sensornet.video.predictive.logit import Logit, Question

SIGN_INDICES, CELL_INDICES = np.arange(2), np.arange(-2, 3)

_ROW, _COLUMN = transform.VERTICAL, transform.HORIZONTAL
_NEAR = np.exp(-((_ROW[:, None] - _ROW) ** 2 + (_COLUMN[:, None] - _COLUMN) ** 2) / 4).astype(np.float32)
_NEAR[0] = _NEAR[0] * 1e-6


def untaught(question: Question) -> Logit:
    """Half-hearted trust in the first trait, which is always the likelihood under the side information."""
    weights = np.zeros((len(question.traits), len(question.circumstances)))
    weights[0, 0] = 0.5
    return Logit(weights)


def _likelihood(values: np.ndarray, centre: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """Student's t with four degrees of freedom, as a logarithm."""
    return -2.5 * np.log1p(np.square(values - centre) / (2 * spread))


def _candidates(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    where, base, unit = frame.choices(frame.done)
    indices = SIGN_INDICES if frame.cells is None else CELL_INDICES
    return where, (base + unit * indices[:, None]).astype(np.float32)


def _question(
    traits: list[np.ndarray], circumstances: list[np.ndarray], barred: np.ndarray | None
) -> Question:
    constant = np.ones(traits[0].shape[1])
    barred = np.zeros(traits[0].shape) if barred is None else np.where(barred, -np.inf, 0)
    return Question(*(np.array(each, np.float32) for each in (traits, [constant, *circumstances], barred)))


def about_vectors(frame: Frame, field: np.ndarray) -> Question:
    """`field` is the dense motion that fusion expects; it is put in the same coded form (Yang, eq. 5.21)."""
    where, values = _candidates(frame)
    expected = vectors.recode(vectors.of_blocks(field), False)[where]
    traits = [
        _likelihood(values, expected, 4 + np.square(values) / 2),
        np.sign(values) * np.tanh(expected / 2),
    ]
    return _question([*traits, np.sign(values)], [np.nonzero(where)[2] - 0.5], None)


def about_levels(frame: Frame, side: np.ndarray, own: np.ndarray) -> Question:
    """`side` holds the coefficients that the other view suggests, and `own` those of the prediction."""
    where, values = _candidates(frame)
    bands, known = frame.bands(frame.done), frame.known_levels().astype(np.float32)
    side, done = side.astype(np.float32), np.arange(known.shape[2]) < bands.start

    def nearby(energy: np.ndarray, among: np.ndarray | bool = True) -> np.ndarray:
        """A mean over close frequencies and blocks."""
        weights = _NEAR[:, bands] * np.reshape(among, (-1, 1))
        mean = energy.reshape(-1, len(weights)) @ (weights / (weights.sum(axis=0) + np.float32(1e-20)))
        mean = mean.reshape(where.shape)
        return (0.5 * mean + 0.5 * motion.blur(mean, 0.9).reshape(where.shape))[where]

    def level(energy: np.ndarray) -> np.ndarray:
        return np.log(energy + 0.02) / 2

    sizes = np.abs(frame.levels[0]).astype(np.float32)
    excess = np.abs(side) - sizes
    if frame.cells is not None:
        excess = np.where(done, excess, np.maximum(np.abs(side - known) - 2, 0))
    missed, unlike = nearby(np.square(side - known), done), nearby(np.square(excess))
    lively, suggested = nearby(np.square(sizes), done | (frame.cells is None)), nearby(np.square(side))
    agreement = nearby(side * known, done) / np.sqrt(
        nearby(side * side, done) * nearby(known * known, done) + 0.01
    )
    centre = side[..., bands][where]
    traits = [_likelihood(values, centre, 0.3 + 0.5 * missed + unlike), np.tanh(values / 2) * np.tanh(centre)]
    circumstances = [level(missed), level(unlike), level(lively), level(suggested), agreement]
    if frame.cells is None:
        noise = own[..., bands][where]
        traits += [np.sign(values) * np.tanh(noise), np.tanh(values * noise / 16)]
        frequency = np.log1p(_ROW + _COLUMN)[bands][np.nonzero(where)[2]]
        return _question(traits, [*circumstances, frequency - frequency.mean()], None)
    inner = frame.cells[..., bands][where] == 0
    traits += [inner * np.abs(values), inner * (values == 0), ~inner * CELL_INDICES[:, None]]
    return _question(
        traits, [*circumstances, level(nearby(sizes, ~done))], ~inner & (CELL_INDICES[:, None] == -2)
    )
