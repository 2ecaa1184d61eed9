"""Wyner-Ziv video: intra-only cameras, and a decoder that does the motion search."""

from sensornet.schemes.wz_video.scheme import WynerZivVideo

SCHEME = WynerZivVideo
