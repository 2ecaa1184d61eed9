import itertools

import numpy as np
import pytest

from sensornet.theory.mac import BURST_SNR, Mac, capacity

GRID = [
    Mac(2.0, rho, c, snr, 1.0)
    for rho, c, snr in itertools.product((-0.9, 0, 0.3, 0.99), (-3, -1, -0.4, 0, 1, 2), (0.05, 1, 10, 1e4))
]


@pytest.mark.parametrize(
    "rho, c, expected",
    [
        (0.3, -1, (0.066667, 0.051852, 0.093333, 0.133333)),
        (0.99, -1, (0.000952, 0.000490, 0.016667, 0.001905)),
        (0.5, 1, (0.047619, 0.096774, 0.096774, 0.285714)),
        (0.2, 2, (0.327272, 0.232000, 0.362265, 0.552381)),
    ],
)
def test_reference_values(rho, c, expected):
    for mac in (Mac(1, rho, c, 0.5, 0.05), Mac(1, -rho, -c, 0.5, 0.05)):
        found = mac.genie_bound(), mac.cooperative_bound(), mac.uncoded(), mac.lattice()
        assert found == pytest.approx(expected, abs=1.1e-6)


def test_no_scheme_beats_a_bound_or_loses_to_silence():
    for mac in GRID:
        for distortion in (mac.uncoded(), mac.lattice(), mac.separate_modulo(), mac.separate_binned()):
            assert mac.lower_bound() * (1 - 1e-12) <= distortion <= mac.target_variance * (1 + 1e-12)


def test_genie_bound_is_the_best_noise_split():
    split = np.linspace(1e-9, 1 - 1e-9, 20001)
    assert Mac(1, 0.9, 2, 1, 1).genie_bound() is None
    for mac in GRID:
        rho, c = abs(mac.correlation), abs(mac.weight)
        if c and mac.genie_bound() is not None:
            terms = (1 - rho * c) / (1 + mac.snr / split) + c * c * (1 - rho / c) / (
                1 + mac.snr / (1 - split)
            )
            assert mac.genie_bound() == pytest.approx(mac.variance * terms.max(), rel=1e-6)


def test_no_powers_or_signs_beat_the_uncoded_design():
    for mac in GRID:
        gains = np.linspace(-1, 1, 81) * np.sqrt(mac.power / mac.variance)
        assert mac.uncoded() <= mac.linear(*np.meshgrid(gains, gains))[1].min() * (1 + 1e-12)
        assert max(map(abs, mac.uncoded_gains())) == pytest.approx(gains[-1])


def test_binned_separation_against_a_search_over_both_quantizers():
    first, second = np.meshgrid(*[np.geomspace(1e-3, 1e5, 700)] * 2)
    for mac in (Mac(1, 0.2, 2, 0.5, 0.05), Mac(1, 0.9, 2, 0.5, 0.05), Mac(1, 0.9, -0.3, 5, 0.05)):
        rho, c = mac.correlation, mac.weight
        det = (1 + first) * (1 + second) - rho**2
        allowed = (
            (np.log2(det / (first * (1 + second))) / 2 <= capacity(mac.snr))
            & (np.log2(det / (second * (1 + first))) / 2 <= capacity(mac.snr))
            & (np.log2(det / (first * second)) / 2 <= capacity(2 * mac.snr))
        )
        errors = ((first + c * c * second) * (1 - rho**2) + first * second * mac.target_variance) / det
        assert 0.98 < mac.separate_binned() / errors[allowed].min() <= 1


def test_time_sharing_is_the_best_mix_with_silence():
    share = np.linspace(1e-4, 1, 10000)
    for snr in (0.01, 0.4, 1, BURST_SNR, 3):
        mac = Mac(1, 0.5, -1, snr, 1)
        assert mac.lattice() == pytest.approx(np.min(1 - share + share / (0.5 + snr / share)), rel=1e-6)
