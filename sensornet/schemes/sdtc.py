"""Single description transform coding."""

from sensornet.schemes.tiled.scheme import TiledScheme
from sensornet.schemes.tiled.splits import Split, WholeTiles


class Sdtc(TiledScheme):
    """Baseline for mdtc: no redundancy, with the tiles dealt to the two descriptions in turn."""

    adjustable = False

    def split(self) -> type[Split]:
        return WholeTiles


SCHEME = Sdtc
