"""A simulated quay or yard crane. It goes where it is told, whoever is on the rail."""

from json.encoder import encode_basestring_ascii as quoted

from adapters.cranes.messages import CraneOrder, parse_crane_command
from adapters.topics import TerminalTopics
from simulators import faults
from simulators.cranes.main_trolley import MainTrolley
from simulators.faults.troubles import Troubles
from simulators.referee.boxes import Hoist
from simulators.referee.rail_judge import Travel
from simulators.timeline import Ticket
from simulators.world import Heartbeat, World
from twin.directions import CRANE_ONLY, Direction
from twin.learning.estimates import Figure
from twin.messages.bus import Message
from twin.messages.commands import NextBox, StackStep
from twin.messages.reports import CranePhase
from twin.names import CraneId, TaskId
from twin.routes import Lift
from twin.site.trolley import SAME_PLACE_M

BUFFER_M = 1.0
"""How far past the end of its rail a crane gets."""
LOOKS = 100
"""How often a crane looks for a vehicle whose state may still be on its way over the bus."""


def hoist_of(crane: CraneId, order: CraneOrder) -> Hoist:
    assert order.task is not None
    first = order.queue[0].task if order.queue else None
    work = Direction(order.action) if order.action in CRANE_ONLY else None
    lift, box = work.quay_lift if work else Lift(order.action), order.task
    cell = order.cell or next((each.cell for each in order.queue or () if each.task == box), None)
    at = order.vehicle, order.node, order.position_m
    return Hoist(crane, lift, box, *at, order.twin, first, work=work, cell=cell)


class Crane:
    def __init__(
        self, id: CraneId, world: World, position_m: float, last_command: int, failed: bool = False
    ) -> None:
        self.id = id
        topics = TerminalTopics(world.terminal.name)
        self.command_topic, self._state_topic = topics.crane_command(id), topics.crane_state(id)
        self._world, self._timeline = world, world.timeline
        self._rail, self._figures = world.terminal.rail_of[id], world.terminal.figures[id]
        self.troubles = Troubles()
        self._heartbeat = Heartbeat(world, self.report, self.troubles)
        self._audible = False
        self._out_of_action = self._suspended = False
        self._counter = 0
        self._command = last_command
        ended = CranePhase.FAILED if failed else CranePhase.DONE
        self._phase = ended if last_command else CranePhase.IDLE
        self._travel = Travel(0, position_m, 0, position_m)
        self._target_m = position_m
        self._hoist: Hoist | None = None
        self._awaited: Hoist | None = None
        """A lift that it has taken on, and cannot begin yet."""
        self._stacking = False
        self._step: tuple[StackStep, tuple[TaskId, ...]] | None = None
        """What it has been told to do in the stack, with which boxes."""
        if last_command:
            world.referee.spreaders.lose_sight(id)
        self._box: TaskId | None = None
        self._done: tuple[int, int] | None = None
        """The last lift that succeeded: its command, and when it ended."""
        self._work: Ticket | None = None
        self._left_ms = self._ends_ms = 0  # of a lift, or of the stacking after it
        pace = self._figures.trolley
        self.durations = world.durations(id)
        parts = self.durations, world.timeline, self._go_on, self._stands_at
        self.trolley = MainTrolley(pace, *parts) if pace else None

    @property
    def position_m(self) -> float:
        return self._travel.position_m(self._timeline.now_ms)

    @property
    def progress(self) -> tuple[float, int, CranePhase]:
        """Its true position, its last command, and how far it is with that."""
        return self._travel.position_m(self._timeline.now_ms), self._command, self._phase

    @property
    def is_working_alone(self) -> bool:
        """A hatch cover or a restow is in the air, and moving."""
        return bool(self._hoist and self._hoist.work and self._work is not None)

    def switch_on(self) -> None:
        self._adapt()

    def reconnected(self) -> None:
        self.report()

    def report(self) -> None:
        if not self._audible:
            return
        self._heartbeat.spoke_ms = self._timeline.now_ms
        self._counter += 1
        box = "" if self._box is None else f'"box":{quoted(self._box)},'
        fault = '"fault":"out of action",' if self._out_of_action else ""
        done = ""
        if self._done and self._done[0] == self._command:
            ago_s = (self._timeline.now_ms - self._done[1]) / 1000 / self._world.timescale.speed
            done = f'"done_at":"{self._world.timestamp(self.troubles.clock_offset_s - ago_s)}",'
        errors_m = (t.offset_m for t in self.troubles.of(faults.WrongCranePosition))
        payload = (
            f'{{"crane":"{self.id}","counter":{self._counter},'
            f'"timestamp":"{self._world.timestamp(self.troubles.clock_offset_s)}",'
            f'"command":{self._command},"phase":"{self._phase}",'
            f'"position_m":{self.position_m + sum(errors_m)},'
            f'{box}{fault}{done}"speed":{self._world.timescale.speed}}}'
        )
        self._world.radio.send(self.id, Message(self._state_topic, payload.encode()))

    def hear(self, message: Message) -> None:
        """Raises Malformed."""
        if not self._audible:
            return
        try:
            order = parse_crane_command(message.payload)
            if isinstance(order, CraneOrder) and self._may_take(order):
                self._take(order)
        finally:
            self.report()

    def _may_take(self, order: CraneOrder) -> bool:
        lifting = self._phase is CranePhase.LIFTING  # a started lift is final
        return order.id > self._command and not lifting and not self._out_of_action

    def _take(self, order: CraneOrder) -> None:
        self._stop_work()
        self._command, self._box = order.id, None
        if order.action == "move":
            self._phase, self._target_m = CranePhase.MOVING, order.position_m
        elif not order.is_lift:
            self._take_step(order)
        else:
            self._phase, self._box = CranePhase.LIFTING, order.task
            self._awaited = hoist_of(self.id, order)
        if self.trolley:
            queue = [NextBox(box.task, Lift(box.action), box.cell) for box in order.queue or ()]
            hoist = self._awaited
            if hoist is None or hoist.first_in_queue in (None, *hoist.boxes):
                cells = {box.task: box.cell for box in queue}
                lifting = None
                if hoist and not hoist.work:
                    lifting = NextBox(hoist.box, hoist.lift, cells.get(hoist.box))
                self.trolley.take_queue(queue, lifting)
        self._start_work()

    def _take_step(self, order: CraneOrder) -> None:
        step = StackStep(order.action), tuple(filter(None, (order.task, order.twin)))
        if self._world.referee.step_starts(self.id, *step, self._timeline.now_ms):
            self._phase, self._box, self._step = CranePhase.LIFTING, order.task, step
            self._stacking, self._left_ms = True, self._stack_ms()
        else:
            self._phase = CranePhase.FAILED

    def _look(self, hoist: Hoist, looks_left: int) -> None:
        world, now_ms = self._world, self._timeline.now_ms
        is_at_rack = hoist.node is not None and hoist.vehicle is None
        is_hearsay = bool(world.observed) if is_at_rack else hoist.vehicle in world.observed
        patient = looks_left > 0 and is_hearsay
        amiss = (patient or self.trolley) and world.referee.objection(hoist, now_ms)
        if amiss and patient:
            wait_ms = max(1, world.jitter_ms // LOOKS)
            self._timeline.after(wait_ms, lambda: self._look_again(hoist, looks_left - 1))
        elif not amiss and self.trolley and not self.trolley.allows(hoist):
            self._awaited = hoist
        elif world.referee.lift_starts(hoist, now_ms):
            self._hoist, self._left_ms = hoist, self._figures.handover_ms
            if self.trolley:
                self._left_ms = self.trolley.lift_starts(hoist) or self._left_ms
            self._left_ms = self.durations.work_ms(self._left_ms)
            self._start_work()
            for action in world.at_lift.pull(self.id, hoist.node):
                action(self.id)
        else:
            self._phase, self._box = CranePhase.FAILED, None

    def _look_again(self, hoist: Hoist, looks_left: int) -> None:
        if self._phase is CranePhase.LIFTING:  # unless it has rebooted meanwhile
            self._look(hoist, looks_left)
        if self._phase is CranePhase.FAILED:
            self.report()

    def _go_on(self) -> None:
        phase = self._phase
        self._start_work()
        if self._phase is not phase:
            self.report()

    def _start_work(self) -> None:
        now_ms, rail = self._timeline.now_ms, self._rail
        if self._suspended or self._work is not None:
            return
        if self._hoist or self._stacking:
            self._ends_ms = now_ms + self._left_ms
            then = self._lifted if self._hoist else self._stacked
            self._work = self._timeline.after(self._left_ms, then)
        elif self._awaited:
            hoist, self._awaited = self._awaited, None
            self._look(hoist, LOOKS)
        elif self._phase is CranePhase.MOVING:
            from_m = self._travel.position_m(now_ms)
            to_m = min(max(self._target_m, rail.min_m - BUFFER_M), rail.max_m + BUFFER_M)
            if to_m != from_m and self._is_held_by_trolley():
                return
            takes_ms = self.durations.gantry_ms(self._figures.travel_ms(to_m - from_m))
            self._set_travel(Travel(now_ms, from_m, now_ms + takes_ms, to_m))
            if takes_ms >= 1000:
                speed_m_s = 1000 * abs(to_m - from_m) / takes_ms
                self.durations.log[Figure.GANTRY].append(round(speed_m_s, 3))
            if takes_ms:
                self._work = self._timeline.after(takes_ms, self._moved)
            else:
                self._end_move()

    def _is_held_by_trolley(self) -> bool:
        wait_ms = self.trolley.holds_crane_ms() if self.trolley else 0
        if wait_ms:
            self._timeline.after(wait_ms, self._go_on)
        return wait_ms != 0

    def _stands_at(self, ship_bay: int | None) -> bool:
        at_m, stand = self._travel.to_m, self._world.terminal.quay_station(self.id, ship_bay)
        is_there = ship_bay is None or abs(stand.position_m - at_m) <= SAME_PLACE_M
        return is_there and self._travel.from_m == at_m

    def _stop_work(self) -> None:
        if self._work is not None:
            self._timeline.cancel(self._work)
            self._work = None
            if self._hoist or self._stacking:
                self._left_ms = self._ends_ms - self._timeline.now_ms
            else:
                self._stand()

    def _stand(self) -> None:
        now_ms = self._timeline.now_ms
        at_m = self._travel.position_m(now_ms)
        self._set_travel(Travel(now_ms, at_m, now_ms, at_m))

    def _set_travel(self, travel: Travel) -> None:
        moves = any(each.from_m != each.to_m for each in (self._travel, travel))
        self._travel = travel
        self._world.referee.crane_travels(self.id, travel)
        if moves and self.trolley:
            self.trolley.crane_moves()

    def _end_move(self) -> None:
        self._stand()
        self._phase = CranePhase.DONE if self._travel.to_m == self._target_m else CranePhase.FAILED

    def _moved(self) -> None:
        self._work = None
        self._end_move()
        self.report()

    def _lifted(self) -> None:
        hoist, self._hoist, self._work = self._hoist, None, None
        assert hoist is not None
        if self._world.referee.lift_ends(hoist, self._timeline.now_ms):
            self._phase, self._done = CranePhase.DONE, (self._command, self._timeline.now_ms)
            is_at_its_bay = not self._world.referee.spreaders.carries_to_bays(self.id)
            self._left_ms = self._stack_ms() if is_at_its_bay else 0
            self._stacking = self._left_ms > 0
            self._start_work()
            self._world.handed_over(hoist)
        else:
            self._phase, self._box = CranePhase.FAILED, None
        if self.trolley:
            self.trolley.lift_ends(hoist, succeeded=self._phase is CranePhase.DONE)
        self.report()

    def _stack_ms(self) -> int:
        if takes_ms := self.durations.work_ms(self._figures.stack_ms):
            self.durations.log[Figure.STACK].append(takes_ms / 1000)
        return takes_ms

    def _stacked(self) -> None:
        self._stacking, self._work = False, None
        if self._step:
            self._world.referee.spreaders.step_done(self.id, *self._step)
            self._phase, self._step = CranePhase.DONE, None
            self.report()
        self._go_on()

    # What befalls it

    def spoil_lift(self, fault: faults.FailedHandover | faults.WrongBox) -> None:
        assert self._hoist is not None
        if isinstance(fault, faults.FailedHandover):
            self._hoist.spoilt = True
            return
        self._box = fault.box
        if not fault.misread and self._hoist.lift is Lift.PICKUP:
            self._hoist.box = fault.box

    def suffer(self, trouble: faults.Lasting) -> None:
        self.troubles.append(trouble)
        if isinstance(trouble, faults.CraneReboot):
            self._reboot(trouble.forgets_command)
        self._adapt()

    def _reboot(self, forgets_command: bool) -> None:
        self._stop_work()
        if hoist := self._hoist:
            hoist.spoilt = True
            self._world.referee.lift_ends(hoist, self._timeline.now_ms)
            if self.trolley:
                self.trolley.lift_ends(hoist, succeeded=False)
        if self._step:  # the box stays where it was
            self._stacking, self._step = False, None
        self._hoist = self._awaited = None
        self._counter = 0
        if forgets_command:
            self._command, self._phase, self._box = 0, CranePhase.IDLE, None
        elif self._phase in (CranePhase.MOVING, CranePhase.LIFTING):
            self._phase, self._box = CranePhase.FAILED, None

    def recover(self, trouble: faults.Lasting) -> None:
        self.troubles.remove(trouble)
        self._adapt()

    def _adapt(self) -> None:
        troubles, outages = self.troubles, self.troubles.of(faults.CraneOutage)
        halted = troubles.has(faults.CraneReboot) or any(outage.suspends for outage in outages)
        self._audible = not troubles.has(faults.Silence, faults.CraneReboot)
        self._out_of_action = bool(outages)
        self._suspended = halted or troubles.has(faults.LongHandover)
        if self.trolley:
            self.trolley.suspend(halted)
        if self._suspended:
            self._stop_work()
        else:
            self._start_work()
        self.report()
