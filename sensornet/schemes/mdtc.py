"""Multiple description transform coding."""

from sensornet.schemes.tiled.scheme import TiledScheme
from sensornet.schemes.tiled.splits import Split


class Mdtc(TiledScheme):
    """Two descriptions of an image or a table, by pairwise correlating transforms."""

    def split(self) -> type[Split]:
        from sensornet.schemes.tiled.pairs import Pairs

        return Pairs


SCHEME = Mdtc
