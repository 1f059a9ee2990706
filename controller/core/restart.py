"""The core's memory as journal documents, and the way back from them after a restart.

Only facts and promises are kept: what each machine holds, and what operators decided. The plan is
not, because a new one can always be made from those. These shapes are part of the journal's format.
"""

from collections.abc import Mapping
from dataclasses import asdict
from hashlib import sha256

from controller.core.machines import Crane, Vehicle
from controller.core.operators.desk import OperatorDesk
from controller.core.saved import Document, Saved
from controller.core.state import LiveTerminal
from controller.core.traffic import releases, tracking
from twin.commands import CraneCommand, NextBox
from twin.errors import InputError
from twin.events import Alarm, AlarmKind
from twin.names import NodeId, VehicleId
from twin.routes import Lift
from twin.tasks import TaskState
from twin.terminal import Terminal
from twin.time import FOREVER
from twin.trolley import TrolleyState

SITE, OPERATORS, ALARMS, COUNTERS = "site", "operators", "alarms", "counters"

_VEHICLE_FIELDS = (
    "order", "orders_given", "index", "presumed", "load", "doubt",
    "withdrawn", "removed", "paused", "told_to_pause",
)  # fmt: skip


def of_machine(machine: Vehicle | Crane) -> tuple[str, Document]:
    if isinstance(machine, Crane):
        return f"crane/{machine.id}", {
            "position_m": machine.position_m,
            "last_id": machine.last_id,
            "command": asdict(machine.command) if machine.command else None,
            "withdrawn": machine.withdrawn,
            "told_ms": dict(machine.told_ms),
            "trolley": machine.trolley._asdict(),
            "stacking_until_ms": machine.stacking_until_ms,
        }
    document = {field: getattr(machine, field) for field in _VEHICLE_FIELDS}
    document["base"] = list(machine.base)
    document["astray_at"], document["cordon"] = sorted(machine.astray_at), sorted(machine.cordon)
    return f"vehicle/{machine.id}", document


def of_operators(live: LiveTerminal, desk: OperatorDesk) -> Document:
    return {
        "paused": live.paused,
        "closed_links": [list(link) for link in live.closed_links],
        "answered": [[*request, *answer] for request, answer in desk.answered.items()],
    }


def of_alarms(live: LiveTerminal) -> Document:
    return {"active": [asdict(alarm) for alarm in live.outbox.alarms.values()]}


def of_counters(live: LiveTerminal) -> Document:
    return {"tasks_accepted": live.tasks.accepted, "plan_version": live.plan_version}


def of_site(terminal: Terminal, fleet: Mapping[VehicleId, NodeId]) -> Document:
    roads = terminal.roads
    parts: dict[str, list[tuple[str | float, ...]]] = {
        "nodes": [(node.id, node.x, node.y) for node in roads.nodes.values()],
        "links": list(roads.links),
        "cranes": [(rail.id, *rail.cranes) for rail in terminal.rails.values()],
        "handover points": [(at.node, at.rail, at.position_m) for at in terminal.stations.values()],
        "blocks": [(block.id, block.bays) for block in terminal.blocks.values()],
        "slots": [(slot,) for slot in terminal.slots],
    }
    layout = {
        name: sha256(repr(sorted(rows)).encode()).hexdigest()[:16] for name, rows in parts.items()
    }
    return {"layout": layout, "fleet": list(fleet)}


def restore(
    live: LiveTerminal, desk: OperatorDesk, fleet: Mapping[VehicleId, NodeId], saved: Saved
) -> None:
    """Bring a new core to where the last one stopped. Refuses to change the site under work."""
    site = of_site(live.terminal, fleet)
    old_site = saved.documents.get(SITE, site)
    changes = _changes(old_site, site)
    if changes and (work := _work_under_way(saved, old_site)):
        raise InputError(
            f"The journal has work under way ({work}), but {' and '.join(changes)}. "
            "Finish that work with the old layout and fleet first."
        )
    counters = saved.documents.get(COUNTERS, {})
    live.tasks.accepted = counters.get("tasks_accepted", 0)
    live.plan_version = counters.get("plan_version", 0)
    live.tasks.load(saved.tasks)
    for record in list(live.tasks.under_way.values()):
        if record.state is TaskState.ASSIGNED:
            live.tasks.requeue(record, "the controller restarted")

    documents = saved.documents if old_site["layout"] == site["layout"] else {}
    known = {name: documents.get(f"vehicle/{name}") for name in old_site["fleet"] if name in fleet}
    for name, document in known.items():
        if document:
            _restore_vehicle(live, live.vehicles[name], document)
    for name, slot in fleet.items():
        if not known.get(name):
            releases.place(live, live.vehicles[name], () if live.holder(slot) else (slot,))
            live.vehicles[name].presumed = True
    for crane in live.cranes.values():
        if document := documents.get(f"crane/{crane.id}"):
            _restore_crane(live, crane, document)
        live.save(crane)
    if document := documents.get(OPERATORS):
        _restore_operators(live, desk, document)
    for fields in saved.documents.get(ALARMS, {}).get("active", []):
        alarm = Alarm(**fields | {"kind": AlarmKind(fields["kind"])})
        live.outbox.alarms[alarm.kind, alarm.subject] = alarm
        if alarm.subject not in live.vehicles and alarm.subject not in live.cranes:
            live.outbox.set_alarm(alarm.kind, alarm.subject, None)
    live.outbox.step.documents |= {SITE: site, OPERATORS: of_operators(live, desk)}


def _changes(old: Document, new: Document) -> list[str]:
    changes = []
    if parts := [
        part for part, digest in old["layout"].items() if new["layout"].get(part) != digest
    ]:
        changes.append(f"the layout differs in its {', '.join(parts)}")
    if gone := [name for name in old["fleet"] if name not in new["fleet"]]:
        changes.append(f"the fleet lacks {', '.join(gone)}")
    if added := [name for name in new["fleet"] if name not in old["fleet"]]:
        changes.append(f"the fleet has gained {', '.join(added)}")
    return changes


def _work_under_way(saved: Saved, site: Document) -> str | None:
    if saved.tasks:
        return f"open tasks: {len(saved.tasks):,}"
    documents = {name: saved.documents.get(f"vehicle/{name}") for name in site["fleet"]}
    driving = [name for name, vehicle in documents.items() if vehicle and len(vehicle["base"]) > 1]
    return f"still driving: {', '.join(driving)}" if driving else None


def _restore_vehicle(live: LiveTerminal, vehicle: Vehicle, document: Document) -> None:
    releases.place(live, vehicle, document["base"])
    for field in _VEHICLE_FIELDS:
        setattr(vehicle, field, document[field])
    vehicle.confirmed = vehicle.index or None
    tracking.set_astray(live, vehicle, tuple(document["astray_at"]), document["cordon"])


def _restore_crane(live: LiveTerminal, crane: Crane, document: Document) -> None:
    crane.position_m, crane.last_id = document["position_m"], document["last_id"]
    crane.withdrawn = document["withdrawn"]
    crane.told_ms = document.get("told_ms", {})
    crane.stacking_until_ms = document.get("stacking_until_ms", -FOREVER)
    if fields := document.get("trolley"):
        places, last = tuple(fields["places_free_ms"]), fields["last"] and Lift(fields["last"])
        crane.trolley = TrolleyState(**fields | {"places_free_ms": places, "last": last})
    if fields := document["command"]:
        queue = tuple(NextBox(task, Lift(lift)) for task, lift in fields.get("queue", ()))
        crane.command = CraneCommand(
            **fields | {"lift": fields["lift"] and Lift(fields["lift"]), "queue": queue}
        )
        crane.due_ms = live.now_ms + (crane.rail.handover_ms // 2 if crane.command.lift else 0)
        if crane.command.lift and crane.command.vehicle:
            live.vehicles[crane.command.vehicle].served_by = crane.id


def _restore_operators(live: LiveTerminal, desk: OperatorDesk, document: Document) -> None:
    live.paused = document["paused"]
    live.closed_links = {(link[0], link[1]): False for link in document["closed_links"]}
    for operator, id, ok, message in document["answered"]:
        desk.answered[operator, id] = ok, message
