"""Sensors of a table coded with each other as side information at the sink."""

from typing import ClassVar

from sensornet.schemes.field.base import FieldScheme


class Conditional(FieldScheme):
    """As `separate`, but sends Slepian-Wolf syndromes wherever the other sensors make that cheaper."""

    conditional: ClassVar[bool] = True


SCHEME = Conditional
