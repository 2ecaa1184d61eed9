import numpy as np
import pytest
from scipy.stats import binom

from sensornet.network import fec, loss


@pytest.mark.parametrize(("frames", "longest"), [(1, 1), (3, 106), (40, 13), (300, 106), (5, 65526)])
def test_lost_frames_are_rebuilt_from_the_bytes_that_arrive(frames, longest):
    random = np.random.default_rng(frames)
    sources = [random.bytes(size) for size in [longest, *random.integers(0, longest + 1, frames - 1)]]
    lost = random.permutation(frames)[: frames // 4 + 1].tolist()
    recovery, rebuilt = fec.Recovery(frames), {}
    for number, frame in enumerate(sources + fec.repair_frames(sources, len(lost) + 2)):
        if number not in lost:
            rebuilt |= recovery.add(number, frame)
    assert rebuilt == {number: sources[number] for number in lost}


def test_too_few_frames_rebuild_nothing():
    sources = [bytes([number]) * 20 for number in range(10)]
    recovery = fec.Recovery(10)
    assert not any(
        recovery.add(*item) for item in list(enumerate(sources + fec.repair_frames(sources, 2)))[3:]
    )


@pytest.mark.parametrize("frames", [1, 10, 350])
def test_parity_is_the_least_that_meets_the_failure_rate(frames):
    repairs = fec.sizing(loss.parse("10%")).repairs(frames)
    assert (
        binom.sf(repairs, frames + repairs, 0.1)
        <= fec.FAILURE
        < binom.sf(repairs - 1, frames + repairs - 1, 0.1)
    )


def test_bursts_need_more_parity_and_extremes_need_none():
    needs = {
        spec: fec.sizing(loss.parse(spec)).repairs(100) for spec in ("0%", "10%", "gemodel 2% 18%", "100%")
    }
    assert needs["0%"] == needs["100%"] == 0 < needs["10%"] < needs["gemodel 2% 18%"]
