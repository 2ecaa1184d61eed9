"""Spots numbers that probably stand for a missing reading."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sensornet.sources.table.grid import Column, Grid, Summary

_USUAL = {
    *(-1, -9, -99, -99.9, -99.99, -127, -200, -888, -999, -999.9, -999.99, -999.25, -6999, -7999, -8888),
    *(-9999, -9999.9, -32767, -32768, -99999, -999999, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 32767, 65535),
    *(99999, 999999),
}


def likely_codes(grid: Grid, chosen: Sequence[Column], summary: Summary) -> list[str]:
    """A warning for each value that lies apart from the rest of its column and is customary or frequent."""
    indices = [column.number - 1 for column in chosen]
    ends = np.array([summary.low[indices], summary.high[indices]])
    counts, inner = np.zeros(ends.shape, np.int64), np.full(ends.shape, np.nan)
    for chunk in grid.chunks():
        values = chunk[:, indices]
        for side, nearest in enumerate((np.fmin, np.fmax)):
            at_end = values == ends[side]
            counts[side] += at_end.sum(axis=0)
            inner[side] = nearest(inner[side], nearest.reduce(np.where(at_end, np.nan, values)))
    head = grid.head()
    found: dict[float, list[tuple[Column, int]]] = defaultdict(list)
    for place, column in enumerate(chosen):
        distinct = np.unique(head[:, column.number - 1])
        spacings = np.diff(distinct[np.isfinite(distinct)])
        for side in (0, 1):
            code, count = float(ends[side, place]), int(counts[side, place])
            gap, rest = abs(inner[side, place] - code), abs(ends[1 - side, place] - inner[side, place])
            if round(code, 3) in _USUAL:
                apart = gap > rest / 20 and len(spacings) > 1 and gap > 8 * np.quantile(spacings, 0.4)
                suspect = (apart and (abs(code) > 100 or count > 2)) or (abs(code) > 100 and not gap < rest)
            else:
                suspect = gap > rest and count >= 3 and len(spacings) > 10
            if suspect:
                found[code].append((column, count))
    return [_warning(code, places) for code, places in list(found.items())[:5]]


def _warning(code: float, places: list[tuple[Column, int]]) -> str:
    where = ", ".join(column.title for column, _ in places[:3]) + (
        f" and {len(places) - 3} more" * (len(places) > 3)
    )
    count, spelt = sum(count for _, count in places), repr(code).removesuffix(".0")
    return (
        f"{spelt} lies far from the other readings, {count:,} time{'s' * (count > 1)} in {where}, and is "
        "coded "
        f"as a reading; if it means missing, set source.missing = {spelt}"
    )
