"""Small scenarios, and the command line as a user runs it."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import tomli_w

ROOT = Path(__file__).parent.parent
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), str(ROOT / "docs/examples")]),
}


def toy(kind="toys:Verbatim", sensors=1, samples=2400, scheme=None, **tables):
    source = {"kind": "remote", "noise": [1e-15] * sensors, "samples": samples, "rate": "100 Hz"}
    return {"source": source, "scheme": {"kind": kind, **(scheme or {})}, **tables}


def write(path, scenario):
    path.write_text(tomli_w.dumps(scenario))
    return path


def packets(run):
    with (run.folder / "packets.csv").open() as file:
        return list(csv.DictReader(file))


def contents(folder, patterns=("result.json", "packets.csv", "signals/*.npy", "capture/*")):
    return {
        str(file.relative_to(folder)): file.read_bytes()
        for pattern in patterns
        for file in folder.glob(pattern)
    }


def start(*arguments, cwd=None, prefix=()):
    command = [*prefix, sys.executable, "-m", "sensornet", *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=cwd, env=ENVIRONMENT, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )


def finish(process, timeout=120):
    """Status, stdout and stderr. Nothing a user does may end in a traceback."""
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return process.returncode, out, err


def wait_for(condition, timeout=90):
    give_up = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < give_up, "gave up waiting"
        time.sleep(0.02)
    return value


def alive(processes):
    found = []
    for process in processes:
        try:
            found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            continue
    return found
