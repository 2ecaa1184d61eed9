import csv
import os
import signal
import subprocess
import sys

import psutil
import pytest

import sensornet
from helpers import ENVIRONMENT, alive, finish, start, toy, wait_for, write
from sensornet import InputError
from sensornet.sources.video.calibration import usual_file
from sensornet.study import files, store
from sensornet.study.curves import Curves

SCENARIO = toy("rounding:Rounding", sensors=2, samples=8192)
VARY = {"scheme.step": [0.05, 0.1, 0.2], "network.protection": ["none", "fec"]}
OPTIONS = ["--vary", "scheme.step=0.05,0.1,0.2", "--vary", "network.protection=none,fec", "--seeds", "4"]


@pytest.fixture(scope="module")
def loss(tmp_path_factory):
    path = tmp_path_factory.mktemp("trace") / "trace.txt"
    path.write_text("1\n" * 6 + "0\n")
    return f"trace {path}"


@pytest.fixture(scope="module")
def whole(tmp_path_factory, loss):
    return sensornet.sweep(
        SCENARIO, VARY, seeds=4, loss=loss, out=tmp_path_factory.mktemp("whole"), progress=False
    )


def test_a_row_is_a_run(whole, emulate, loss):
    with (whole.folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    result = emulate(
        SCENARIO, set={"scheme.step": 0.2, "network.protection": "fec"}, loss=loss, seed=4
    ).result
    assert len(rows) == 24
    assert float(rows[-1]["decoders.ceo.mse"]) == result["decoders"]["ceo"]["mse"]
    assert float(rows[-1]["rate.payload"]) == result["rate"]["payload"]
    assert sorted(os.listdir(whole.folder / "plots")) == ["rate-distortion.pdf", "rate-distortion.svg"]
    (whole.folder / "report.html").unlink()
    assert "95% confidence" in sensornet.report(whole.folder).read_text()


def test_a_killed_sweep_resumes_without_repeating_a_point(whole, tmp_path, loss):
    command = [
        "sweep",
        write(tmp_path / "s.toml", SCENARIO),
        *OPTIONS,
        "--loss",
        loss,
        "--out",
        tmp_path / "out",
    ]
    process = start(*command, "--jobs", "1")
    wait_for((tmp_path / "out/points/00004.json").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGKILL)
    finish(process)
    wait_for(lambda: not alive(family), 20)
    done = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/points").glob("*.json")}
    assert len(done) < 24 and not (tmp_path / "out/report.html").exists()
    assert finish(start(*command))[0] == 0
    assert done == {path: path.stat().st_mtime_ns for path in done}
    assert (tmp_path / "out/results.csv").read_bytes() == (whole.folder / "results.csv").read_bytes()


def test_dask_gives_the_same_rows_though_a_worker_is_killed(whole, tmp_path, loss):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--no-nanny",
            "--nthreads",
            "1",
        ]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [
            subprocess.Popen(command, env=ENVIRONMENT, cwd=tmp_path, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            scenario = write(tmp_path / "s.toml", SCENARIO)
            process = start(
                "sweep", scenario, *OPTIONS, "--loss", loss, "--scheduler", address, "--out", tmp_path / "out"
            )
            wait_for(lambda: list(tmp_path.glob("out/points/*.json")))
            os.rename(
                trace := loss.removeprefix("trace "), tmp_path / "hidden"
            )  # workers cannot have used it since
            workers[0].kill()
            status, _, errors = finish(process)
            os.rename(tmp_path / "hidden", trace)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert status == 0, errors
    assert (tmp_path / "out/results.csv").read_bytes() == (whole.folder / "results.csv").read_bytes()


def test_a_failed_point_is_a_row(tmp_path):
    done = sensornet.sweep(
        toy("toys:Faulty", sensors=2),
        {"scheme.fault": ["exit", "=1+1"]},
        out=tmp_path,
        jobs=1,
        progress=False,
    )
    assert [row["status"] for row in done.rows] == ["failed", "ok"]
    assert (
        "node encoder2" in done.rows[0]["error"] and "node encoder2" in (tmp_path / "report.html").read_text()
    )
    assert ",'=1+1," in (tmp_path / "results.csv").read_text()


def test_another_sweep_does_not_take_over_the_folder(whole, loss):
    with pytest.raises(InputError, match="other points"):
        sensornet.sweep(SCENARIO, VARY, seeds=5, loss=loss, out=whole.folder)
    definition = sensornet.results.folder.read_json(whole.folder / "sweep.json")
    with (
        pytest.raises(InputError, match="have since changed"),
        store.opened({**definition, "files": {}}, whole.folder),
    ):
        pass


@pytest.mark.parametrize(
    ("vary", "seeds", "message"),
    [
        ({"scheme.stpe": [1]}, 1, "did you mean step"),
        ({"scheme.step": [1, -1]}, 1, "scheme.step = -1"),
        ({"scheme.step": []}, 1, "needs a list"),
        ({"scheme.step": [1, 1]}, 1, "twice"),
        ({"scheme.step": [1, 2]}, 10**9, "over the limit of 10,000"),
        ({"network.loss": ["trace nowhere"]}, 1, "no such file"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(tmp_path, vary, seeds, message):
    with pytest.raises(InputError, match=message):
        sensornet.sweep(SCENARIO, vary, seeds=seeds, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_folders_of_frames_travel_with_their_calibration(tmp_path):
    clips = [tmp_path / "left", tmp_path / "right"]
    for clip in clips:
        clip.mkdir()
        (clip / "1.png").write_text(clip.name)
    (tmp_path / "calib.txt").write_text("matrices")
    paths = files.paths_in([{"source": {"paths": list(map(str, clips)), "columns": ["/s"]}}])
    places = files.unpack(files.bundle(paths), tmp_path / "there")
    assert all(
        place != path and files.fingerprint(place) == files.fingerprint(path)
        for path, place in places.items()
    )
    assert usual_file([places[str(clip)] for clip in clips]).read_text() == "matrices"


def test_intervals_and_bd_rates():
    rows = [
        {
            "status": "ok",
            "kind": kind,
            "qp": qp,
            "rate.unit": "bit",
            "rate.payload": scale * qp + noise,
            "decoders.d.mse": 4.0**-qp,
        }
        for kind, scale in (("a", 1), ("b", 0.8))
        for qp in (1, 2, 3, 4)
        for noise in (-0.1, 0, 0.1)
    ]
    curves = Curves(rows, ["kind", "qp", "seed"])
    assert curves.cells[0].interval("rate.payload") == pytest.approx(4.3027 * 0.1 / 3**0.5, rel=1e-4)
    assert curves.bd_rates() == [["d", "b", "a", "-20.0%"]]
