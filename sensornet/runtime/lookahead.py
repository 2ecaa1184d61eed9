"""Conservative synchronisation: how far each node and channel may go without missing an event."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush

from sensornet.clock import NEVER
from sensornet.network.channel import Channel


class Lookahead:
    """Shortest paths in time from every known event to every node, as in Chandy and Misra's method.

    A node that nothing can reach runs as far ahead as it has work, and so does each node after it. Only
    around a cycle, such as a feedback link, does latency limit the size of a batch.
    """

    def __init__(self, names: Sequence[str], channels: Sequence[Channel]) -> None:
        number = {name: place for place, name in enumerate(names)}
        self._channels = [(channel, [number[name] for name in channel.receivers]) for channel in channels]
        self._outgoing: list[list[int]] = [[] for _ in names]
        for place, channel in enumerate(channels):
            for name in channel.senders:
                self._outgoing[number[name]].append(place)

    def solve(self, upcoming: Sequence[int]) -> tuple[list[int], list[int]]:
        """From each node's next known event: the earliest that anything new can reach each node, and each channel."""
        safe, horizons = [NEVER] * len(upcoming), [NEVER] * len(self._channels)
        for channel, receivers in self._channels:
            if channel.pending < NEVER:
                arrival = max(channel.clock, channel.pending) + channel.lookahead
                for receiver in receivers:
                    safe[receiver] = min(safe[receiver], arrival)
        earliest = list(map(min, upcoming, safe))
        frontier = [(time, node) for node, time in enumerate(earliest) if time < NEVER]
        heapify(frontier)
        while frontier:
            time, node = heappop(frontier)
            for place in self._outgoing[node]:
                if time >= horizons[place]:
                    continue
                horizons[place] = time
                channel, receivers = self._channels[place]
                arrival = max(channel.clock, time) + channel.lookahead
                for receiver in receivers:
                    if arrival < safe[receiver]:
                        safe[receiver] = arrival
                        if arrival < earliest[receiver]:
                            earliest[receiver] = arrival
                            heappush(frontier, (arrival, receiver))
        return safe, horizons
