"""`capture/`: the nodes' briefing, and the packets that each received as a stream of msgpack arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgpack

from sensornet import limits, wire
from sensornet.errors import InputError, PacketError
from sensornet.scenario.schema import FORMAT
from sensornet.sources.text import read_bytes

DESIGN = "design.msgpack"
_BUFFER = 2**20
_FIELDS = [int, str, str, int, int, int, int, bytes]


def _packets_file(folder: Path, node: str) -> Path:
    return folder / f"{node}.packets.msgpack"


class CaptureWriter:
    """The briefing is written last, with each file's size, so that an incomplete capture is noticed."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self._folder = folder
        self._buffers: dict[str, bytearray] = {}
        self._sizes: dict[str, int] = {}
        self._buffered = 0

    def add(self, node: str, packed: bytes) -> None:
        """Append the items of a packed list, so that the file does not show where batches fell."""
        items = packed[{0xDC: 3, 0xDD: 5}.get(packed[0], 1) :]
        self._buffers.setdefault(node, bytearray()).extend(items)
        self._buffered += len(items)
        if self._buffered > _BUFFER:
            self._flush()

    def _flush(self) -> None:
        for node, data in self._buffers.items():
            with _packets_file(self._folder, node).open("ab") as file:
                file.write(data)
            self._sizes[node] = self._sizes.get(node, 0) + len(data)
        self._buffers, self._buffered = {}, 0

    def finish(self, shared: Mapping[str, Any], nodes: Mapping[str, Any]) -> None:
        self._flush()
        sizes = dict(sorted(self._sizes.items()))
        content = {"format": FORMAT, "shared": shared, "nodes": nodes, "sizes": sizes}
        (self._folder / DESIGN).write_bytes(wire.pack(content))


def read_design(folder: Path) -> dict[str, Any]:
    path = folder / DESIGN
    try:
        content = wire.unpack(read_bytes(path, limits.MESSAGE_BYTES))
    except PacketError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a capture of format {FORMAT}, the newest that this version reads")
    return content


def read_packets(folder: Path, node: str, size: int) -> Iterator[list[Any]]:
    """A node's deliveries, in order. `size` is what the briefing says the file holds."""
    path = _packets_file(folder, node)
    if (found := path.stat().st_size if path.is_file() else 0) != size:
        raise InputError(f"{path} is missing or cut short: it has {found:,} bytes, not {size:,}")
    if size:
        with path.open("rb") as file:
            unpacker = msgpack.Unpacker(
                file, max_buffer_size=limits.MESSAGE_BYTES, max_array_len=len(_FIELDS)
            )
            try:
                for packet in unpacker:
                    if (
                        list(map(type, packet)) != _FIELDS
                        or not 0 <= packet[5] < packet[6] <= limits.FRAMES_PER_MESSAGE
                    ):
                        raise ValueError
                    yield packet
                if unpacker.tell() != size:
                    raise ValueError
            except (ValueError, TypeError, msgpack.UnpackException):
                raise InputError(f"{path} is damaged near byte {unpacker.tell():,}") from None
