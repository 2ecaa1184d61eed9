"""The coordinator: draws observations, moves packets through the channels, and records what comes out."""

from bisect import bisect_left
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from sensornet import wire
from sensornet.clock import NEVER, ticks
from sensornet.network.channel import Channel, Delivery
from sensornet.network.ledger import Ledger
from sensornet.progress import Progress
from sensornet.results.capture import CaptureWriter
from sensornet.results.recorder import Recorder
from sensornet.runtime.channels import make_channels, make_world
from sensornet.runtime.lookahead import Lookahead
from sensornet.runtime.transport import Answers, Transport
from sensornet.scenario.setup import Setup, values_per_sample
from sensornet.schemes.base import ALL_SENSORS

_VALUES_AHEAD = 2**17
_MOST_BLOCKS_AHEAD = 32


class _Seat:
    """What the coordinator knows of one node."""

    __slots__ = ("name", "sensor", "inbox", "observations", "alarm", "working_from", "_sorted")

    def __init__(self, name: str, sensor: int | None, inbox: list[Delivery]) -> None:
        self.name, self.sensor, self.inbox = name, sensor, inbox
        self.observations: list[list[Any]] = []
        self.alarm = 0  # the next event that the node holds itself
        self.working_from = NEVER  # the first event of the batch it is busy with
        self._sorted = 0

    def upcoming(self) -> int:
        time, inbox = min(self.alarm, self.working_from), self.inbox
        if inbox:
            if len(inbox) != self._sorted:
                inbox.sort()
                self._sorted = len(inbox)
            time = min(time, inbox[0][0])
        return min(time, self.observations[0][0]) if self.observations else time

    def take(self, until: int) -> list[Delivery]:
        count = bisect_left(self.inbox, (until,))
        packets = self.inbox[:count]
        del self.inbox[:count]
        self._sorted = len(self.inbox)
        return packets


class Coordinator:
    """Nodes work in parallel, each on all the events that are safe for it.

    Where the batches fall depends on the machine. The result does not, because every node and channel
    sees its events in an order fixed by their virtual times and content.
    """

    def __init__(self, setup: Setup, ledger: Ledger, recorder: Recorder, capture: CaptureWriter) -> None:
        self._setup, self._ledger, self._recorder, self._capture = setup, ledger, recorder, capture
        world = make_world(setup, ledger)
        self._links = make_channels(setup, world)
        self._channels = list(dict.fromkeys(self._links.values()))
        self._horizons = dict.fromkeys(self._channels, 0)
        self._seats = [_Seat(node.name, node.sensor, world.inboxes[node.name]) for node in setup.nodes]
        self._observing_decoders = {
            n.name for n in setup.nodes if n.role == "decoder" and n.sensor is not None
        }
        self._places = {seat.name: place for place, seat in enumerate(self._seats)}
        self._lookahead = Lookahead(list(self._places), self._channels)
        timeline = setup.timeline
        self._end = ticks(timeline.due(timeline.blocks - 1)) + 1
        self._drawn = 0
        self._next_draw = ticks(timeline.ready(0))
        self._window: deque[int] = deque()  # when each block that some node may still be on was observed
        values = max(map(timeline.length, range(timeline.blocks))) * values_per_sample(setup.info)
        self._ahead = min(max(_VALUES_AHEAD // values, 2), _MOST_BLOCKS_AHEAD)

    def run(self, transport: Transport, progress: Progress) -> Mapping[str, Any]:
        """Run until the last deadline. Returns what a shared medium measured."""
        crews = [[self._places[name] for name in crew] for crew in transport.crews]
        idle = set(range(len(crews)))
        progress.begin("running, block", self._setup.timeline.blocks)
        while True:
            upcoming = [seat.upcoming() for seat in self._seats]
            waiting = [channel for channel in self._channels if channel.pending < NEVER]
            now = min(upcoming + [channel.pending for channel in waiting])
            if self._draw(now):
                continue
            if now >= self._end and len(idle) == len(crews):
                break
            limits = [NEVER if seat.sensor is None else self._next_draw for seat in self._seats]
            safe, horizons = self._lookahead.solve(list(map(min, upcoming, limits)))
            for crew in list(idle):
                batch = []
                for place in crews[crew]:
                    if upcoming[place] < (until := min(safe[place], limits[place], self._end)):
                        batch.append(self._hand_over(self._seats[place], upcoming[place], until))
                if batch:
                    idle.remove(crew)
                    transport.dispatch(crew, batch)
            self._horizons = dict(zip(self._channels, horizons, strict=True))
            moved = self._advance(waiting)
            self._ledger.flush(min([now, self._next_draw, *(channel.unrecorded() for channel in waiting)]))
            for crew, answers in transport.collect(wait=not moved and len(idle) < len(crews)):
                idle.add(crew)
                self._absorb(answers)
            progress.done = self._recorder.blocks_done
        return self._drain()

    def _draw(self, now: int) -> bool:
        """Keep a few blocks ahead of the slowest node, so that memory does not grow with the run."""
        window, timeline = self._window, self._setup.timeline
        while window and window[0] < now:
            window.popleft()
        if self._drawn == timeline.blocks or (len(window) > self._ahead // 2 and self._next_draw > now):
            return False
        while True:
            number, time = self._drawn, self._next_draw
            block = self._setup.feed.read(timeline.edges[number], timeline.edges[number + 1])
            self._recorder.reference(number, block, self._setup.plan.combination)
            for seat in self._seats:
                if seat.sensor == ALL_SENSORS:
                    seat.observations.append([time, number, *block.stacked()])
                elif seat.sensor is not None:
                    extras = dict(block.extras[seat.sensor]) if block.extras else {}
                    seat.observations.append([time, number, block.observations[seat.sensor], extras])
            window.append(time)
            self._drawn += 1
            self._next_draw = ticks(timeline.ready(self._drawn)) if self._drawn < timeline.blocks else NEVER
            if self._drawn == timeline.blocks or len(window) >= self._ahead:
                return True

    def _hand_over(self, seat: _Seat, first: int, until: int) -> list[Any]:
        packets = seat.take(until)
        packed = wire.pack(packets)
        if packets:
            self._capture.add(seat.name, packed)
        if seat.name in self._observing_decoders:
            for observation in seat.observations:
                self._capture.add_observation(seat.name, observation)
        observations, seat.observations, seat.working_from = seat.observations, [], first
        return [seat.name, until, observations, packed]

    def _advance(self, channels: Sequence[Channel]) -> bool:
        before = [channel.pending for channel in channels]
        for channel in channels:
            channel.advance(self._horizons[channel])
        return before != [channel.pending for channel in channels]

    def _absorb(self, answers: Answers) -> None:
        for name, alarm, messages, emits, notes in answers:
            seat = self._seats[self._places[name]]
            seat.alarm, seat.working_from = alarm, NEVER
            used: dict[Channel, None] = {}
            for hop, run in groupby(messages, itemgetter(1)):
                channel = self._links[name, hop]
                channel.submit(name, list(run))
                used[channel] = None
            for channel in used:
                channel.advance(self._horizons[channel])
            for emit in emits:
                self._recorder.emit(name, *emit)
            for block, text in notes:
                self._recorder.note(name, block, text)

    def _drain(self) -> Mapping[str, Any]:
        """Whatever is still queued is too late for any decoder, but it is sent and counted."""
        measured: dict[str, Any] = {}
        for channel in self._channels:
            channel.advance(NEVER)
            measured |= channel.finish()
        self._ledger.flush(NEVER, force=True)
        return measured
