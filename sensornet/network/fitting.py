"""Fits the Gilbert-Elliott model to a trace by maximum likelihood."""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from sensornet.network.loss import Trace

_LONGEST = 2**17
_STARTS = ((0.01, 0.1, 0.7, 0.02), (0.1, 0.3, 0.9, 0.1))


def log_likelihood(lost: np.ndarray, p: float, r: float, bad: float, good: float) -> float:
    """In nats, from the stationary state. The forward algorithm, as a product taken in pairs."""
    transitions = np.array([[1 - p, p], [r, 1 - r]])
    steps = np.stack([np.diag([1 - good, 1 - bad]) @ transitions, np.diag([good, bad]) @ transitions])[lost]
    total = 0.0
    while len(steps) > 1:
        steps = np.concatenate([steps[:-1:2] @ steps[1::2], steps[len(steps) & ~1 :]])
        scales = np.maximum(steps.sum(axis=(1, 2)), 1e-300)
        steps, total = steps / scales[:, None, None], total + np.log(scales).sum()
    return total + math.log(max(np.array([r, p]) @ steps[0].sum(axis=1) / (p + r), 1e-300))


def fit_gilbert_elliott(trace: Trace) -> tuple[float, ...]:
    """netem's `p r`, with `1-h 1-k` where the trace supports them by the Bayesian information criterion.

    The two-parameter model has exactly the trace's mean loss and mean burst length. A very long trace is
    judged by its first 131,072 packets, and the longer model is then brought to the mean loss of the whole.
    """
    if trace.mean in (0, 1):
        return trace.mean, 1 - trace.mean
    simple = (trace.chain.transitions[0][1], trace.chain.transitions[1][0])
    lost = np.frombuffer(trace.lost, np.uint8)[:_LONGEST]
    fits = [
        minimize(
            lambda x: -log_likelihood(lost, *expit(x)),
            logit(start),
            method="L-BFGS-B",
            bounds=[(-14, 14)] * 4,
        )
        for start in _STARTS
    ]
    best = min(fits, key=lambda fit: fit.fun)
    if -best.fun - log_likelihood(lost, *simple, 1, 0) <= math.log(len(lost)):
        return simple
    p, r, bad, good = map(float, expit(best.x))
    p, r, bad, good = (p, r, bad, good) if bad >= good else (r, p, good, bad)
    if not good < trace.mean < bad:
        return simple
    share = (trace.mean - good) / (bad - good)  # of time in the bad state; p + r, the model's memory, is kept
    return min(share * (p + r), 1), min((1 - share) * (p + r), 1), bad, good
