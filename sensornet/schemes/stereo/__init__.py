"""Two cameras that never talk to each other, and one decoder that uses their overlap."""

from sensornet.schemes.stereo.scheme import Stereo

SCHEME = Stereo
