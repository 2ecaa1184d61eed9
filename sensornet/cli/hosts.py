"""`node` and `keys`, for runs that span several hosts."""

from pathlib import Path
from typing import Annotated

import typer

from sensornet.cli import options
from sensornet.cli.options import say


def node(
    name: Annotated[str, typer.Argument(help="The node's name, as `sensornet check` shows it.")],
    connect: Annotated[str, typer.Option(metavar="ADDRESS", help="The coordinator's --listen address.")],
    keys: options.Keys = None,
    scheme: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:CLASS", help="A scheme of your own that this node may load."),
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for the coordinator.")
    ] = 300,
) -> None:
    """Be one node of a run whose coordinator is on another host or in another container."""
    from sensornet.runtime.running import one_thread
    from sensornet_nodes.remote import join

    with one_thread():
        join(name, connect, keys, scheme or (), wait, lambda line: say(line, error=True))


def keys(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the keys.")]) -> None:
    """Create the CURVE keys that a run needs to listen beyond loopback."""
    from sensornet.results.folder import check_free
    from sensornet.runtime.security import create_keys

    check_free(folder)
    create_keys(folder)
    say(
        f"wrote {folder / 'coordinator'}, which stays with the coordinator, and {folder / 'node'}, for every node"
    )
