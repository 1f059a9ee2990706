"""Freezes the live twin into a snapshot, with a best guess for whatever is running late."""

from controller.dispatch import gantry, health, waits
from controller.dispatch.machines import Crane, Vehicle
from controller.dispatch.state import LiveTerminal
from controller.planning.problem import CraneOutlook
from controller.replanning.snapshot import Snapshot, VehicleOutlook
from twin.routes import Lift

HICCUP_MS = 1_500
"""Lateness up to here is put down to the radio. Beyond it, something has stopped."""
STOP_LASTS_MS = 10_000
"""How much longer a stop is expected to last, however long it has lasted so far."""


def take_snapshot(live: LiveTerminal, adoption_ms: int, *, with_backlog: bool) -> Snapshot:
    vehicles = {name: _vehicle_outlook(live, vehicle) for name, vehicle in live.vehicles.items()}
    held = (node for name, v in vehicles.items() if v.pinned for node in live.vehicles[name].base)
    return Snapshot(
        revision=live.revision,
        now_ms=live.now_ms,
        adoption_ms=adoption_ms,
        lookahead_ms=live.lookahead_ms,
        vehicles=vehicles,
        cranes={name: _crane_outlook(live, crane) for name, crane in live.cranes.items()},
        closed_links=frozenset(live.closed_links),
        obstacles=frozenset([*live.cordons, *held]),
        under_way={id: live.ledger.job(record) for id, record in live.ledger.under_way.items()},
        backlog=live.ledger.backlog() if with_backlog else None,
    )


def load_after_lift(live: LiveTerminal, vehicle: Vehicle) -> str | None:
    command = live.cranes[vehicle.served_by].command if vehicle.served_by else None
    if command is None:
        return vehicle.load
    return command.task if command.lift is Lift.PICKUP else None


def _expected_ms(live: LiveTerminal, due_ms: int) -> int:
    if live.now_ms - due_ms > HICCUP_MS:
        return live.now_ms + STOP_LASTS_MS
    return max(due_ms, live.now_ms + 1)


def _vehicle_outlook(live: LiveTerminal, vehicle: Vehicle) -> VehicleOutlook:
    leaves_ms = due_ms = live.now_ms
    if vehicle.released > 1:
        leaves_ms = vehicle.under_way_ms
        due_ms = _expected_ms(live, health.arrival_due_ms(live, vehicle))
    elif vehicle.served_by:
        leaves_ms = _expected_ms(live, live.cranes[vehicle.served_by].due_ms)
    return VehicleOutlook(
        route=vehicle.route,
        passed=vehicle.passed,
        released=vehicle.released,
        leaves_ms=leaves_ms,
        due_ms=due_ms,
        pace=vehicle.pace,
        load=load_after_lift(live, vehicle),
        pinned=waits.is_pinned(live, vehicle),
        may_deliver=not vehicle.doubt,
        takes_work=not (vehicle.doubt or vehicle.withdrawn),
        wants_new_route=vehicle.wants_new_route,
    )


def _crane_outlook(live: LiveTerminal, crane: Crane) -> CraneOutlook:
    if crane.halted:
        middle_m = (crane.rail.min_m + crane.rail.max_m) / 2
        worst_m = min(max(middle_m, crane.track_m[0]), crane.track_m[1])
        return CraneOutlook(worst_m, live.now_ms, available=False)
    if crane.withdrawn:
        return CraneOutlook(gantry.resting_place_m(crane), live.now_ms, available=False)
    if crane.command:
        return CraneOutlook(crane.command.position_m, _expected_ms(live, crane.due_ms))
    return CraneOutlook(crane.position_m, live.now_ms)
