"""What a vehicle's state means."""

from typing import NamedTuple

from adapters.vda5050 import version3
from adapters.vda5050.messages import Error, TrafficState, load_action_id, stated_speed
from twin.names import NodeId, VehicleId, printable
from twin.reports import ActionPhase, LoadAction, VehicleReport
from twin.routes import Lift

_ENDED = ("FINISHED", "FAILED")
_REJECTIONS = {
    "validationError",
    "orderError",
    "orderUpdateError",
    "noRouteError",
    *version3.REJECTIONS,
}
_HOUSEKEEPING = ("stateRequest", "clearInstantActions")
_PHASES = {
    "RUNNING": ActionPhase.RUNNING,
    "FINISHED": ActionPhase.FINISHED,
    "FAILED": ActionPhase.FAILED,
}


class Reading(NamedTuple):
    state: TrafficState
    report: VehicleReport
    horizon: tuple[NodeId, ...]
    running: tuple[str | None, ...]
    """The types of the actions that have not ended."""
    cancelling: bool
    decision_index: int
    """The place in its order of the last node that it was released."""

    @property
    def decision_node(self) -> NodeId:
        return self.report.ahead[-1] if self.report.ahead else self.report.node


def read(vehicle: VehicleId, state: TrafficState, needs_actions: bool = False) -> Reading:
    node, sequence = state.last_node_id, state.last_node_sequence_id
    if state.node_states and state.node_states[0].sequence_id == 0:
        # It has taken a new order, so it stands on the first node, but still names the old order's.
        node, sequence = state.node_states[0].node_id, 0
    ahead: list[NodeId] = []
    horizon: list[NodeId] = []
    for left in state.node_states:
        if left.sequence_id > sequence:
            (ahead if left.released else horizon).append(left.node_id)
    running = [
        action.action_type
        for action in state.action_states
        if action.action_status not in _ENDED and action.action_type not in _HOUSEKEEPING
    ]
    at, battery = state.agv_position, state.battery_state
    report = VehicleReport(
        vehicle=vehicle,
        order=state.order_id,
        node=node,
        index=sequence // 2,
        ahead=tuple(ahead),
        idle=not state.node_states and not running,
        driving=state.driving,
        position=(at.x, at.y) if at and at.position_initialized else None,
        automatic=state.operating_mode in ("AUTOMATIC", "SEMIAUTOMATIC"),
        paused=bool(state.paused),
        fault=_fault(state),
        loaded=None if state.loads is None else bool(state.loads),
        charge=None if battery is None else _share(battery.battery_charge),
        charging=battery is not None and battery.charging,
        speed=stated_speed(state),
        needs_actions=needs_actions,
        action=_load_action(state) if needs_actions else None,
    )
    cancelling, decision_index = "cancelOrder" in running, report.index + len(ahead)
    return Reading(state, report, tuple(horizon), tuple(running), cancelling, decision_index)


def refusal(state: TrafficState, order: str, update: int, earlier: tuple[Error, ...]) -> str | None:
    """Why this update was rejected, if it was. A warning can be left from an `earlier` one."""
    for error in reversed(state.errors):
        about = {each.reference_key: each.reference_value for each in error.error_references}
        if (
            error.error_type in _REJECTIONS
            and error not in earlier
            and about.get("orderId", order) == order
            and about.get("orderUpdateId", str(update)) == str(update)
        ):
            return _describe(error)
    return None


def _load_action(state: TrafficState) -> LoadAction | None:
    lifts = {load_action_id(state.order_id, lift): lift for lift in Lift}
    for action in state.action_states:
        if lift := lifts.get(action.action_id):
            return LoadAction(lift, _PHASES.get(action.action_status, ActionPhase.WAITING))
    return None


def _share(percent: float) -> float:
    """Rounded down to a whole percent, so that a draining battery is not news in every state."""
    return 1.0 if percent > 100 else 0.0 if percent < 0 else int(percent) / 100


def _fault(state: TrafficState) -> str | None:
    for error in state.errors:
        if error.error_level == "FATAL":
            return _describe(error)
    e_stop = state.safety_state.e_stop
    return None if e_stop == "NONE" else f"emergency stop ({e_stop})"


def _describe(error: Error) -> str:
    return printable(": ".join(filter(None, (error.error_type, error.error_description))))
