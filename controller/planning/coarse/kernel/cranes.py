"""When a crane can make its next lift, and what that lift leaves behind."""

from controller.planning.coarse.kernel.tables import Coarse
from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import NONE, Row


@inlined
def start_over(coarse: Coarse) -> None:
    for index in range(len(coarse.cranes)):
        coarse.cranes[index] = coarse.first_cranes[index]
    for index in range(len(coarse.lines)):
        coarse.lines[index] = coarse.first_lines[index]


@inlined
def _preparation_ms(crane: Row, option: Row) -> int:
    return int(abs(option.begin_m - crane.position_m) * crane.ms_per_m) + int(option.before_ms)


@inlined
def notice_ms(coarse: Coarse, option: Row) -> int:
    """How long before a handover its crane must begin, or a neighbour that must give way."""
    crane = coarse.cranes[option.crane]
    most_ms = _preparation_ms(crane, option)
    for neighbour in (crane.below, crane.above):
        if neighbour != NONE:
            at_m = coarse.cranes[neighbour].position_m
            most_ms = max(most_ms, _giving_way_ms(coarse, option, neighbour, at_m))
    return most_ms


@inlined
def crane_ready_ms(coarse: Coarse, lift: Row, option: Row, is_drop: bool) -> int:
    """When the handover could start if its vehicle stood there already."""
    crane = coarse.cranes[option.crane]
    ready_ms = max(lift.ready_ms, crane.free_ms + _preparation_ms(crane, option))
    for neighbour in (crane.below, crane.above):
        if neighbour != NONE:
            ready_ms = _with_room_ms(coarse, option, neighbour, ready_ms)
    if lift.cycle_ms:
        line = coarse.lines[lift.line]
        ready_ms = max(ready_ms, line.first_place_ms, 0 if is_drop else _unhindered_ms(line, lift))
    return int(ready_ms)


@inlined
def lane_free_ms(crane: Row, option: Row) -> int:
    """When a vehicle can stand where another one was served."""
    return int(crane.end_ms + option.turnover_ms) if crane.place == option.place else 0


@inlined
def make_lift(coarse: Coarse, index: int, start_ms: int) -> None:
    """Starts it then, or after the trucks that are in the way."""
    lift, is_drop = coarse.lifts[index], index % 2 == 1
    option = coarse.options[lift.option]
    crane = coarse.cranes[option.crane]
    lift.earlier, crane.last = crane.last, index
    while crane.next_truck < crane.end_truck:
        truck = coarse.trucks[crane.next_truck]
        if start_ms + option.handover_ms + option.after_ms <= truck.from_ms:
            break
        crane.next_truck, crane.position_m = crane.next_truck + 1, truck.end_m
        start_ms = max(start_ms, truck.until_ms + _preparation_ms(crane, option))
    lift.start_ms, lift.end_ms = start_ms, start_ms + option.handover_ms
    crane.place, crane.end_ms, crane.position_m = option.place, lift.end_ms, option.end_m
    crane.free_ms = lift.end_ms + option.after_ms
    if lift.line != NONE:
        line = coarse.lines[lift.line]
        line.turn += 1
        line.main_ms = max(
            _unhindered_ms(line, lift), lift.end_ms if is_drop else line.first_place_ms
        )
        line.first_place_ms = line.second_place_ms
        line.second_place_ms = line.main_ms if is_drop else start_ms


@inlined
def _with_room_ms(coarse: Coarse, option: Row, neighbour: int, from_ms: int) -> int:
    """After the neighbour's last lift in the way, even if it has gone on to others since."""
    other, first = coarse.cranes[neighbour], coarse.first_cranes[neighbour]
    free_ms, at_m, index = other.free_ms, other.position_m, other.last
    moves_ms = _giving_way_ms(coarse, option, neighbour, at_m)
    while moves_ms == 0 and index != NONE and coarse.lifts[index].start_ms > from_ms:
        index = coarse.lifts[index].earlier
        free_ms, at_m = first.free_ms, first.position_m
        if index != NONE:
            made = coarse.options[coarse.lifts[index].option]
            free_ms, at_m = coarse.lifts[index].end_ms + made.after_ms, made.end_m
        moves_ms = _giving_way_ms(coarse, option, neighbour, at_m)
    return int(max(from_ms, free_ms + moves_ms) if moves_ms else from_ms)


@inlined
def _giving_way_ms(coarse: Coarse, option: Row, neighbour: int, at_m: float) -> int:
    """For a neighbour to move away from there, and the crane to follow. 0: it is not in the way."""
    crane, other = coarse.cranes[option.crane], coarse.cranes[neighbour]
    if neighbour < option.crane:
        apart_m = min(option.begin_m, option.end_m) - at_m
    else:
        apart_m = at_m - max(option.begin_m, option.end_m)
    return int(max(crane.gap_m - apart_m, 0.0) * (other.ms_per_m + crane.ms_per_m))


@inlined
def _unhindered_ms(line: Row, lift: Row) -> int:
    return int(max(line.main_ms + lift.cycle_ms, lift.ready_ms + lift.fetch_ms))
