"""The baseline with an encoder as simple as a Wyner-Ziv camera's."""

from sensornet.schemes.video.x264 import X264Scheme


class X264Intra(X264Scheme):
    """Baseline: every frame of every camera is an x264 intra frame."""


SCHEME = X264Intra
