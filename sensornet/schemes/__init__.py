"""Coding schemes. `scheme.kind` names a module here that sets `SCHEME`.

The names below are all that a scheme of your own needs; see docs/tutorial.md.
"""

from sensornet.config import key
from sensornet.roles import Emit, Node, Note, Observation, Packet, Role, Send, SetTimer, Start, Timer
from sensornet.schemes.base import Assessment, Bound, NodeSpec, Outcome, Plan, Scheme, Setting, Topology, star
from sensornet.schemes.blocks import BlockReceiver, Inbox

__all__ = [
    "Assessment",
    "BlockReceiver",
    "Bound",
    "Emit",
    "Inbox",
    "Node",
    "NodeSpec",
    "Note",
    "Observation",
    "Outcome",
    "Packet",
    "Plan",
    "Role",
    "Scheme",
    "Send",
    "SetTimer",
    "Setting",
    "Start",
    "Timer",
    "Topology",
    "key",
    "star",
]
