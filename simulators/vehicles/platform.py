"""The lifting platform with which a vehicle sets a box on a rack, or takes one from it."""

from collections.abc import Callable

from adapters.vda5050 import messages as vda
from simulators.timeline import Ticket
from simulators.world import World
from twin.names import TaskId, VehicleId
from twin.routes import Lift


def load_named_in(action: vda.Action) -> TaskId | None:
    given = (each.value for each in action.action_parameters or () if each.key == "loadId")
    return next(map(str, given), None)


class Platform:
    def __init__(
        self, vehicle: VehicleId, world: World, ended: Callable[[vda.ActionStatus], None]
    ) -> None:
        self._vehicle, self._world, self._ended = vehicle, world, ended
        self._durations = world.durations(f"{vehicle}/platform")
        self._lift: Lift | None = None
        self._box: TaskId | None = None
        self._work: Ticket | None = None
        self._start_ms = self._left_ms = self._ends_ms = 0

    @property
    def is_at_work(self) -> bool:
        return self._lift is not None

    def begin(self, action: vda.Action) -> bool:
        """False if it cannot be done. It moves once `run` lets it."""
        world, now_ms = self._world, self._world.timeline.now_ms
        lift = Lift.PICKUP if action.action_type == "pick" else Lift.DROP
        self._box = load_named_in(action)
        if world.referee.may_use_rack(self._vehicle, lift, self._box, now_ms):
            self._lift, self._start_ms = lift, now_ms
            self._left_ms = self._durations.work_ms(world.terminal.rack_ms)
        return self.is_at_work

    def run(self, may_move: bool) -> None:
        timeline = self._world.timeline
        if self._work is not None and not may_move:
            timeline.cancel(self._work)
            self._work, self._left_ms = None, self._ends_ms - timeline.now_ms
        elif self._work is None and may_move and self.is_at_work:
            self._ends_ms = timeline.now_ms + self._left_ms
            self._work = timeline.after(self._left_ms, self._finish)

    def give_up(self) -> None:
        """Past half way the box has changed sides, although the action has failed."""
        self.run(may_move=False)
        if self._lift and 2 * self._left_ms < self._world.terminal.rack_ms:
            self._move_box(self._lift)
        self._lift = None

    def _finish(self) -> None:
        assert self._lift is not None
        lift, self._lift, self._work = self._lift, None, None
        self._ended("FINISHED" if self._move_box(lift) else "FAILED")

    def _move_box(self, lift: Lift) -> bool:
        return self._world.use_rack(self._vehicle, lift, self._box, self._start_ms)
