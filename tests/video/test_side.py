import numpy as np
import pytest

from sensornet.quality.psnr import psnr
from sensornet.sources.image import synthetic_picture
from sensornet.video import motion, side

pytest.importorskip("cv2")

WORLD = synthetic_picture(160, 200, 1)


def view(right, down=0):
    luma = WORLD[30 + down : 126 + down, 30 + right : 158 + right]
    return luma, luma[::2, ::2], 255 - luma[::2, ::2]


def test_motion_is_found_with_the_stated_sign():
    field = motion.estimate(view(0)[0], view(5, -2)[0])
    assert np.median(field, axis=(0, 1)) == pytest.approx([-5, 2], abs=0.05)


@pytest.mark.parametrize(("share", "place"), [(0.5, 4), (0.25, 2)])
def test_interpolation_follows_a_pan_up_to_the_edges_and_in_colour(share, place):
    guess = side.interpolate(view(0), view(8), share).picture(colour=True)
    assert psnr(view(place)[0], guess[0]) > 36
    assert psnr(view(place)[2][:, 4:-4], guess[2][:, 4:-4]) > 36


def test_extrapolation_continues_a_pan():
    guess = side.extrapolate(view(0), view(3)).picture(colour=False)[0]
    assert psnr(view(6)[0][:, :-8], guess[:, :-8]) > 38


def test_refinement_corrects_uneven_motion():
    wanted, guess = view(6)[0], side.interpolate(view(0), view(8))
    refined = guess.refined(motion.blur(wanted.astype(np.float32), 1.0), search=True)
    assert psnr(wanted, refined.mean) > psnr(wanted, guess.mean) + 4


@pytest.mark.parametrize("size", [(1, 1), (2, 700), (333, 5), (31, 33)])
def test_any_size_has_side_information(size):
    picture = (np.random.default_rng(1).integers(0, 256, size, np.uint8),)
    for guess in side.interpolate(picture, picture), side.extrapolate(picture, picture):
        assert np.array_equal(guess.picture(colour=False)[0], picture[0])
