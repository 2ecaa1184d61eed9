"""Stand-ins for lost and damaged pictures, made from the cameras that got through."""

from collections.abc import Mapping, Sequence

import numpy as np

from sensornet.video import motion
from sensornet.video.geometry.align import wide_blur
from sensornet.video.geometry.follow import Follower
from sensornet.video.geometry.rig import Rig
from sensornet.video.pictures import Picture, to_bytes

_WINDOW = 10.0
_DOUBT = 2.0


class Concealer:
    """Give `mend` every instant in turn. `rigs` is what `rig.neighbours` returns."""

    def __init__(self, rigs: Mapping[tuple[int, int], Rig]) -> None:
        self._rigs = rigs
        self._pairs: dict[tuple[int, int], tuple[Picture, Picture]] = {}
        self._followers: dict[tuple[int, int], Follower] = {}

    def mend(
        self, pictures: Sequence[Picture], lost: Sequence[bool], damaged: Sequence[bool]
    ) -> list[Picture]:
        """Each camera's picture, replaced if it is `lost` and patched if it is `damaged`.

        Mending spreads outwards from the sound cameras. Without a related neighbour a picture stays as it is.
        """
        result = list(pictures)
        sound = [camera for camera in range(len(result)) if not (lost[camera] or damaged[camera])]
        for camera, other in self._rigs:
            if camera in sound and other in sound:
                self._pairs[camera, other] = pictures[camera], pictures[other]
                self._followers.pop((camera, other), None)
        sources = sound or [camera for camera in range(len(result)) if not lost[camera]]
        for other in sources:
            for camera in other - 1, other + 1:
                if (camera, other) not in self._rigs or camera in sources:
                    continue
                if (guess := self._guess(camera, other, result[other], lost[camera])) is not None:
                    result[camera] = guess if lost[camera] else patched(pictures[camera], guess)
                    sources.append(camera)
        return result

    def _guess(self, camera: int, other: int, picture: Picture, lost: bool) -> Picture | None:
        name = camera, other
        if name not in self._pairs:
            return picture if lost else None
        if name not in self._followers:
            self._followers[name] = Follower(self._rigs[name], *self._pairs[name])
        follower = self._followers[name]
        return None if follower.span is None else follower.predict(picture)


def patched(picture: Picture, guess: Picture) -> Picture:
    """Move towards the guess where the two differ by more than a guess of such detail usually errs."""
    own, other = picture[0].astype(np.float32), guess[0].astype(np.float32)
    usual = _DOUBT * wide_blur(np.square(other - motion.blur(other, 3.0)), _WINDOW) + 20
    share = np.maximum(1 - usual / (wide_blur(np.square(own - other), _WINDOW) + 1e-3), 0)
    shares = [share, *[share[::2, ::2]] * (len(picture) - 1)]
    return tuple(
        to_bytes((1 - part) * a + part * b) for part, a, b in zip(shares, picture, guess, strict=True)
    )
