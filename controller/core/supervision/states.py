"""Every state of a vehicle and of a crane, when it is entered, and the alarm that goes with it.

After each report, control and round of the watchdog, a machine goes to the first state whose
condition holds. So it leaves a state as soon as the cause is gone, and a graver cause comes first.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from controller.core.cranes.crane import Crane
from controller.core.machine import MachineState as State
from controller.core.traffic.evidence import Proof
from controller.core.traffic.vehicle import Vehicle
from twin.messages.events import AlarmKind as Alarm
from twin.messages.reports import Localization
from twin.names import printable

M = TypeVar("M", Vehicle, Crane)


class Rule(NamedTuple, Generic[M]):
    state: State
    alarm: Alarm | None
    holds: Callable[[M], object]


# fmt: off
VEHICLE_RULES: tuple[Rule[Vehicle], ...] = (
    Rule(State.REMOVED,    None,                   lambda v: v.removed and not v.held.cordon),
    Rule(State.MISSING,    Alarm.VEHICLE_MISSING,  lambda v: v.contact.heard_ms < 0),
    Rule(State.SILENT,     Alarm.VEHICLE_SILENT,   lambda v: v.contact.silent),
    Rule(State.UNHEARD,    None,                   lambda v: not v.contact.fresh),
    Rule(State.DUPLICATED, Alarm.DUPLICATE_SERIAL, lambda v: v.contact.duplicated),
    Rule(State.UNLOCATED,  Alarm.POSITION_UNKNOWN, lambda v: v.evidence.proof is Proof.NOTHING),
    Rule(State.ASTRAY,     Alarm.VEHICLE_ASTRAY,   lambda v: v.is_astray),
    Rule(State.MANUAL,     Alarm.VEHICLE_MANUAL,   lambda v: v.report and not v.report.automatic),
    Rule(State.FAULT,      Alarm.VEHICLE_FAULT,    lambda v: v.report and v.report.fault),
    Rule(State.BUSY,       None,                   lambda v: not v.order.id),
    Rule(State.PAUSED,     None,                   lambda v: v.order.told_to_pause),
    Rule(State.PAUSED,     None,                   lambda v: v.report and v.report.paused),
)
CRANE_RULES: tuple[Rule[Crane], ...] = (
    Rule(State.MISSING,    Alarm.CRANE_SILENT,     lambda c: c.contact.heard_ms < 0),
    Rule(State.SILENT,     Alarm.CRANE_SILENT,     lambda c: c.contact.silent),
    Rule(State.UNHEARD,    None,                   lambda c: not c.contact.fresh),
    Rule(State.FAULT,      Alarm.CRANE_FAULT,      lambda c: c.report and c.report.fault),
    Rule(State.BUSY,       None,                   lambda c: c.is_unaccounted_for),
    Rule(State.RESTING,    Alarm.CRANE_FAULT,      lambda c: c.is_resting),
    Rule(State.WIND_STOP,  None,                   lambda c: c.stands_for_wind),
)
# fmt: on


def state_of(machine: M, rules: tuple[Rule[M], ...]) -> State:
    for state, _, holds in rules:
        if holds(machine):
            return state
    return State.READY


def describe(machine: Vehicle | Crane) -> str | None:
    """What is wrong with a machine, in a sentence."""
    if not machine.halted:
        return None
    what = "is long overdue" if machine.is_ready else str(machine.state)
    if isinstance(machine, Crane) and machine.has_wind_stop and machine.is_ready:
        what = "is stopped for wind, and has not finished its command"
    if not (machine.contact.is_good and machine.report) or machine.state is State.REMOVED:
        return f"{machine.id} {what}"
    details = [machine.report.fault and printable(machine.report.fault, 120)]
    if isinstance(machine, Crane):
        details.append(machine.doubted_m and f"it reports {machine.report.position_m:g} m")
    else:
        if (
            machine.state is State.UNLOCATED
            and machine.report.localization is not Localization.GOOD
        ):
            what = machine.report.localization
        if machine.state is State.ASTRAY and machine.held.astray_at:
            what += f", but at node {', '.join(sorted(machine.held.astray_at)[:6])}"
        if machine.state is State.PAUSED:
            what = what if machine.stands_paused else "is pausing"
            what += _paused_by(machine)
        remark = machine.report.remark and printable(machine.report.remark, 200)
        details += ["it drives, though it was removed" if machine.removed else None]
        details += [machine.evidence.flaw, remark]
    reasons = "; ".join(filter(None, details))
    return f"{machine.id} {what}: {reasons}" if reasons else f"{machine.id} {what}"


def _paused_by(vehicle: Vehicle) -> str:
    if vehicle.is_paused_by_operator:
        return ""
    if vehicle.order.told_to_pause:
        return ", because another vehicle may be on its path"
    return ", but not by this controller"
