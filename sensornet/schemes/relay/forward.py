"""The baseline: scheme `ceo` from end to end, with a relay that only passes packets on."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sensornet.network.radio import MESH_HEADER
from sensornet.roles import Node, Role
from sensornet.schemes.base import PathInfo, Plan, Scheme, Setting
from sensornet.schemes.relay.design import RELAY

if TYPE_CHECKING:
    from sensornet.schemes.relay import RelayScheme


def end_to_end(scheme: "RelayScheme") -> Scheme:
    from sensornet.schemes.ceo import SCHEME

    return SCHEME(kind="ceo", distortion=scheme.distortion, feedback=scheme.feedback, block=scheme.block)


def plan(scheme: "RelayScheme", setting: Setting) -> Plan:
    def path(sender: str, target: str) -> PathInfo:
        first, second = setting.path(sender, RELAY), setting.path(RELAY, target)
        return PathInfo(
            mtu=min(first.mtu, second.mtu) - MESH_HEADER,
            loss=1 - (1 - first.loss) * (1 - second.loss),
            protection=max(first, second, key=lambda hop: hop.loss).protection,
            latency=first.latency + second.latency,
            bitrate=min(first.bitrate, second.bitrate),
        )

    inner = end_to_end(scheme).plan(replace(setting, path=path))
    topology = replace(inner.topology, via=[RELAY])
    return replace(inner, topology=topology, summary={"strategy": "forward", **inner.summary})


def role(scheme: "RelayScheme", node: Node) -> Role:
    return Role() if node.name == RELAY else end_to_end(scheme).role(node)
