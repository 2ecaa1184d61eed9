"""Each sensor of a table coded on its own."""

from sensornet.schemes.field.base import FieldScheme


class Separate(FieldScheme):
    """Each sensor removes its own redundancy in time: the baseline for tables of readings."""


SCHEME = Separate
