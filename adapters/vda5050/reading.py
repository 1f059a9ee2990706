"""What a vehicle's state means. What that proves about the road is for the core to decide."""

from collections.abc import Iterator
from itertools import starmap
from operator import attrgetter
from typing import NamedTuple

from adapters.vda5050.action_ids import load_action_id, own_type
from adapters.vda5050.heard import Error, HeardState
from adapters.vda5050.messages import LOAD_ACTIONS, SIMULATION
from adapters.vda5050.profile import Profile
from twin.messages.reports import ActionPhase, LoadAction, Localization, VehicleReport
from twin.names import NodeId, VehicleId, printable
from twin.routes import Lift

LONG_LIST = 16
"""Of actions, or of nodes that are passed. A state that lists more is worth shortening."""
ENDED = ("FINISHED", "FAILED")
_AUTOMATIC = ("AUTOMATIC", "SEMIAUTOMATIC")
_MODES = {*_AUTOMATIC, "MANUAL", "SERVICE", "TEACHIN", "TEACH_IN", "INTERVENED", "STARTUP"}
_BUSY = {"cancelOrder", *LOAD_ACTIONS.values()}
"""With any other action running, it is for the vehicle to say whether it takes an order."""
_REJECTIONS = {
    *("validationError", "orderError", "orderUpdateError", "noRouteError"),
    *("VALIDATION_FAILURE", "UNSUPPORTED_PARAMETER", "INVALID_ORDER_ACTION"),
    *("OUTDATED_ORDER_UPDATE", "SAME_ORDER_UPDATE_ID", "ORDER_UPDATE_FOLLOWING_CANCEL"),
    *("OTHER_ORDER_ACTIVE", "START_NODE_OUT_OF_RANGE", "NO_ROUTE_TO_TARGET"),
    *("MOBILE_ROBOT_NOT_AVAILABLE", "UNKNOWN_MAP_ID", "INSUFFICIENT_MEMORY"),
}
_ABOUT_OUR_MESSAGES = {*_REJECTIONS, "noOrderToCancel", "NO_ORDER_TO_CANCEL"}
"""These stay until the next order, and say nothing about why a vehicle stands."""
_PHASES = {
    "RUNNING": ActionPhase.RUNNING,
    "FINISHED": ActionPhase.FINISHED,
    "FAILED": ActionPhase.FAILED,
}
_LIFTS: dict[str | None, Lift] = {type: lift for lift, type in LOAD_ACTIONS.items()}
_action_fields = attrgetter("action_id", "action_type", "action_status")
_by_sequence = attrgetter("sequence_id")


class Action(NamedTuple):
    id: str
    type: str | None
    status: str
    is_ours: bool


class Reading(NamedTuple):
    state: HeardState
    report: VehicleReport
    horizon: tuple[NodeId, ...]
    as_listed: list[tuple[str, str | None, str]]
    """Its actions in its own words. Most states repeat them, and are then read faster."""
    actions: tuple[Action, ...]
    running: tuple[str | None, ...]
    """The types of the actions that have not ended."""
    always_listed: int
    """How many entries a new order has not cleared from its lists."""

    @property
    def cancelling(self) -> bool:
        return "cancelOrder" in self.running

    @property
    def has_known_mode(self) -> bool:
        return self.state.operating_mode.upper() in _MODES

    @property
    def decision_index(self) -> int:
        """The place in its order of the last node that it was released."""
        return self.report.index + len(self.report.ahead)

    @property
    def decision_node(self) -> NodeId:
        return self.report.ahead[-1] if self.report.ahead else self.report.node


def read(
    vehicle: VehicleId,
    state: HeardState,
    profile: Profile,
    map_ids: tuple[str, ...],
    before: Reading | None,
) -> Reading:
    node, sequence = _last_node(state, before)
    ahead = _left_out(state, sequence, before)
    horizon: list[NodeId] = []
    for listed in sorted(state.node_states, key=_by_sequence):
        if listed.sequence_id > sequence:  # some vehicles go on listing what they have passed
            (ahead if listed.released else horizon).append(listed.node_id)
    left = len(ahead) + len(horizon)
    as_listed = list(map(_action_fields, state.actions))
    if before and as_listed == before.as_listed:
        actions, running = before.actions, before.running
    else:
        actions = tuple(starmap(_action, as_listed))
        running = tuple([action.type for action in actions if action.status not in ENDED])
    at, battery, mode = state.agv_position, state.battery_state, state.operating_mode.upper()
    localization = _localization(state, mode, (profile.map_id,) if profile.map_id else map_ids)
    # In 3.0.0 the master clears the list of instant actions itself.
    longest = max(len(state.node_states) - left, len(state.action_states))
    always_listed = longest if before else 0
    if before and before.report.order == state.order_id:
        always_listed = min(longest, before.always_listed)
    safety = state.safety_state
    is_well = not (state.errors or running or safety.field_violation) and safety.e_stop == "NONE"
    is_well = is_well and mode in _MODES and state.driving is not None
    has_order = left > 0 or not _LIFTS.keys().isdisjoint(running)
    faults = [] if is_well else list(_faults(state, has_order))
    remark = "" if is_well else "; ".join(_remarks(state, mode, actions))
    report = VehicleReport(
        vehicle=vehicle,
        order=state.order_id,
        node=node,
        index=sequence // 2,
        ahead=tuple(ahead),
        idle=not left and _BUSY.isdisjoint(running),
        driving=state.driving is not False,
        position=(at.x, at.y) if at and localization is Localization.GOOD else None,
        localization=localization,
        automatic=mode in _AUTOMATIC,
        paused=bool(state.paused),
        fault=faults[0][0] if faults else None,
        is_blocked=bool(faults) and all(is_a_block for _, is_a_block in faults),
        remark=printable(remark) if remark else None,
        wants_new_order=longest - always_listed > LONG_LIST,
        loaded=None if state.loads is None else bool(state.loads),
        charge=_share(battery.battery_charge if battery else None),
        charging=battery is not None and battery.charging,
        speed=stated_speed(state),
        needs_actions=profile.pick_and_drop,
        action=_load_action(state.order_id, actions),
    )
    return Reading(state, report, tuple(horizon), as_listed, actions, running, always_listed)


def refusal(state: HeardState, order: str, update: int, earlier: tuple[Error, ...]) -> str | None:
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


def stated_speed(state: HeardState) -> float | None:
    """The `--speed` of a simulated vehicle."""
    for information in state.information:
        if information.info_type == SIMULATION and information.info_references:
            try:
                speed = float(information.info_references[0].reference_value)
            except ValueError:
                return None
            return speed if 0 < speed < float("inf") else None
    return None


def _last_node(state: HeardState, before: Reading | None) -> tuple[NodeId, int]:
    """One that has just taken an order may still name the last node of the order before."""
    last = state.last_node_id, state.last_node_sequence_id
    first = state.node_states[0] if state.node_states else None
    if first is None or first.sequence_id > 2:
        return last
    if first.sequence_id:
        is_stale = not first.released and not state.order_update_id  # nothing to have driven yet
        return (last[0], 0) if is_stale else last
    if before and before.report.order == state.order_id and before.report.index:
        return last
    # We never release one node twice at a time, so this holds after a loop to the first node too.
    has_passed_it = any(
        (each.node_id, each.sequence_id) == last and each.released for each in state.node_states
    )
    return last if has_passed_it else (first.node_id, 0)


def _left_out(state: HeardState, sequence: int, before: Reading | None) -> list[NodeId]:
    """Some vehicles list only the nodes of their last update, and not the base before its start."""
    if not (state.node_states and before and before.report.order == state.order_id):
        return []
    if state.node_states[0].sequence_id <= sequence + 2:
        return []
    first = min(each.sequence_id for each in state.node_states)
    released = enumerate(before.report.ahead, before.report.index + 1)
    return [node for index, node in released if sequence < 2 * index < first]


def _action(id: str, type: str | None, status: str) -> Action:
    ours = own_type(id)
    return Action(id, ours or type, status.upper(), ours is not None)


def _localization(state: HeardState, mode: str, maps: tuple[str, ...]) -> Localization:
    """The standard holds a state valid in every mode but STARTUP, the manual ones included."""
    at = state.agv_position
    if mode == "STARTUP":
        return Localization.STARTING
    if mode not in _MODES or (at and not at.position_initialized):
        return Localization.LOST
    return Localization.OTHER_MAP if at and at.map_id not in ("", *maps) else Localization.GOOD


def _load_action(order: str, actions: tuple[Action, ...]) -> LoadAction | None:
    for action in actions:
        if (lift := _LIFTS.get(action.type)) and action.id == load_action_id(order, lift):
            return LoadAction(lift, _PHASES.get(action.status, ActionPhase.WAITING))
    return None


def _share(percent: float | None) -> float | None:
    """Rounded down to a whole percent, so that a draining battery is not news in every state."""
    return None if percent is None else min(int(percent), 100) / 100


def _faults(state: HeardState, has_order: bool) -> Iterator[tuple[str, bool]]:
    """Each with whether it is only a blocked way."""
    for error in state.errors:
        level = error.error_level.upper()
        if level == "FATAL":
            yield _describe(error), False
        elif level not in ("WARNING", "URGENT", "CRITICAL"):
            yield f"{_describe(error)} (its errorLevel cannot be read)", False
        elif level == "CRITICAL" and has_order and error.error_type not in _REJECTIONS:
            # It halts the order at hand, and may last until the vehicle takes another.
            yield f"{_describe(error)} (a reset may end it)", error.error_type == "NODE_UNREACHABLE"
    if (e_stop := state.safety_state.e_stop.upper()) != "NONE":
        yield (
            f"emergency stop ({printable(e_stop, 40)})" if e_stop else "its eStop cannot be read",
            False,
        )


def _remarks(state: HeardState, mode: str, actions: tuple[Action, ...]) -> Iterator[str]:
    if state.safety_state.field_violation:
        yield "its protective field is violated"
    for error in state.errors:
        asked = {own_type(each.reference_value) for each in error.error_references}
        is_aside = error.error_type in _ABOUT_OUR_MESSAGES or "factsheetRequest" in asked
        if error.error_level.upper() in ("WARNING", "URGENT") and not is_aside:
            yield _describe(error)
    for action in actions:
        if action.status not in ENDED and not action.is_ours and (action.type or action.id):
            yield f"its action {action.type or action.id} is {action.status or 'unreadable'}"
    if mode not in _MODES:
        yield "its operatingMode cannot be read"
    if state.driving is None:
        yield "its field `driving` cannot be read"


def _describe(error: Error) -> str:
    words = ": ".join(filter(None, (error.error_type, error.error_description)))
    return printable(words) or "an error without a name"
