"""Mounts the commands. Each imports what it needs when it is called, so that the command line starts fast."""

from typing import Annotated

import typer

import sensornet
from sensornet.cli import bounds, hosts, quality, runs, scenarios, studies, traces

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(sensornet.__version__)
        raise typer.Exit


@app.callback()
def sensornet_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Run real source codes in separate processes over an emulated lossy sensor network."""


app.command("list")(scenarios.list_all)
app.command()(scenarios.new)
app.command()(scenarios.check)
app.command()(runs.run)
app.command()(runs.replay)
app.command()(studies.sweep)
app.command()(studies.compare)
app.command()(runs.report)
app.add_typer(bounds.app, name="bound")
app.command("quality")(quality.command)
app.command()(traces.fit)
app.command()(hosts.node)
app.command()(hosts.keys)
