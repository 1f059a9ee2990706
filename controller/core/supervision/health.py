"""Puts each machine in the state that its facts call for, and keeps its alarms true."""

from math import isclose

from controller.core.cranes.crane import Crane
from controller.core.machine import MachineState
from controller.core.state import LiveTerminal, Need
from controller.core.supervision.states import CRANE_RULES, VEHICLE_RULES, describe, state_of
from controller.core.traffic.evidence import Proof
from controller.core.traffic.vehicle import Vehicle
from twin.messages.events import AlarmKind
from twin.names import VehicleId, printable
from twin.time import FOREVER

POLLS_FOR_A_PAUSE = 10
"""So many times `poll_ms`, and its time to brake, a vehicle has to confirm a pause."""
_VEHICLE_ALARMS = {rule.state: rule.alarm for rule in VEHICLE_RULES if rule.alarm}
_CRANE_ALARMS = {rule.state: rule.alarm for rule in CRANE_RULES if rule.alarm}


def review(live: LiveTerminal, machine: Vehicle | Crane) -> None:
    now_ms, contact = live.now_ms, machine.contact
    quiet_ms = now_ms - max(contact.heard_ms, live.connected_ms)
    if live.connected and quiet_ms > live.timeouts.silent_ms:
        contact.lose()
    if isinstance(machine, Vehicle):
        machine.order.set_paused(_must_pause(live, machine))
        state = state_of(machine, VEHICLE_RULES)
        _watch_pause(live, machine, state)
        if state is not machine.state:
            machine.progress.set_off(now_ms, from_rest=machine.progress.from_rest)
            live.vehicles_to_serve.add(machine.id)
    else:
        state = state_of(machine, CRANE_RULES)
        if state is MachineState.READY and not machine.is_ready:
            machine.go_on()
        elif state is not MachineState.READY and machine.is_ready:
            machine.meter.interrupt()
    stalled = state is MachineState.READY and _is_long_overdue(live, machine)
    if (state, stalled) != (machine.state, machine.stalled):
        was_halted = machine.halted
        machine.state, machine.stalled = state, stalled
        sound_alarms(live, machine)
        if machine.halted != was_halted:
            if isinstance(machine, Vehicle):
                machine.was_bound_for = machine.next_stop if machine.halted else None
            live.ask(Need.SEARCH)
            live.serve_all_for_news()
    if needs_watching(machine):
        live.on_time_until_ms.pop(machine.id, None)


def review_vehicles(live: LiveTerminal) -> None:
    for vehicle in live.vehicles.values():
        review(live, vehicle)


def needs_watching(machine: Vehicle | Crane) -> bool:
    """In every round of the watchdog, even if no report of it is due."""
    return machine.halted or has_more_to_say(machine)


def has_more_to_say(machine: Vehicle | Crane) -> bool:
    """A vehicle that should have stopped by now, or whose word on its load should have changed."""
    if isinstance(machine, Crane) or machine.has_road_ahead or machine.report is None:
        return False
    return machine.report.driving or machine.cargo.contradicted_ms is not None


def report_due_ms(live: LiveTerminal, machine: Vehicle | Crane) -> int:
    """When it should have reported its next node, or the end of its command."""
    if isinstance(machine, Crane):
        return machine.due_ms if machine.command else FOREVER
    if machine.cargo.at_rack and not machine.cargo.doubt:
        return machine.action_due_ms
    return machine.arrival_due_ms + live.inertia_ms if machine.has_road_ahead else FOREVER


def overdue_ms(live: LiveTerminal, machine: Vehicle | Crane) -> int:
    return live.now_ms - report_due_ms(live, machine)


def _is_long_overdue(live: LiveTerminal, machine: Vehicle | Crane) -> bool:
    """For a crane, only what is also unusual for it."""
    limit_ms = live.timeouts.stalled_ms
    if isinstance(machine, Crane):
        late_ms = overdue_ms(live, machine)
        return late_ms > limit_ms and late_ms > machine.leeway_ms
    # Most vehicles have not even been on their link for so long.
    may_be_overdue = live.now_ms - machine.progress.under_way_ms > limit_ms
    return may_be_overdue and overdue_ms(live, machine) > limit_ms


def sound_alarms(live: LiveTerminal, machine: Vehicle | Crane) -> None:
    """Make the machine's alarms say what is so. While it is unheard, they stay as they were."""
    name, state, set_alarm = machine.id, machine.state, live.outbox.set_alarm
    is_early = live.now_ms - live.connected_ms < live.timeouts.silent_ms
    if state is MachineState.UNHEARD or (state is MachineState.MISSING and is_early):
        return
    is_vehicle = isinstance(machine, Vehicle)
    kinds = _VEHICLE_ALARMS if is_vehicle else _CRANE_ALARMS
    stall = AlarmKind.VEHICLE_STALLED if is_vehicle else AlarmKind.CRANE_OVERDUE
    due = stall if machine.stalled else kinds.get(state)
    if machine.stalled and name in live.decisions.wind_stops:
        due = None
    # One that went silent before a restart is not missing: its alarm stays as it is.
    was_silent = (AlarmKind.VEHICLE_SILENT, name) in live.outbox.alarms
    if (due or live.outbox.alarms) and not (was_silent and state is MachineState.MISSING):
        for kind in (*kinds.values(), stall):
            set_alarm(kind, name, describe(machine) if kind is due else None)
    set_alarm(AlarmKind.SPEED_MISMATCH, name, _speed_mismatch(machine, live.settings.speed))
    if isinstance(machine, Vehicle):
        set_alarm(AlarmKind.LOAD_IN_DOUBT, name, machine.cargo.doubt)
        if machine.report or machine.removed:
            is_flat = machine.energy.is_nearly_flat and not machine.removed
            flat = f"The battery of {name} is nearly flat"
            set_alarm(AlarmKind.BATTERY_LOW, name, flat if is_flat else None)
        if machine.report:
            gives = machine.report.contradiction
            mismatch = gives and f"The factsheet of {name} gives {printable(gives, 400)}"
            set_alarm(AlarmKind.FACTSHEET_MISMATCH, name, mismatch)


def has_its_own_alarm(machine: Vehicle | Crane) -> bool:
    kinds = _VEHICLE_ALARMS if isinstance(machine, Vehicle) else _CRANE_ALARMS
    return machine.stalled or machine.state in kinds


def _watch_pause(live: LiveTerminal, vehicle: Vehicle, state: MachineState) -> None:
    """One that stands with a fault has an alarm for that. Out of contact, nothing has changed."""
    name, is_told, message = vehicle.id, vehicle.order.told_to_pause, None
    since_ms, vehicle.unheeded_ms = vehicle.unheeded_ms or live.now_ms, None
    report = vehicle.report if vehicle.contact.is_good else None
    if is_told and report is None and not vehicle.removed:
        return
    is_unconfirmed = state is MachineState.PAUSED and not vehicle.stands_paused
    if is_told and report and report.automatic and (report.driving or is_unconfirmed):
        vehicle.unheeded_ms = since_ms
        limit_ms = POLLS_FOR_A_PAUSE * live.timeouts.poll_ms + 2 * vehicle.driving.start_ms
        is_raised = (AlarmKind.PAUSE_IGNORED, name) in live.outbox.alarms
        if is_raised or live.now_ms - since_ms > limit_ms:
            what = "still drives" if report.driving else "does not confirm it, so it may drive on"
            message = f"{name} was told to pause, but {what}. Use its emergency stop"
    live.outbox.set_alarm(AlarmKind.PAUSE_IGNORED, name, message)


def _speed_mismatch(machine: Vehicle | Crane, ours: float) -> str | None:
    if isinstance(machine, Vehicle) and machine.report and (pace := machine.report.pace):
        how = f"{pace:.1f} times too fast" if pace > 1 else f"{1 / pace:.1f} times too slowly"
        return f"{machine.id} drives {how} for --speed {ours:g}"
    theirs = machine.report.speed if machine.report else None
    if theirs is not None and not isclose(theirs, ours, rel_tol=1e-3):
        return f"{machine.id} runs at --speed {theirs:g}, the controller at {ours:g}"
    return None


def _must_pause(live: LiveTerminal, vehicle: Vehicle) -> bool:
    """A release cannot be withdrawn, but a vehicle can be told to stop."""
    if vehicle.is_paused_by_operator or vehicle.removed:
        return True
    if vehicle.report is None or not vehicle.base:  # nobody knows yet where it would drive
        return bool(vehicle.order.told_to_pause)
    if not vehicle.has_road_ahead:
        return False
    return vehicle.evidence.proof is Proof.NOTHING or stray_ahead(live, vehicle) is not None


def stray_ahead(live: LiveTerminal, vehicle: Vehicle) -> VehicleId | None:
    """Another vehicle that may be on the road which this one has been released."""
    if not live.road.cordons:
        return None
    ahead = {near for node in vehicle.base[1:] for near in (node, *live.terminal.neighbours[node])}
    strays = (name for name, held in live.road.holdings.items() if held.astray_at & ahead)
    return next((name for name in strays if name != vehicle.id), None)
