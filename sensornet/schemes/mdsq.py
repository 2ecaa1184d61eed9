"""Multiple description scalar quantization."""

from typing import Literal

from sensornet.config import key
from sensornet.schemes.tiled.scheme import TiledScheme
from sensornet.schemes.tiled.splits import Labels, Split


class Mdsq(TiledScheme):
    """Baseline for mdtc: every coefficient is quantized to two labels, one per description."""

    reuse: Literal[2, 3, 5] | None = key(
        None, "The reuse index of all coefficients but DC, which has 2. If not given, `redundancy` decides."
    )

    def fixed(self, bands: int) -> bytes | None:
        return (
            None if self.reuse is None else bytes({2: [bands, bands], 3: [1, bands], 5: [1, 1]}[self.reuse])
        )

    def split(self) -> type[Split]:
        return Labels


SCHEME = Mdsq
