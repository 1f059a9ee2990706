"""A vehicle's own part in a lift, where its profile gives it one: a VDA `pick` or `drop`.

Each is an order by itself, on the node where the vehicle stands, and is never extended. What an
action means is read afresh from each report, so there is nothing here for the journal to keep.
"""

from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.messages.reports import ActionPhase, LoadAction
from twin.routes import Lift

WORDS = {Lift.PICKUP: "pick", Lift.DROP: "drop"}


def current(vehicle: Vehicle) -> LoadAction | None:
    report = vehicle.report
    return report.action if report and report.order == vehicle.order.id else None


def allows(vehicle: Vehicle, lift: Lift | None) -> bool:
    """Whether the vehicle has begun its part in such a lift, or has none."""
    if vehicle.report and not vehicle.report.needs_actions:
        return True
    return current(vehicle) == (lift, ActionPhase.RUNNING)


def doubt(vehicle: Vehicle) -> str | None:
    """How the end of its action contradicts the crane, or spoils a lift that was to come."""
    action = current(vehicle)
    if action is None or vehicle.cargo.is_changing:
        return None
    name, word = vehicle.id, WORDS[action.lift]
    if action.phase is ActionPhase.FAILED and _has_a_point(vehicle, action):
        return f"{name} has failed its {word}"
    if action.phase is ActionPhase.FINISHED and not _crane_is_done(vehicle, action):
        return f"{name} has finished its {word}, but no crane has moved the box"
    return None


def must_be_dropped(vehicle: Vehicle) -> bool:
    """Whether the vehicle has to give up the action's order before anything else can happen."""
    action = current(vehicle)
    if action is None or vehicle.cargo.is_changing:
        return False
    if vehicle.has_road_ahead or action.phase is ActionPhase.FAILED:
        return True
    if action.phase is ActionPhase.FINISHED:
        return not _crane_is_done(vehicle, action)
    return not _has_a_point(vehicle, action)


def wait(vehicle: Vehicle) -> Wait | None:
    """The action that keeps the vehicle where it is, if no crane does."""
    action = current(vehicle)
    if action is None or vehicle.cargo.is_changing:
        return None
    if action.phase is ActionPhase.FINISHED and _crane_is_done(vehicle, action):
        return None
    if action.phase is ActionPhase.RUNNING and _is_awaited(vehicle, action):
        return None
    name, node = vehicle.id, vehicle.route[0].node
    step = "begin" if _is_awaited(vehicle, action) else "end"
    message = f"{name} has yet to {step} its {WORDS[action.lift]} at node {node}"
    return Wait(name, "vehicle", None, node, message)


def contradiction(vehicle: Vehicle) -> str:
    """For a vehicle whose own word on its load differs from ours."""
    if load := vehicle.cargo.load:
        return f"{vehicle.id} reports no box, but should carry task {load}"
    return f"{vehicle.id} carries a box, but has no task"


def _has_a_point(vehicle: Vehicle, action: LoadAction) -> bool:
    return _crane_is_done(vehicle, action) or _is_awaited(vehicle, action)


def _crane_is_done(vehicle: Vehicle, action: LoadAction) -> bool:
    return (action.lift is Lift.PICKUP) == (vehicle.cargo.load is not None)


def _is_awaited(vehicle: Vehicle, action: LoadAction) -> bool:
    return any(handover.lift is action.lift for handover in vehicle.route[0].handovers[:1])
