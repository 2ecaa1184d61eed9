"""What must hold for every shipped scenario, tried at a small size."""

import numpy as np
import pytest

import sensornet
from helpers import contents
from sensornet.scenario.loading import shipped

NAMES = [name for name in shipped() if not name.endswith("-record")]
SMALL = {
    "scene": {"source.frames": 5, "source.size": "96x64"},
    "image": {"source.width": 96, "source.height": 64},
    "field": {"source.samples": 500},
}
ROUGH = {
    "network.loss": "gemodel 3% 40%",
    "network.duplicate": "10%",
    "network.reorder": "10%",
    "network.jitter": "1 ms",
}


def small(name):
    return SMALL.get(sensornet.load_scenario(name).source.kind, {"source.samples": 3000})


def mean_squared_error(run, decoder):
    return np.mean((run.signal("reference").astype(float) - run.signal(decoder)) ** 2)


@pytest.mark.parametrize("name", NAMES)
def test_processes_one_process_and_replay_agree(emulate, tmp_path, name):
    changes = small(name) | ({"network.loss": "20%"} if name == "lattice-mac" else ROUGH)
    alone = emulate(name, set=changes, report=True)
    assert contents(emulate(name, set=changes, inprocess=False).folder) == contents(alone.folder)
    again = sensornet.replay(alone.folder, out=tmp_path / "again", progress=False)
    for decoder, measured in alone.result["decoders"].items():
        assert again.signal(decoder).tobytes() == alone.signal(decoder).tobytes()
        assert measured["mse"] == pytest.approx(mean_squared_error(alone, decoder), rel=1e-9)
    page = (alone.folder / "report.html").read_text()
    assert "Packet timeline" in page and page.count("src=") == page.count('src="data:')


@pytest.mark.parametrize("name", [name for name in NAMES if name != "transform-wz"])
def test_a_decoder_that_hears_nothing_knows_nothing(emulate, name):
    run = emulate(name, set=small(name), loss="100%")
    for decoder, measured in run.result["decoders"].items():
        assert np.ptp(run.signal(decoder)) == 0
        assert measured["failed"] == measured["blocks"] and measured["missing"] == 0
