"""Acts on what each report proves: frees the road behind a vehicle, or finds the vehicle again."""

from controller.core.machine import MachineState
from controller.core.saved import Arrival
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import work
from controller.core.traffic import load_actions, releases
from controller.core.traffic.evidence import Proof, weigh
from controller.core.traffic.vehicle import Vehicle
from twin.messages.events import EventType
from twin.messages.reports import Localization, VehicleReport
from twin.names import NodeId

LOAD_SETTLES_MS = 15_000
"""A vehicle's load sensor may trail the crane by this much."""


def hear(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    after_a_gap, stood_paused = not vehicle.contact.is_good, vehicle.stands_paused
    is_first = vehicle.held.presumed
    vehicle.report = report
    vehicle.contact.hear()
    _measure(vehicle, report, live.now_ms, after_a_gap=after_a_gap)
    if vehicle.stands_paused and not stood_paused:
        live.outbox.tell(EventType.VEHICLE_PAUSED, f"{vehicle.id} has paused", vehicle=vehicle.id)
    elif stood_paused and not report.paused:
        live.outbox.tell(EventType.VEHICLE_RESUMED, f"{vehicle.id} has resumed", vehicle=vehicle.id)
    follow(live, vehicle, report)
    if vehicle.removed:
        return
    if vehicle.evidence.proof is Proof.ON_ORDER:
        # Some vehicles refuse to extend an order that they have finished.
        is_over = report.refusal and report.idle and vehicle.order.confirmed is not None
        if is_over or load_actions.must_be_dropped(vehicle):
            if doubt := load_actions.doubt(vehicle):
                work.doubt_load(live, vehicle, doubt)
            start_afresh(live, vehicle)
        elif after_a_gap and not vehicle.cargo.at_rack:
            releases.send_order(vehicle)
    if report.localization is not Localization.STARTING:
        vehicle.cargo.hear(report.loaded, live.now_ms, after_a_gap=after_a_gap)
        _check_load(live, vehicle, at_once=is_first)
        vehicle.energy.hear(report, live.now_ms, told_to_charge=bool(vehicle.order.told_to_charge))
    live.vehicles_to_serve.add(vehicle.id)
    if vehicle.route and vehicle.route[0].handovers:
        live.rails_to_serve.add(vehicle.route[0].handovers[0].station.rail)


def follow(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    """Bring what the vehicle holds in line with what `report` proves."""
    road, order, name = live.road, vehicle.order, vehicle.id
    evidence = weigh(live.terminal.roads, vehicle.held, order, report, vehicle.evidence)
    vehicle.evidence = evidence
    if vehicle.removed:
        order.give_up(cancel=report.automatic and not report.idle)
        # An operator's word counts for more than its own, until it drives by itself.
        if report.automatic and report.driving:
            road.cordon_off(name, evidence.nodes, evidence.around)
        return
    if evidence.proof is Proof.ON_ORDER:
        if report.order == order.id:
            order.confirm(report.index + len(report.ahead))
        if vehicle.held.cordon:
            road.confirm(name)
        if evidence.steps:
            _note_timing(live, vehicle, evidence.steps)
            _advance(live, vehicle, evidence.steps)
        return
    if evidence.proof is Proof.NOTHING and not evidence.nodes:
        return

    order.give_up(cancel=report.automatic and not report.idle)
    if evidence.proof is Proof.ON_BASE:
        road.confirm(name)
    elif evidence.proof is not Proof.MOVED or vehicle.cargo.served_by:
        road.cordon_off(name, evidence.nodes or evidence.around[:1], evidence.around)
        return
    elif not _move(live, vehicle, report):
        return
    if report.automatic and report.idle:
        if evidence.steps:
            _advance(live, vehicle, evidence.steps)
        _begin_order(live, vehicle, report)


def start_afresh(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Cancel its order, and give it a new one once it is idle. It keeps its road meanwhile."""
    vehicle.order.give_up(cancel=True)
    if vehicle.report and vehicle.contact.is_good:
        follow(live, vehicle, vehicle.report)


def look_again(live: LiveTerminal, vehicle: Vehicle) -> None:
    """For a vehicle that was found where another was: that one may have left."""
    is_stray = vehicle.state is MachineState.ASTRAY and vehicle.evidence.proof is Proof.MOVED
    if is_stray and vehicle.report and vehicle.report.idle:
        follow(live, vehicle, vehicle.report)


def place(live: LiveTerminal, vehicle: Vehicle, nodes: tuple[NodeId, ...]) -> None:
    """Take all its road and planned work away, and let it hold `nodes` instead."""
    if nodes or vehicle.route:
        work.take_back(live, vehicle, "it was found elsewhere" if nodes else "it left its route")
        vehicle.progress.restart(live.now_ms)
        live.revise()
    live.road.place(vehicle.id, nodes, live.now_ms)


def _move(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> bool:
    """Let it hold where it now is. False if that cannot be, and it is cordoned off there."""
    nodes, around = vehicle.evidence.nodes, vehicle.evidence.around
    # Two vehicles cannot stand on one node, so this disproves that another starts there.
    if len(nodes) == 1 and (name := live.road.holder(nodes[0], vehicle.id)):
        other = live.vehicles[name]
        if other.held.presumed and other.base == nodes and not other.held.cordon:
            place(live, other, ())
    if report.automatic and live.road.is_free_for(vehicle.id, nodes):
        place(live, vehicle, nodes)
        return True
    if vehicle.route:
        place(live, vehicle, ())
    live.road.cordon_off(vehicle.id, nodes or around[:1], around, instead=True)
    return False


def _begin_order(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    """The new order repeats the old base, so a late copy of the old order can do no harm."""
    vehicle.order.start(vehicle.held, report.order)
    releases.send_order(vehicle)
    node = vehicle.base[0]
    live.outbox.step.arrivals.append(Arrival(live.now_ms, vehicle.id, node, None))
    message = f"{vehicle.id} is at node {node}"
    live.outbox.tell(EventType.VEHICLE_LOCATED, message, vehicle=vehicle.id, node=node)


def _advance(live: LiveTerminal, vehicle: Vehicle, steps: int) -> None:
    now_ms, driven = live.now_ms, vehicle.route[: steps + 1]
    live.road.advance(vehicle.id, steps)
    for left in driven[:-1]:
        if left.node in live.terminal.racks:
            live.rails_to_serve.add(live.terminal.stations[left.node].rail)
    vehicle.energy.drive(driven, loaded=vehicle.cargo.load is not None)
    # Reports in between were lost, so their times are spread evenly.
    step_ms = (now_ms - vehicle.progress.under_way_ms) // steps
    for to_go, visit in zip(range(steps - 1, -1, -1), driven[1:], strict=True):
        at_ms = now_ms - to_go * step_ms
        live.outbox.step.arrivals.append(Arrival(at_ms, vehicle.id, visit.node, at_ms - step_ms))
    vehicle.progress.arrive(now_ms)


def _measure(vehicle: Vehicle, report: VehicleReport, now_ms: int, *, after_a_gap: bool) -> None:
    if after_a_gap or vehicle.order.told_to_pause:
        vehicle.meter.interrupt()
    limits, passed = vehicle.order.limits_m_s, vehicle.held.passed
    ahead = [limits.get(passed + i) for i in range(1, len(vehicle.base))] if limits else ()
    vehicle.meter.hear(report, now_ms, loaded=vehicle.cargo.load is not None, limits_m_s=ahead)


def _note_timing(live: LiveTerminal, vehicle: Vehicle, steps: int) -> None:
    if abs(live.now_ms - vehicle.route[steps].arrive_ms) > live.drift_ms:
        live.ask(Need.RETIME)


def _check_load(live: LiveTerminal, vehicle: Vehicle, *, at_once: bool) -> None:
    """A state from where it was served may be older than the lift, however late it comes."""
    cargo = vehicle.cargo
    if cargo.contradicted_ms is None:
        return
    has_driven_on = vehicle.held.passed > cargo.served_visit
    is_by_a_crane = bool(vehicle.base) and vehicle.base[0] in live.terminal.stations
    may_be_late = is_by_a_crane and not has_driven_on
    limit_ms = live.timeouts.long_wait_ms if may_be_late else LOAD_SETTLES_MS
    if at_once or live.now_ms - cargo.contradicted_ms > limit_ms:
        work.doubt_load(live, vehicle, load_actions.contradiction(vehicle))
