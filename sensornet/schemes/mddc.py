"""Multiple descriptions with a duplicated DC coefficient."""

from sensornet.schemes.tiled.scheme import TiledScheme
from sensornet.schemes.tiled.splits import RepeatedMean, Split


class Mddc(TiledScheme):
    """Baseline for mdtc: both descriptions get each tile's mean, and half of its other coefficients."""

    adjustable = False

    def split(self) -> type[Split]:
        return RepeatedMean


SCHEME = Mddc
