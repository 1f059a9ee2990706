"""Takes a dead vehicle off the roads, and settles the tasks whose boxes it had."""

from controller.core.operators.machine_controls import check_not_served, vehicle_named
from controller.core.racks import vehicle_part
from controller.core.state import LiveTerminal
from controller.core.supervision import health
from controller.core.tasks.store import TaskStore
from controller.core.traffic import tracking
from twin.errors import InputError
from twin.messages.controls import Remove
from twin.work.tasks import Direction, TaskRecord


def remove(live: LiveTerminal, control: Remove) -> str:
    vehicle, tasks = vehicle_named(live, control.vehicle), live.tasks
    name, report = vehicle.id, vehicle.report if vehicle.contact.is_good else None
    if not vehicle.halted:
        raise InputError(f"{name} is running. Pause it before it is taken off the roads.")
    if report and report.automatic and report.driving:
        raise InputError(f"{name} reports that it still drives. Wait until it has stopped.")
    check_not_served(vehicle)
    action, load = vehicle.cargo.at_rack, vehicle.cargo.in_hand
    boxes = tasks.boxes(tasks.open[load]) if load else []
    if action and control.box is None:
        raise InputError(
            f"Task {action.task} may be on {name} or on rack {action.node}. Identify the load, "
            f"or say where {_places(boxes)}."
        )
    if boxes and control.box is None:
        names = " and ".join(box.id for box in boxes)
        raise InputError(f"{name} carries task {names}. Say where {_places(boxes)}.")
    if control.twin_box and len(boxes) < 2:
        raise InputError(f"{name} carries no twins.")
    if action:
        vehicle_part.end(live, vehicle, is_on_board=True)
    # Its order still leads over the road that is freed here, so it must never drive that again.
    live.decisions.removed.add(name)
    vehicle.order.give_up(cancel=True)
    tracking.place(live, vehicle, ())
    if control.twin_box not in (None, control.box):
        tasks.split(boxes[0])
        _settle(tasks, boxes[1], control.twin_box, name)
    if boxes:
        _settle(tasks, boxes[0], control.box, name)
    vehicle.cargo.settle(None)
    health.review(live, vehicle)
    health.sound_alarms(live, vehicle)
    live.revise()
    live.serve_all()
    fates = "".join(f" Task {box.id} is {box.state}." for box in boxes)
    return f"{name} is off the roads, and holds nothing. Its order is cancelled.{fates}"


def _places(boxes: list[TaskRecord]) -> str:
    what = "the box" if len(boxes) == 1 else "the boxes"
    is_from_quay = boxes[0].task.direction is Direction.DISCHARGE
    back = "" if is_from_quay else ". Here, quay means back to the bay of the pickup"
    return f"{what} went: delivered, quay or elsewhere{back}"


def _settle(tasks: TaskStore, record: TaskRecord, place: str | None, vehicle: str) -> None:
    if place == "delivered":
        tasks.complete(record, "delivered by hand")
    elif place == "quay":
        tasks.put_back(record, "its box is back where it was picked up")
    else:
        tasks.cancel(record, f"its box was taken off {vehicle} by hand")
