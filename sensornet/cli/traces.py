"""`fit`: a loss model from a recording."""

from typing import Annotated

import typer

from sensornet.cli import options
from sensornet.cli.options import say


def fit(
    trace: Annotated[
        str, typer.Argument(help="Lines of 1 (received) and 0 (lost), or received sequence numbers.")
    ],
    as_json: options.AsJson = False,
) -> None:
    """Fit a Gilbert-Elliott model to a packet trace, and print it as a value for --loss."""
    from sensornet.network.fitting import fit_gilbert_elliott
    from sensornet.network.loss import parse
    from sensornet.network.traces import read_packets

    recorded = read_packets(trace)
    spec = "gemodel " + " ".join(f"{100 * value:.5g}%" for value in fit_gilbert_elliott(recorded))
    packets, lost, burst = len(recorded.lost), recorded.lost.count(1), recorded.mean_burst
    if as_json:
        facts = {"packets": packets, "lost": lost, "mean_loss": recorded.mean, "mean_burst": burst}
        options.say_json({**facts, "loss": spec, "model_loss": parse(spec).mean})
    else:
        say(
            f"{packets - lost:,} of {packets:,} packets arrived: {recorded.mean:.2%} lost, in bursts of {burst:.2f}"
        )
        say(f'--loss "{spec}"')
