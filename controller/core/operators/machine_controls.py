"""Operators' decisions on machines and links. Each lasts until the command that undoes it."""

from itertools import pairwise
from math import degrees, radians, remainder, tau

from controller.core.cranes.crane import OFF_TRACK_M, Crane
from controller.core.machine import MachineState
from controller.core.state import LiveTerminal
from controller.core.supervision import health
from controller.core.tasks import work
from controller.core.traffic import tracking
from controller.core.traffic.vehicle import Vehicle
from twin.errors import InputError
from twin.messages import commands, controls
from twin.messages.events import AlarmKind
from twin.names import LinkId, NodeId, printable
from twin.site.roads import Roads


def vehicle_named(live: LiveTerminal, name: str) -> Vehicle:
    if name not in live.vehicles:
        raise InputError(f"There is no vehicle {printable(name)}.")
    return live.vehicles[name]


def machine_named(live: LiveTerminal, name: str) -> Vehicle | Crane:
    if name not in live.machines:
        raise InputError(f"There is no vehicle or crane {printable(name)}.")
    return live.machines[name]


def pause(live: LiveTerminal, name: str | None) -> str:
    if name is None:
        live.decisions.paused = True
    else:
        live.decisions.paused_vehicles.add(vehicle_named(live, name).id)
    health.review_vehicles(live)
    return f"{name or 'The terminal'} is told to pause."


def resume(live: LiveTerminal, name: str | None) -> str:
    decisions = live.decisions
    if name is not None and decisions.paused:
        raise InputError("The whole terminal is paused. Resume it first.")
    named = {vehicle_named(live, name).id} if name else live.vehicles.keys()
    resumed = sorted(decisions.paused_vehicles.intersection(named))
    decisions.paused = False
    decisions.paused_vehicles.difference_update(resumed)
    health.review_vehicles(live)
    live.serve_all()
    if name in decisions.removed:
        return f"{name} is no longer paused, but stays stopped until it is restored."
    also = f" That ends the pause of {', '.join(resumed)} too." if resumed and not name else ""
    return f"{name or 'The terminal'} is told to resume.{also}"


def close_link(live: LiveTerminal, link: LinkId) -> str:
    check_link(live, link)
    if link not in live.decisions.closed_links:
        live.decisions.closed_links.append(link)
    live.closures.follow_decisions()
    live.closures.confirm()
    live.revise()
    return f"No further vehicle is given link {'>'.join(link)}."


def open_link(live: LiveTerminal, link: LinkId) -> str:
    decisions = live.decisions
    if link in decisions.absent_links:
        decisions.absent_links.remove(link)
        live.outbox.set_alarm(AlarmKind.DECISION_NOT_APPLIED, ">".join(link), None)
        return f"The closure of link {'>'.join(link)}, which this layout lacks, is dropped."
    check_link(live, link)
    name, areas = ">".join(link), " and ".join(live.closures.areas_with(link))
    if link in decisions.closed_links:
        decisions.closed_links.remove(link)
    elif areas:
        raise InputError(f"Link {name} is part of area {areas}, and opens only with it.")
    live.closures.follow_decisions()
    replan(live)
    if areas:
        return f"The link's own closure is undone, but {name} stays closed as part of area {areas}."
    return f"Link {name} is open."


def withdraw(live: LiveTerminal, name: str) -> str:
    machine = machine_named(live, name)
    live.decisions.withdrawn.add(name)
    if isinstance(machine, Vehicle):
        work.take_back_pickups(live, machine, "it is out of service")
    replan(live)
    return f"{name} gets no new work."


def restore(live: LiveTerminal, name: str) -> str:
    decisions = live.decisions
    if name in decisions.withdrawn and name not in live.machines:
        decisions.withdrawn.remove(name)
        live.outbox.set_alarm(AlarmKind.DECISION_NOT_APPLIED, name, None)
        return f"The withdrawal of {name}, which this terminal lacks, is dropped."
    machine = machine_named(live, name)
    stays = _accept_place(machine) if isinstance(machine, Crane) else ""
    decisions.withdrawn.discard(name)
    if isinstance(machine, Vehicle) and machine.removed:
        decisions.removed.remove(name)
        tracking.place(live, machine, ())
        machine.contact.outdate()  # where it was put back, only a new report says
        health.review(live, machine)
    replan(live)
    stays += " It stays paused until it is resumed." * (name in decisions.paused_vehicles)
    stays += " It stays stopped for wind." * (name in decisions.wind_stops)
    return f"{name} is back in service.{stays}"


def _accept_place(crane: Crane) -> str:
    """Whoever only ends a withdrawal has not vouched for a place that is in doubt."""
    if not (crane.doubted_m and crane.report):
        return ""
    at_m, rail = crane.report.position_m, crane.rail
    if not rail.min_m - OFF_TRACK_M <= at_m <= rail.max_m + OFF_TRACK_M:
        return f" It reports {at_m:g} m, which is off its rail, so its place stays in doubt."
    if crane.withdrawn:
        return f" Its place is in doubt. If it really is at {at_m:g} m, restore it once more."
    crane.believe()
    return ""


def reset(live: LiveTerminal, name: str) -> str:
    vehicle = vehicle_named(live, name)
    if vehicle.state in (MachineState.REMOVED, MachineState.MANUAL):
        raise InputError(f"{name} {vehicle.state}, so it takes no order.")
    check_not_served(vehicle)
    tracking.start_afresh(live, vehicle)
    health.review(live, vehicle)
    return f"{name} is told to cancel its order, and then gets a fresh one. It keeps its road."


def init_position(live: LiveTerminal, control: controls.InitPosition) -> str:
    """This frees no road. That takes a report in which the vehicle vouches for the position."""
    vehicle, node, roads = vehicle_named(live, control.vehicle), control.node, live.terminal.roads
    name, report = vehicle.id, vehicle.report
    if node not in roads.nodes:
        raise InputError(f"There is no node {printable(node)}.")
    if not (vehicle.contact.is_good and report):
        raise InputError(f"{name} {vehicle.state}, so it would not hear this.")
    if not report.automatic:
        raise InputError(f"{name} is not in automatic mode, so it takes no instructions.")
    if report.driving or (vehicle.is_ready and vehicle.has_road_ahead):
        raise InputError(f"{name} is running. Pause it, and wait until it has stopped.")
    check_not_served(vehicle)
    given = control.heading_deg
    heading = remainder(
        _lane_heading(roads, vehicle, node) if given is None else radians(given), tau
    )
    tracking.start_afresh(live, vehicle)  # its order was made for where it thought it was
    live.outbox.send(commands.InitPosition(name, node, heading))
    health.review(live, vehicle)
    return f"{name} is told that it stands on node {node}, facing {round(degrees(heading))}°."


def _lane_heading(roads: Roads, vehicle: Vehicle, node: NodeId) -> float:
    """As the maker's map has it, or else as the vehicle would have arrived there."""
    if node in roads.vehicle_map.headings:
        return roads.vehicle_map.headings[node]
    starts = [start for start, end in pairwise(vehicle.base) if end == node][:1]
    headings = [
        roads.shape(s, node).headings[-1][1] for s in starts or roads.graph.predecessors(node)
    ]
    if not headings or any(abs(remainder(each - headings[0], tau)) > 0.05 for each in headings):
        raise InputError(f"A vehicle on node {node} may face several ways. Give its heading.")
    return headings[0]


def replan(live: LiveTerminal) -> None:
    live.revise()
    live.serve_all()


def check_not_served(vehicle: Vehicle) -> None:
    if crane := vehicle.cargo.served_by:
        raise InputError(f"{crane} has not finished its lift over {vehicle.id}.")


def check_link(live: LiveTerminal, link: LinkId) -> None:
    if link not in live.terminal.roads.links:
        raise InputError(f"There is no link from {printable(link[0])} to {printable(link[1])}.")
