"""Is this machine fit for work? Derives hindrances and their alarms from what is known now."""

from math import isclose

from controller.core.machines import Crane, Hindrance, Machine, Vehicle
from controller.core.state import LiveTerminal, Need
from twin.events import AlarmKind
from twin.names import printable

_VEHICLE_ALARMS = {
    Hindrance.MISSING: AlarmKind.VEHICLE_MISSING,
    Hindrance.SILENT: AlarmKind.VEHICLE_SILENT,
    Hindrance.DUPLICATED: AlarmKind.DUPLICATE_SERIAL,
    Hindrance.ASTRAY: AlarmKind.VEHICLE_ASTRAY,
    Hindrance.MANUAL: AlarmKind.VEHICLE_MANUAL,
    Hindrance.FAULT: AlarmKind.VEHICLE_FAULT,
}
_CRANE_ALARMS = {
    Hindrance.MISSING: AlarmKind.CRANE_SILENT,
    Hindrance.SILENT: AlarmKind.CRANE_SILENT,
    Hindrance.FAULT: AlarmKind.CRANE_FAULT,
    Hindrance.RESTING: AlarmKind.CRANE_FAULT,
}


def review_vehicle(live: LiveTerminal, vehicle: Vehicle) -> None:
    must_pause = _must_pause(live, vehicle)
    if must_pause != bool(vehicle.told_to_pause):
        vehicle.told_to_pause = must_pause
        live.save(vehicle)
        live.outbox.set_paused(vehicle.id, must_pause)
    hindrance = _vehicle_hindrance(live, vehicle)
    if hindrance is not vehicle.hindrance:
        vehicle.under_way_ms = vehicle.progress_ms = live.now_ms
        live.vehicles_to_serve.add(vehicle.id)
    late_ms = overdue_ms(live, vehicle) if hindrance is None else 0
    _set(live, vehicle, hindrance, stalled=late_ms > live.timeouts.stalled_ms)


def review_crane(live: LiveTerminal, crane: Crane) -> None:
    hindrance = _crane_hindrance(live, crane)
    if crane.hindrance and not hindrance:
        crane.due_ms = max(crane.due_ms, live.now_ms)
    late_ms = live.now_ms - crane.due_ms if crane.command and hindrance is None else 0
    _set(live, crane, hindrance, stalled=late_ms > live.timeouts.stalled_ms)


def overdue_ms(live: LiveTerminal, vehicle: Vehicle) -> int:
    """How long ago a vehicle that is free to drive should have reported its next node."""
    if vehicle.released < 2:
        return 0
    return live.now_ms - arrival_due_ms(live, vehicle) - live.inertia_ms


def arrival_due_ms(live: LiveTerminal, vehicle: Vehicle) -> int:
    link = live.terminal.roads.links[vehicle.route[0].node, vehicle.route[1].node]
    speed_m_s = min(link.speed_m_s, vehicle.limits_m_s.get(vehicle.passed + 1, link.speed_m_s))
    start_ms = live.terminal.start_ms if vehicle.from_rest else 0
    return vehicle.under_way_ms + start_ms + round(1000 * link.length_m / speed_m_s * vehicle.pace)


def describe(machine: Vehicle | Crane) -> str | None:
    """What is wrong with a machine, in a sentence."""
    if machine.hindrance is None:
        return f"{machine.id} is long overdue" if machine.stalled else None
    sentence = f"{machine.id} {machine.hindrance}"
    if machine.hindrance is Hindrance.FAULT and machine.report and machine.report.fault:
        return f"{sentence}: {printable(machine.report.fault, 120)}"
    if isinstance(machine, Vehicle) and machine.hindrance is Hindrance.ASTRAY and machine.astray_at:
        return f"{sentence}, but at node {', '.join(sorted(machine.astray_at))}"
    return sentence


def sound_alarms(live: LiveTerminal, machine: Vehicle | Crane) -> None:
    """Make the machine's alarms say what is so. While it is unheard, they stay as they were."""
    name, hindrance = machine.id, machine.hindrance
    is_early = live.now_ms - live.connected_ms < live.timeouts.silent_ms
    if hindrance is Hindrance.UNHEARD or (hindrance is Hindrance.MISSING and is_early):
        return
    is_vehicle = isinstance(machine, Vehicle)
    kinds = _VEHICLE_ALARMS if is_vehicle else _CRANE_ALARMS
    stall = AlarmKind.VEHICLE_STALLED if is_vehicle else AlarmKind.CRANE_OVERDUE
    due = stall if machine.stalled else kinds.get(hindrance) if hindrance else None
    for kind in (*kinds.values(), stall):
        live.outbox.set_alarm(kind, name, describe(machine) if kind is due else None)

    theirs, ours = machine.report.speed if machine.report else None, live.settings.speed
    differs = theirs is not None and not isclose(theirs, ours, rel_tol=1e-3)
    mismatch = f"{name} runs at --speed {theirs:g}, the controller at {ours:g}" if differs else None
    if isinstance(machine, Vehicle) and machine.report and (pace := machine.report.pace):
        how = f"{pace:.1f} times too fast" if pace > 1 else f"{1 / pace:.1f} times too slowly"
        mismatch = f"{name} drives {how} for --speed {ours:g}"
    live.outbox.set_alarm(AlarmKind.SPEED_MISMATCH, name, mismatch)
    if isinstance(machine, Vehicle):
        live.outbox.set_alarm(AlarmKind.LOAD_IN_DOUBT, name, machine.doubt)


def _set(
    live: LiveTerminal, machine: Vehicle | Crane, hindrance: Hindrance | None, *, stalled: bool
) -> None:
    if (hindrance, stalled) == (machine.hindrance, machine.stalled):
        return
    was_halted = machine.halted
    machine.hindrance, machine.stalled = hindrance, stalled
    sound_alarms(live, machine)
    if machine.halted != was_halted:
        live.ask(Need.SEARCH)
        live.serve_all()


def _must_pause(live: LiveTerminal, vehicle: Vehicle) -> bool:
    if vehicle.removed:
        return False
    if live.paused or vehicle.paused:
        return True
    if not live.cordons:
        return False
    # A release cannot be withdrawn, but a vehicle heading for a stray one can be told to stop.
    ahead = {near for node in vehicle.base[1:] for near in (node, *live.terminal.neighbours[node])}
    strays = (other for other in live.vehicles.values() if other is not vehicle)
    return any(not other.astray_at.isdisjoint(ahead) for other in strays)


def _lack_of_word(live: LiveTerminal, machine: Machine) -> Hindrance | None:
    last_chance_ms = max(machine.heard_ms, live.connected_ms)
    if machine.heard_ms < 0:
        return Hindrance.MISSING
    if live.connected and live.now_ms - last_chance_ms > live.timeouts.silent_ms:
        return Hindrance.SILENT
    return None if machine.fresh else Hindrance.UNHEARD


def _vehicle_hindrance(live: LiveTerminal, vehicle: Vehicle) -> Hindrance | None:
    report = vehicle.report
    if vehicle.removed:
        return Hindrance.REMOVED
    if vehicle.duplicated and not vehicle.offline:
        return _lack_of_word(live, vehicle) or Hindrance.DUPLICATED
    if report is None:
        return Hindrance.MISSING
    if lack := Hindrance.SILENT if vehicle.offline else _lack_of_word(live, vehicle):
        return lack
    is_lost = report.automatic and report.idle and not vehicle.order
    if vehicle.cordon or is_lost:
        return Hindrance.ASTRAY
    if not report.automatic:
        return Hindrance.MANUAL
    if report.fault:
        return Hindrance.FAULT
    if not vehicle.order:
        return Hindrance.FOREIGN_ORDER
    return Hindrance.PAUSED if vehicle.told_to_pause or report.paused else None


def _crane_hindrance(live: LiveTerminal, crane: Crane) -> Hindrance | None:
    if lack := _lack_of_word(live, crane):
        return lack
    if crane.report and crane.report.fault:
        return Hindrance.FAULT
    if crane.is_unaccounted_for:
        return Hindrance.FOREIGN_ORDER
    return Hindrance.RESTING if live.now_ms < crane.resting_until_ms else None
