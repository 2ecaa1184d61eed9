"""The Compose file's own commands, each in a network namespace of its own in place of a container."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from helpers import ROOT, finish, wait_for

SERVICES = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
HOSTS = [name for name in SERVICES if name != "keys"]
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def ip(words):
    subprocess.run(["ip", *words.split()], check=True, capture_output=True)


class Network:
    """Namespaces on a bridge that is itself in a namespace, so nothing leaves them."""

    def __init__(self, folder):
        self.folder, self.made, self.processes = folder, [], []
        self.prefix = f"sensornet{os.getpid()}"

    def build(self):
        for name in ("hub", *HOSTS):
            ip(f"netns add {self.prefix}{name}")
            self.made.append(self.prefix + name)
        hub = f"-n {self.prefix}hub link"
        ip(f"{hub} add name lan up type bridge")
        for number, name in enumerate(HOSTS, 1):
            ip(f"{hub} add name {name} up master lan type veth peer name eth0 netns {self.prefix}{name}")
            ip(f"-n {self.prefix}{name} address add 10.77.0.{number}/24 dev eth0")
            ip(f"-n {self.prefix}{name} link set eth0 up")
        (self.folder / "hosts").write_text(
            "".join(f"10.77.0.{n} {name}\n" for n, name in enumerate(HOSTS, 1))
        )
        subprocess.run(self.inside("ceo", ["true"]), cwd=self.folder, check=True, capture_output=True)

    def inside(self, name, command):
        """`ip netns exec` has a mount namespace of its own, so the machine's hosts file is untouched."""
        script = 'mount --bind hosts /etc/hosts && exec "$@"'
        return ["ip", "netns", "exec", self.prefix + name, "sh", "-c", script, "sh", *command]

    def up(self, *more):
        subprocess.run(
            SERVICES["keys"]["command"], cwd=self.folder, env=ENVIRONMENT, check=True, capture_output=True
        )
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        for name in reversed(HOSTS):
            command = [*SERVICES[name]["command"], *(more if name == "coordinator" else ())]
            self.processes.insert(
                0, subprocess.Popen(self.inside(name, command), cwd=self.folder, env=ENVIRONMENT, **pipes)
            )
        return self.processes

    def down(self):
        for process in self.processes:
            process.kill()
            process.communicate()
        for name in self.made:
            ip(f"netns delete {name}")


@pytest.fixture
def network(tmp_path):
    if shutil.which("ip") is None:
        pytest.skip("iproute2 is not installed")
    made = Network(tmp_path)
    try:
        try:
            made.build()
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are unavailable: {error.stderr!r}")
        yield made
    finally:
        made.down()


def test_a_run_across_namespaces_gives_the_local_result(emulate, network, tmp_path):
    local = emulate("relay")
    for process in network.up():
        status, _, errors = finish(process, timeout=240)
        assert status == 0, errors
    (result,) = tmp_path.glob("runs/*/result.json")
    assert json.loads(result.read_text()) == local.result


def test_a_node_that_is_cut_off_is_named(network, tmp_path):
    coordinator, *_ = network.up("--set", "source.samples=50000000", "--set", "runtime.stall=5 s")
    wait_for(lambda: list(tmp_path.glob("runs/*/host.json")))
    ip(f"-n {network.prefix}hub link set relay down")
    status, _, errors = finish(coordinator)
    assert status == 1 and "error: node relay is cut off" in errors
    assert not list(tmp_path.glob("runs/*/result.json"))
