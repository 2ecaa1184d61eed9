"""`python -m sensornet`."""

from sensornet.cli import main

main()
