"""Brings a new core to where the last one stopped, also on another layout or with another fleet."""

from collections.abc import Container, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise

from controller.core.saved import Decisions, Saved, SavedVehicle, Site
from controller.core.state import LiveTerminal
from controller.core.traffic import whereabouts
from twin.errors import InputError
from twin.messages.events import AlarmKind
from twin.names import LinkId, NodeId, VehicleId
from twin.site.roads import Roads
from twin.site.terminal import Terminal
from twin.work.tasks import TaskState


def fitted(saved: Saved, terminal: Terminal, fleet: Mapping[VehicleId, NodeId]) -> Saved:
    """What of `saved` holds on this site. While work is under way, only the fleet may change."""
    site = Site.of(terminal, fleet)
    old = saved.site or site
    parts = [part for part, digest in old.layout.items() if site.layout.get(part) != digest]
    vehicles = {name: saved.vehicles[name] for name in old.fleet if name in saved.vehicles}
    if (parts or site.fleet != old.fleet) and (work := _work_under_way(saved, vehicles)):
        # Vehicles of another size bring other zones.
        if parts == ["zones"] and (terminal.vehicle_types or site.fleet != old.fleet):
            parts = []
        if parts:
            misfit = (
                f"the layout differs in its {', '.join(parts)}. Finish that work on the old one"
            )
        else:
            misfit = _fleet_misfit(vehicles, saved.decisions, terminal, fleet)
        if misfit:
            raise InputError(f"The journal has work under way ({work}), but {misfit} first.")
    if parts:
        vehicles = {name: _on_new_roads(each, terminal.roads) for name, each in vehicles.items()}
    retired = dict.fromkeys(saved.vehicles, SavedVehicle(presumed=True))
    return replace(
        saved,
        site=site,
        vehicles=retired | vehicles,
        cranes={} if parts else saved.cranes,
        decisions=_with_links_of(terminal, saved.decisions),
    )


def restore(live: LiveTerminal, fleet: Mapping[VehicleId, NodeId], saved: Saved) -> None:
    """`saved` is what `fitted` gave."""
    live.tasks.accepted = saved.counters.tasks_accepted
    live.tasks.load(saved.tasks, saved.ships.known)
    live.racks.load()
    for record in list(live.tasks.under_way.values()):
        if record.state is TaskState.ASSIGNED:
            live.tasks.requeue(record, "the controller restarted")
    _restore_road(live, fleet, {n: v for n, v in saved.vehicles.items() if n in fleet})
    for crane in live.cranes.values():
        if crane.command and crane.command.lift and crane.command.vehicle:
            live.vehicles[crane.command.vehicle].cargo.begin_lift(crane.id)
    _restore_alarms(live, saved)
    for name in live.machines:
        live.unsaved.add(name)
    assert saved.site is not None
    live.outbox.step.keep(saved.site)
    live.outbox.step.keep(live.decisions)
    live.revise()


def _work_under_way(saved: Saved, vehicles: Mapping[VehicleId, SavedVehicle]) -> str | None:
    if saved.tasks:
        return f"open tasks: {len(saved.tasks):,}"
    if carrying := [name for name, crane in saved.cranes.items() if crane.has_box]:
        return f"still stacking: {', '.join(carrying)}"
    driving = [name for name, vehicle in vehicles.items() if len(vehicle.base) > 1]
    return f"still driving: {', '.join(driving)}" if driving else None


def _fleet_misfit(
    vehicles: Mapping[VehicleId, SavedVehicle],
    decisions: Decisions,
    terminal: Terminal,
    fleet: Mapping[VehicleId, NodeId],
) -> str:
    """Why the road that the vehicles hold would not be safe with this fleet, and what to do."""
    if gone := [name for name in vehicles if name not in fleet and name not in decisions.removed]:
        return (
            f"the fleet lacks {', '.join(gone)}, which may still stand on the road or carry a box. "
            "Withdraw, pause and remove each"
        )
    holders = {node: name for name, vehicle in vehicles.items() for node in vehicle.base}
    for node, name in holders.items():
        for near in terminal.neighbours[node]:
            if holders.get(near, name) != name:
                return (
                    f"{name} and {holders[near]} hold nodes {node} and {near}, which are too close "
                    "for the vehicles of this fleet. Let them drive on"
                )
    return ""


def _on_new_roads(vehicle: SavedVehicle, roads: Roads) -> SavedVehicle:
    """A node may have kept its name and moved, so the vehicle is only presumed to be on it."""

    def known(nodes: tuple[NodeId, ...]) -> tuple[NodeId, ...]:
        return tuple(node for node in nodes if node in roads.nodes)

    base, astray_at, cordon = map(known, (vehicle.base, vehicle.astray_at, vehicle.cordon))
    return replace(
        vehicle, base=base, presumed=True, astray_at=astray_at, cordon=cordon, order="", index=0
    )


def _with_links_of(terminal: Terminal, decisions: Decisions) -> Decisions:
    areas = {}
    for name, area in decisions.areas.items():
        closed, absent = _closed_and_absent(terminal, area.links, area.absent_links)
        areas[name] = replace(area, links=tuple(closed), absent_links=tuple(absent))
    closed, absent = _closed_and_absent(terminal, decisions.closed_links, decisions.absent_links)
    return replace(deepcopy(decisions), closed_links=closed, absent_links=absent, areas=areas)


def _closed_and_absent(
    terminal: Terminal, old_closed: Sequence[LinkId], old_absent: Sequence[LinkId]
) -> tuple[list[LinkId], list[LinkId]]:
    roads = terminal.roads
    were_closed = list(dict.fromkeys(_whole(link, terminal) for link in old_closed))
    links = [*were_closed, *old_absent]
    gone = [link for link in were_closed if link not in roads.links]
    closed = [link for link in links if link in roads.links]
    closed += [part for link in gone for part in _parts_of(link, roads) if part not in closed]
    return closed, [link for link in links if link not in roads.links]


def _whole(link: LinkId, terminal: Terminal) -> LinkId:
    """The curve that a link is a piece of, if it was saved with nodes along curves."""
    (start, end), split = link, terminal.split_roads
    if split and link in split.links:
        while start not in terminal.roads.nodes:
            start = next(split.graph.predecessors(start))
        while end not in terminal.roads.nodes:
            end = next(split.graph.successors(end))
    return start, end


def _parts_of(link: LinkId, roads: Roads) -> list[LinkId]:
    """The links that now lead along a link that is gone, as when a new node has split it."""
    if not set(link) <= roads.nodes.keys():
        return []
    on_it = (n.id for n in roads.nodes.values() if whereabouts.is_on(roads, link, (n.x, n.y)))
    from_start_ms = roads.shortest_ms(link[0])
    path = sorted(set(on_it) & from_start_ms.keys(), key=from_start_ms.__getitem__)
    return [part for part in pairwise(path) if part in roads.links]


def _restore_road(
    live: LiveTerminal, fleet: Mapping[VehicleId, NodeId], saved: Mapping[VehicleId, SavedVehicle]
) -> None:
    road = live.road
    for name, vehicle in saved.items():
        if road.is_free_for(name, vehicle.base):
            road.place(name, vehicle.base, live.now_ms, presumed=vehicle.presumed)
        elif vehicle.base:  # an old journal does not say which zones it was written with
            live.vehicles[name].order.give_up(cancel=False)
            road.cordon_off(name, vehicle.base, ())
    for name, slot in fleet.items():
        is_new = name not in saved or (saved[name].presumed and not saved[name].base)
        if is_new and name not in live.decisions.removed:
            nodes = () if road.holder(slot) else (slot,)
            road.place(name, nodes, live.now_ms, presumed=True)
    for name, vehicle in saved.items():
        road.cordon_off(name, vehicle.astray_at, vehicle.cordon)


def _restore_alarms(live: LiveTerminal, saved: Saved) -> None:
    absent = _absent_from_site(live, saved)
    subjects: dict[AlarmKind, Container[str]] = {
        AlarmKind.DECISION_NOT_APPLIED: absent,
        AlarmKind.AREA_REMINDER: live.decisions.areas,
    }
    for kind, subject in list(live.outbox.alarms):
        if subject not in subjects.get(kind, {*live.machines, *live.racks.holders}):
            live.outbox.set_alarm(kind, subject, None)
    for subject, what in absent.items():
        message = (
            f"{what} is not part of this site. Check what should be closed or withdrawn "
            "in its place, then undo the old decision"
        )
        live.outbox.set_alarm(AlarmKind.DECISION_NOT_APPLIED, subject, message)


def _absent_from_site(live: LiveTerminal, saved: Saved) -> dict[str, str]:
    """What operators' decisions name in vain, by the subject of its alarm."""
    decisions = live.decisions
    absent = {name: f"The closed link {name}" for name in map(">".join, decisions.absent_links)}
    for name in sorted(decisions.withdrawn - live.machines.keys() - saved.vehicles.keys()):
        absent[name] = f"The withdrawn crane {name}"
    for name in sorted(decisions.wind_stops - live.cranes.keys()):
        absent[f"wind stop {name}"] = f"The crane {name}, which is stopped for wind,"
    for name, area in decisions.areas.items():
        if links := [">".join(link) for link in area.absent_links]:
            more = f", like {len(links) - 1} more," if links[1:] else ""
            absent[f"area {name}"] = f"The link {links[0]} of the closed area {name}{more}"
    return absent
