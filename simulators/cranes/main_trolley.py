"""A quay crane's main trolley, and the platform of two places where it meets the handovers.

It works ahead through the crane's queue, and stands at the platform when it finds no place for a
box from the ship, or no box for the ship. It reaches only the bays at which its crane stands.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from simulators.faults.variation import Durations
from simulators.referee.boxes import Hoist
from simulators.timeline import Ticket, Timeline
from twin.containers import bay_of
from twin.learning.estimates import Figure
from twin.messages.commands import NextBox
from twin.routes import Lift
from twin.site.trolley import Trolley
from twin.time import FOREVER

PLACES = 2
FULL_QUEUE = 3


@dataclass(eq=False, slots=True)
class _Box:
    name: NextBox
    known_ms: int
    on_platform: bool = False
    carried: bool = False
    """The main trolley is done with it."""
    handed_over: bool = False


class MainTrolley:
    def __init__(
        self,
        pace: Trolley,
        durations: Durations,
        timeline: Timeline,
        came: Callable[[], None],
        reaches: Callable[[int | None], bool],
    ) -> None:
        self.working_ms = self.lost_ms = 0
        self._pace, self._timeline, self._came = pace, timeline, came
        self._durations, self._factor = durations, durations.factor()
        """How much longer than nominal its next cycle takes."""
        self._boxes: list[_Box] = []
        self._gone: deque[NextBox] = deque(maxlen=FULL_QUEUE)
        self._unseen_known_ms: int | None = None
        self._reaches = reaches
        """Whether the crane stands still at a bay of the ship."""
        self._left_ms = self._arrived_ms = -FOREVER
        self._last: Lift | None = None
        self._bay: int | None = None
        self._on_its_way: Ticket | None = None
        self._suspended_ms: int | None = None
        self._down_ms = 0

    def take_queue(self, queue: Sequence[NextBox], lifting: NextBox | None) -> None:
        """A box on the platform that no longer comes next is taken away, and its cycle wasted."""
        # A queue that was written during a handover still names that box.
        names = [name for name in dict.fromkeys(queue) if name not in self._gone]
        if lifting:
            names = [lifting, *(name for name in names if name != lifting)]
        waiting = {b.name: b for b in self._boxes if not b.handed_over and b.name in names}
        self._boxes = [box for box in self._boxes if box.handed_over]
        known_ms = self._now_ms if self._unseen_known_ms is None else self._unseen_known_ms
        old, in_order = iter(waiting), True
        for name in names:
            box = waiting.get(name) or _Box(name, known_ms)
            in_order = in_order and name == next(old, None)
            self._boxes.append(box if in_order else _Box(name, box.known_ms))
        # Behind a full queue more boxes are ready, and the trolley does not wait to hear of them.
        self._unseen_known_ms = known_ms if len(queue) >= FULL_QUEUE else None
        self._work()

    def allows(self, hoist: Hoist) -> bool:
        """Whether the next box is there for the vehicle, or a place for the vehicle's box.

        Its own work waits until the last box is on the ship.
        """
        if hoist.work:
            return not any(box.handed_over for box in self._boxes)
        box = self._next_handover()
        return box.carried if box.name.lift is Lift.PICKUP else self._has_room()

    def lift_starts(self, hoist: Hoist) -> int | None:
        """How long it takes, if it is the main trolley's own work."""
        if hoist.work:
            bay = bay_of(hoist.cell)
            change_ms, self._bay = self._pace.change_ms(self._bay, bay), bay or self._bay
            takes_ms = change_ms + (self._pace.crane_only_ms(hoist.work) or 0)
            self.working_ms += takes_ms
            return takes_ms
        box = self._next_handover()
        box.on_platform = box.name.lift is Lift.DROP
        following = self._boxes[self._boxes.index(box) + 1 :]
        if box.carried and following and not self._reaches(bay_of(following[0].name.cell)):
            self.lost_ms += self._now_ms - self._left_ms  # it keeps the crane from moving on
        self._work()
        return None

    def lift_ends(self, hoist: Hoist, succeeded: bool) -> None:
        if hoist.work:
            self._left_ms, self._last = self._now_ms, None
            return
        box = self._next_handover()
        if succeeded:
            box.handed_over = True
            self._gone.append(box.name)
        else:
            box.on_platform = False  # back on the vehicle, or still hanging under the crane
        self._work()

    def holds_crane_ms(self) -> int | None:
        """How long until its last box is on the ship. None: one is still on the platform."""
        if any(box.handed_over for box in self._boxes):
            return None
        stow_ms = self._pace.stow_ms * (self._last is Lift.DROP)
        return max(self._left_ms + stow_ms - self._now_ms, 0)

    def crane_moves(self) -> None:
        """When the crane sets off, and when it stops. A cycle that was begun is lost."""
        self._arrived_ms, self._last = self._now_ms, None
        self._work()

    def suspend(self, suspended: bool) -> None:
        if suspended != (self._suspended_ms is not None):
            self._down_ms = self._timeline.now_ms - self._now_ms
            self._suspended_ms = self._now_ms if suspended else None
            self._work()

    @property
    def _now_ms(self) -> int:
        """By a clock that stands still while the crane is out of action."""
        if self._suspended_ms is not None:
            return self._suspended_ms
        return self._timeline.now_ms - self._down_ms

    def _next_handover(self) -> _Box:
        return next(box for box in self._boxes if not box.handed_over)

    def _has_room(self) -> bool:
        return sum(box.on_platform for box in self._boxes) < PLACES

    def _work(self) -> None:
        if self._on_its_way is not None:
            self._timeline.cancel(self._on_its_way)
            self._on_its_way = None
        for box in self._boxes if self._suspended_ms is None else ():
            if not box.carried and not self._carry(box):
                break
        self._boxes = [box for box in self._boxes if not (box.carried and box.handed_over)]

    def _carry(self, box: _Box) -> bool:
        lift, pace, now_ms = box.name.lift, self._pace, self._now_ms
        from_ship, bay = lift is Lift.PICKUP, bay_of(box.name.cell)
        if from_ship and not self._reaches(bay):
            return False
        cycle_ms = pace.cycle_ms if self._last in (None, lift) else pace.alternating_cycle_ms
        cycle_ms, fetch_ms = round(cycle_ms * self._factor), round(pace.cycle_ms * self._factor)
        ready_ms = max(box.known_ms, self._arrived_ms)
        there_ms = max(self._left_ms + cycle_ms, ready_ms + (fetch_ms if from_ship else 0))
        change_ms = round(pace.change_ms(self._bay, bay) * self._factor)
        there_ms += change_ms
        if now_ms < there_ms:
            self._on_its_way = self._timeline.after(there_ms - now_ms, self._come)
            return False
        if not (self._has_room() if from_ship else box.handed_over):
            return False
        if box.known_ms <= self._left_ms:  # otherwise its work had run out, and begins anew
            self.lost_ms += now_ms - there_ms
        self.working_ms += cycle_ms + change_ms
        figure = Figure.CYCLE if self._last in (None, lift) else Figure.ALTERNATING_CYCLE
        self._durations.log[figure].append(cycle_ms / 1000)
        self._factor = self._durations.factor()
        box.carried, box.on_platform = True, from_ship
        self._left_ms, self._last, self._bay = now_ms, lift, bay or self._bay
        self._arrived_ms = -FOREVER
        return True

    def _come(self) -> None:
        self._on_its_way = None
        self._work()
        self._came()
