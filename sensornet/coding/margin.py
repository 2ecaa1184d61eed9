"""Slack for long Slepian-Wolf blocks."""


def long_block_margin(length: int) -> float:
    """A `margin` for the error of the measured thresholds, up to 0.3% of the length from graph to graph.

    In a short block the allowance for chance covers that error, but it shrinks as blocks grow.
    """
    return 0.007 * min(length / 2**18, 1) if length > 2**14 else 0.0
