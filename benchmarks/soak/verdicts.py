"""What must hold during a run and at its end. Each check raises Failure."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from benchmarks.soak.decisions import PAUSES
from benchmarks.soak.operators import Decision
from benchmarks.soak.stage import Failure, Stage
from twin.messages import controls
from twin.messages.events import Alarm, AlarmKind
from twin.names import LinkId
from twin.work.tasks import Direction

LONGEST_UNEXPLAINED_S = 300
LONGEST_WITHOUT_A_BOX_S = 3600
"""While nothing is wrong. Vehicles that drive in circles pass the check on stops."""
REMEMBERED_S = 90
"""For this long after its end, a cause still explains an alarm."""


class Watch:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._scene: object = None
        self._explained_s = self._box_moved_s = 0.0
        self._ended = 0
        self._wrong_s: dict[str, float] = {}

    def check(self) -> None:
        stage = self._stage
        if violations := stage.equipment.referee.violations:
            raise Failure(f"{violations[0].rule}: {violations[0]}")
        if stage.site.running:
            for decision in list(stage.decisions.values()):
                self._check_decision(decision)
        self._note_causes()
        self._check_stop()
        self._check_progress()

    def _check_decision(self, decision: Decision) -> None:
        stage, view = self._stage, self._stage.site.core.view
        match control := decision.control:
            case controls.Pause(vehicle=None):
                holds = view.paused
            case controls.Pause():
                holds = view.vehicle(control.vehicle).paused
            case controls.Withdraw() if control.machine in stage.bodies:
                holds = view.vehicle(control.machine).withdrawn
            case controls.Withdraw():
                holds = view.crane(control.machine).withdrawn
            case controls.Remove():
                holds = view.activity(control.vehicle) == "removed"
            case controls.HoldShip():
                return  # judged at the end, by the lifts
            case controls.CloseLink():
                holds = self._are_closed(decision, [(control.start, control.end)])
            case controls.CloseArea():
                holds = self._are_closed(decision, control.links) and control.name in view.areas()
            case controls.WindStop():
                holds = view.wind_stops().keys() >= set(control.cranes)
                for body in stage.bodies.values() if decision.final else ():
                    if body.hoist and body.hoist.crane in control.cranes:
                        raise Failure(f"a crane lifts that was reported stopped: {body.hoist}")
        if isinstance(control, controls.Pause) and decision.final:
            self._check_stands([control.vehicle] if control.vehicle else stage.bodies)
        if not holds and (decision.is_written or decision.core is stage.site.core):
            raise Failure(f"a decision is no longer in force: {control!r}")

    def _are_closed(self, decision: Decision, links: Collection[LinkId]) -> bool:
        for body in self._stage.bodies.values() if decision.final else ():
            if (link := (body.node, body.toward)) in links:
                raise Failure(f"a vehicle is on a link that was reported closed: {link}")
        return dict(self._stage.site.core.view.closures()).keys() >= set(links)

    def _check_stands(self, vehicles: Iterable[str]) -> None:
        """A late copy of an old `stopPause` can set a vehicle off, and nothing prevents that."""
        stage = self._stage
        for id in vehicles:
            if stage.equipment.vehicles[id].chassis.moving and id not in stage.late_radios:
                raise Failure(f"a vehicle drives that was reported paused: {id}")

    def _note_causes(self) -> None:
        stage = self._stage
        machines = {**stage.equipment.vehicles, **stage.equipment.cranes}
        always = stage.scenario.plan.faults
        troubled = [id for id, m in machines.items() if any(t not in always for t in m.troubles)]
        doubts = (a for a in stage.site.core.view.alarms() if a.kind is AlarmKind.LOAD_IN_DOUBT)
        in_doubt = [alarm.subject for alarm in doubts if alarm.subject in stage.doubtful_loads]
        self._wrong_s |= dict.fromkeys([*stage.causes, *troubled, *in_doubt], stage.now_s)

    def _causes(self) -> set[str]:
        since_s = self._stage.now_s - REMEMBERED_S
        return {name for name, at_s in self._wrong_s.items() if at_s >= since_s}

    def _check_stop(self) -> None:
        stage, site, equipment = self._stage, self._stage.site, self._stage.equipment
        scene = (
            [vehicle.chassis.position() for vehicle in equipment.vehicles.values()],
            [vehicle.battery.charge for vehicle in equipment.vehicles.values() if vehicle.battery],
            [crane.position_m for crane in equipment.cranes.values()],
            [body.box for body in stage.bodies.values()],
            [rack.box for rack in equipment.referee.racks.values()],
            equipment.moves_finished,
            [stage.now_s for crane in equipment.cranes.values() if crane.is_working_alone],
        )
        is_paused = PAUSES in stage.causes and site.core.view.paused
        if scene != self._scene or not stage.in_command or is_paused or not self._work_is_ready():
            self._scene, self._explained_s = scene, stage.now_s
            return
        alarms, causes = site.core.status().alarms, self._causes()
        if any(_names_one_of(alarm, causes) for alarm in alarms):
            self._explained_s = stage.now_s
        elif stage.now_s - self._explained_s > LONGEST_UNEXPLAINED_S:
            said = "; ".join(f"{alarm.kind}: {alarm.message}" for alarm in alarms) or "no alarm"
            raise Failure(f"stop without a true alarm: wrong is {sorted(causes)}; {said}")

    def _work_is_ready(self) -> bool:
        """All of it, since a box that is not released may keep those behind it waiting."""
        stage = self._stage
        tasks = map(stage.submitted.__getitem__, stage.open_tasks)
        at_berth = (task for task in tasks if task.ship not in stage.causes)
        ready_s = [stage.accepted[task.task] + task.ready_s for task in at_berth]
        return bool(ready_s) and max(ready_s) <= stage.now_s

    def _check_progress(self) -> None:
        stage = self._stage
        if len(stage.ended) != self._ended or stage.causes or not stage.open_tasks:
            self._ended, self._box_moved_s = len(stage.ended), stage.now_s
        elif stage.now_s - self._box_moved_s > LONGEST_WITHOUT_A_BOX_S:
            said = "; ".join(alarm.message for alarm in stage.site.core.status().alarms)
            raise Failure(f"no task ends although nothing is wrong: {said or 'no alarm'}")


def _names_one_of(alarm: Alarm, causes: set[str]) -> bool:
    """A vehicle that waits is the subject of `long_wait`, and its cause is in the message."""
    words = re.findall(r"[\w>]+(?:\.[\w>]+)*", alarm.message)
    return not causes.isdisjoint([alarm.kind, alarm.subject, *words])


def check_the_end(stage: Stage) -> None:
    status, run = stage.site.core.status(), stage.equipment.run()
    if run.violations:
        raise Failure(f"{run.violations[0].rule}: {run.violations[0].message}")
    if status.alarms:
        raise Failure(f"an alarm stays: {status.alarms[0].kind}: {status.alarms[0].message}")
    if missing := set(range(1, status.seq + 1)).symmetric_difference(stage.events):
        raise Failure(f"events have a gap: {sorted(missing)[:10]}")
    if stage.site.core.open_tasks:
        raise Failure("a task is open that its last event has ended")
    if loaded := [id for id, body in stage.bodies.items() if body.box]:
        raise Failure(f"a box is left on a vehicle: {loaded}")
    if held := [id for id, boxes in stage.equipment.referee.spreaders.boxes.items() if boxes]:
        raise Failure(f"a box is left in a crane: {held}")
    if run.on_racks or stage.site.core.view.racks():
        raise Failure(
            f"a rack is still full or held: {run.on_racks or stage.site.core.view.racks()}"
        )
    trips = [m for m in run.tasks if m.quay_crane or m.direction is not Direction.LOAD]
    if twice := [id for id, count in Counter(move.id for move in trips).items() if count > 1]:
        raise Failure(f"a box was moved twice: {twice}")
    moves = {move.id: move for move in trips}
    _check_bans(stage, moves)
    if untrue := stage.called_too_late - stage.lifted:
        raise Failure(f"a revision was called too late for a box that was never lifted: {untrue}")
    for id, task in stage.submitted.items():
        if stage.ended[id] == "task_cancelled":
            if id not in stage.may_cancel:
                raise Failure(f"a task was cancelled unasked: {id}")
        elif (id in moves) == (id in stage.by_hand):
            raise Failure(f"a task is complete, but its box was not moved exactly once: {id}")
        elif id in moves and moves[id].agv and id not in stage.unjudged:
            _check_places(stage, task, moves[id])
            if task.direction is Direction.LOAD and id.endswith("x"):
                discharge = moves.get(id.removesuffix("x"))
                _check_restow(stage, moves[id], discharge)


def _check_restow(stage: Stage, load, discharge) -> None:
    """`discharge` is None if people moved that box."""
    if discharge and load.pickup_node:
        if (load.onto_rack.start_s if load.onto_rack else load.pickup_start_s) < discharge.end_s:
            raise Failure(f"a box was fetched before it was in the yard: {load.id}")
        lanes = stage.terminal.stations[discharge.drop_node].nodes
        if load.pickup_node not in lanes and not stage.other_bays[load.id]:
            raise Failure(f"a box was fetched where it never was: {load.id}")


def _check_bans(stage: Stage, moves: dict) -> None:
    for ban in stage.bans:
        for move in (moves[id] for id in ban.boxes if id in moves and moves[id].quay_crane):
            is_discharge = move.direction in (None, Direction.DISCHARGE)
            at_s = move.pickup_start_s if is_discharge else move.drop_start_s
            if ban.from_s < at_s < ban.until_s:
                raise Failure(f"{move.id} was handed over at {at_s:.0f} s, although {ban.why}")


def _check_places(stage: Stage, task, move) -> None:
    if move.quay_crane not in (None, task.quay_crane):
        raise Failure(f"a box went by the wrong quay crane: {task.task} by {move.quay_crane}")
    bays = {(task.block, task.bay), *stage.other_bays[task.task]}
    if (twin := stage.submitted.get(move.twin_of)) and twin.block == task.block:
        bays.add((twin.block, twin.bay))  # both are set down at the first one's place
    yard = {node for block, bay in bays for node in stage.terminal.blocks[block].station(bay).nodes}
    is_load = task.direction is Direction.LOAD
    quay = (twin or task).stations(stage.terminal)[1].nodes if is_load else None
    if move.drop_node not in (quay or yard):
        raise Failure(f"a box was set down in the wrong place: {task.task} at {move.drop_node}")
