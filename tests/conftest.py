import itertools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("SENSORNET_CACHE", os.path.join(os.path.dirname(__file__), ".codes_cache"))

import pytest
from hypothesis import settings

import sensornet

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")


@pytest.fixture
def emulate(tmp_path):
    """Runs a scenario into a fresh folder; in one process and without a report unless told otherwise."""
    numbers = itertools.count()

    def run(scenario, **options):
        options = {"inprocess": True, "report": False, "progress": False, **options}
        return sensornet.run(scenario, out=tmp_path / f"run{next(numbers)}", **options)

    return run
