"""Freezes the live twin into a snapshot, with a best guess for whatever is running late."""

from controller.core.cranes import gantry, handovers, stack_work
from controller.core.cranes.crane import Crane
from controller.core.plans.ship_balance import with_spare_times
from controller.core.racks import outlook
from controller.core.state import LiveTerminal
from controller.core.tasks import jobs
from controller.core.traffic.vehicle import Vehicle
from controller.planning.problem import CraneOutlook
from controller.planning.replan.snapshot import Sequence, Snapshot, VehicleOutlook

HICCUP_MS = 1_500
"""Lateness up to here is put down to the radio. Beyond it, something has stopped."""
STOP_LASTS_MS = 10_000
"""How much longer a stop is expected to last, however long it has lasted so far."""


def take_snapshot(live: LiveTerminal, adoption_ms: int, budget_ms: int) -> Snapshot:
    """With no budget, the planner is shown no new work."""
    vehicles = {name: _vehicle_outlook(live, vehicle) for name, vehicle in live.vehicles.items()}
    held = (node for name, v in vehicles.items() if v.pinned for node in live.vehicles[name].base)
    cranes = {name: crane_outlook(live, crane) for name, crane in live.cranes.items()}
    taken = [*live.road.cordons, *held]
    sequences = {
        name: _sequence(live, live.cranes[name], cranes[name])
        for name in live.tasks.queues.sequences
    }
    return Snapshot(
        revision=live.revision,
        now_ms=live.now_ms,
        adoption_ms=adoption_ms,
        budget_ms=budget_ms,
        lookahead_ms=live.lookahead_ms,
        vehicles=vehicles,
        cranes=cranes,
        closed_links=frozenset(live.closures),
        obstacles=frozenset(
            near for node in taken for near in (node, *live.terminal.neighbours[node])
        ),
        under_way={
            id: jobs.job(live, record)
            for id, record in live.tasks.under_way.items()
            if record.vehicle
        },
        sequences=with_spare_times(live.tasks, live.now_ms, sequences),
        trucks=outlook.lifts_in_no_route(live),
        appointments=[*jobs.lifts_off_racks(live), *jobs.appointments(live)],
        backlog=jobs.backlog(live) if budget_ms else None,
        racks=outlook.racks(live),
    )


def _expected_ms(live: LiveTerminal, due_ms: int, leeway_ms: int = 0) -> int:
    if live.now_ms - due_ms > HICCUP_MS + leeway_ms:
        return live.now_ms + STOP_LASTS_MS
    return max(due_ms, live.now_ms + 1)


def _sequence(live: LiveTerminal, crane: Crane, outlook: CraneOutlook) -> Sequence:
    state = handovers.trolley_after(live, crane, _expected_ms(live, crane.due_ms))
    state = state.standing_at(outlook.position_m, outlook.free_ms)._replace(free_ms=outlook.free_ms)
    return Sequence(crane.figures, state, jobs.sequence(live, crane.id))


def _vehicle_outlook(live: LiveTerminal, vehicle: Vehicle) -> VehicleOutlook:
    leaves_ms = due_ms = live.now_ms
    if vehicle.has_road_ahead:
        leaves_ms = vehicle.progress.under_way_ms
        due_ms = _expected_ms(live, vehicle.arrival_due_ms, live.inertia_ms)
    elif vehicle.cargo.served_by:
        leaves_ms = _expected_ms(live, live.cranes[vehicle.cargo.served_by].due_ms)
    elif vehicle.cargo.at_rack:
        leaves_ms = _expected_ms(live, vehicle.action_due_ms)
    return VehicleOutlook(
        route=outlook.route_left(live, vehicle.route),
        passed=vehicle.held.passed,
        released=len(vehicle.base),
        leaves_ms=leaves_ms,
        due_ms=due_ms,
        pace=vehicle.pace,
        load=live.load_after_lift(vehicle),
        pinned=live.is_pinned(vehicle),
        may_deliver=not vehicle.cargo.doubt,
        takes_work=not (vehicle.cargo.doubt or vehicle.withdrawn),
        wants_new_route=vehicle.id in live.aimless,
        battery=vehicle.energy.battery(vehicle.route),
    )


def crane_outlook(live: LiveTerminal, crane: Crane) -> CraneOutlook:
    if crane.is_out_of_action:
        return CraneOutlook(crane.barring_m, live.now_ms, available=False)
    figures = crane.figures
    at_m, free_ms = crane.position_m, max(live.now_ms, crane.stacking_until_ms)
    if command := crane.command:
        at_m = command.position_m
        free_ms = _expected_ms(live, crane.due_ms) + crane.stays_ms(command)
    if box := stack_work.to_stack(live, crane):
        free_ms += figures.travel_ms(box.bay_m - at_m) + figures.stack_ms
        return CraneOutlook(box.bay_m, free_ms, not gantry.cuts_off(live, crane), figures)
    return CraneOutlook(at_m, free_ms, figures=figures, fetched=crane.fetched)
