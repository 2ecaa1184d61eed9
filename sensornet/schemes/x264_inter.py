"""The baseline with motion search in the camera."""

from typing import Any

from sensornet.config import key
from sensornet.schemes.video.x264 import X264Scheme


class X264Inter(X264Scheme):
    """Baseline: a separate x264 stream per camera, with P-frames and optional B-frames."""

    keyint: int = key(250, "Frames from one intra frame to the next.", ge=1, le=1_000_000)
    bframes: int = key(0, "B-frames before each P-frame or later intra frame.", ge=0, le=7)

    def structure(self) -> dict[str, Any]:
        return {"keyint": self.keyint, "bframes": min(self.bframes, self.keyint - 1)}


SCHEME = X264Inter
