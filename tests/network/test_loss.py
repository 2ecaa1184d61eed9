from itertools import islice

import numpy as np
import pytest

from sensornet.network import loss
from sensornet.network.fitting import fit_gilbert_elliott, log_likelihood
from sensornet.network.radio import PRESETS, lora_airtime


def draw(spec, count=100_000):
    return np.fromiter(islice(loss.parse(spec).draws(np.random.default_rng(5)), count), bool)


@pytest.mark.parametrize(
    ("spec", "mean"),
    [
        ("10%", 0.1),
        ("random 2.5 %", 0.025),
        ("100%", 1),
        ("gemodel 20%", 0.2),
        ("gemodel 2% 25%", 2 / 27),
        ("gemodel 2% 25% 70% 1%", (2 * 0.7 + 25 * 0.01) / 27),
        ("state 10%", 0.1),
        ("state 5% 45%", 0.1),
        ("state 0% 100% 0% 100% 10%", 1 / 11),
        ("state 5% 20% 30% 60%", 0.25 / (1 + 0.25 + 0.125)),
    ],
)
def test_mean_loss_follows_netem(spec, mean):
    assert loss.parse(spec).mean == pytest.approx(mean, abs=1e-9)
    assert draw(spec).mean() == pytest.approx(mean, abs=0.009)  # four standard errors of the burstiest


def test_bursts_last_one_over_r():
    assert loss.Trace(draw("gemodel 2% 25%").tobytes()).mean_burst == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(
    "spec", ["10", "0.1", "120%", "-1%", "gemodel", "1% 2%", "state 60% 1% 1% 1% 60%", "nan%", ""]
)
def test_bad_specs_are_refused(spec):
    with pytest.raises(ValueError, match="%"):
        loss.parse(spec)


def test_fit_finds_the_model_that_made_the_trace():
    simple = fit_gilbert_elliott(loss.Trace(draw("gemodel 2% 25%", 8000).tobytes()))
    assert simple == pytest.approx((0.02, 0.25), rel=0.25)
    full = fit_gilbert_elliott(loss.Trace(draw("gemodel 1% 5% 60% 3%", 20_000).tobytes()))
    assert full == pytest.approx((0.01, 0.05, 0.6, 0.03), rel=0.25)


def test_likelihoods_sum_to_one():
    traces = [np.array([code >> bit & 1 for bit in range(5)]) for code in range(32)]
    assert sum(np.exp(log_likelihood(trace, 0.1, 0.3, 0.8, 0.05)) for trace in traces) == pytest.approx(1)


def test_airtimes_match_the_standards():
    assert lora_airtime(20, 7) == pytest.approx(56.576e-3)
    assert lora_airtime(20, 12) == pytest.approx(1318.912e-3)
    radio = PRESETS["802.15.4"]
    assert radio.airtime(radio.mtu + radio.overhead) == pytest.approx(133 * 32e-6)
