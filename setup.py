"""Lists the packages, which pyproject.toml cannot do when some of them install under another name."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["sensornet", "sensornet.*"]), "sensornet_nodes", "sensornet_scenarios"]
)
