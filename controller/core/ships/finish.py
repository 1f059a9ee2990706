"""When each crane should be done with each ship: a quick estimate, where a forecast simulates."""

from collections.abc import Mapping
from typing import TypeAlias

from controller.core.state import LiveTerminal
from controller.core.tasks.queues import Backlog
from controller.planning import turnover_ms
from twin.names import CraneId
from twin.site.terminal import Terminal
from twin.time import FOREVER
from twin.work.tasks import Direction, TaskState

CYCLES_TO_TRUST = 3
PACE_OVER_MS = 3_600_000

Finishes: TypeAlias = dict[CraneId, dict[str | None, int | None]]
"""By crane, for each ship that it has yet to lift a box of. None: nobody can say."""


def expected_ms(live: LiveTerminal) -> Finishes:
    terminal, register = live.terminal, live.tasks.ships
    work = _lifts_left(live)
    finishes: Finishes = {crane: dict.fromkeys(ships) for crane, ships in work.items()}
    held = {name for name, ship in register.ships.items() if ship.held}
    lifts: dict[CraneId, float] = {}
    for name, ships in work.items():
        crane, count = live.cranes[name], sum(n for ship, n in ships.items() if ship not in held)
        if count and not (crane.halted or crane.withdrawn or live.decisions.paused):
            lifts[name] = count
    best = {name: 1 / _shortest_cycle_ms(terminal, name) for name in lifts}
    paces = {name: _measured_pace(live, name) or best[name] for name in lifts}
    for name, span_ms in _time_to_clear_ms(dict(lifts), paces, best).items():
        free_ms, cycle_ms = live.now_ms, span_ms / lifts[name]
        if recent := register.lifts[name]:  # the next cycle has begun
            free_ms = max(recent[-1].end_ms, free_ms - round(cycle_ms))
        queued, planned_ms = live.tasks.queues.backlog(name), _planned_ends_ms(live, name)
        for ship, count in work[name].items():
            if ship not in held:
                free_ms = _end_ms(free_ms, count, cycle_ms, queued.get(ship), planned_ms.get(ship))
                finishes[name][ship] = free_ms
    return finishes


def _end_ms(
    free_ms: int, lifts: int, cycle_ms: float, queued: Backlog | None, planned_ms: int | None
) -> int:
    at_its_pace_ms = free_ms + round(lifts * cycle_ms)
    if queued is None:
        return planned_ms or at_its_pace_ms
    return max(
        at_its_pace_ms,
        planned_ms or 0,
        queued.first_ready_ms + round(queued.lifts * cycle_ms),
        queued.last_ready_ms + round(cycle_ms),
    )


def _lifts_left(live: LiveTerminal) -> dict[CraneId, dict[str | None, int]]:
    """Each crane's ships, in the order in which it works them."""
    work: dict[CraneId, dict[str | None, int]] = {name: {} for name in live.terminal.quay_cranes}
    for record in live.tasks.under_way.values():
        task = record.task
        if task.direction is not Direction.DISCHARGE:
            is_ahead = not record.cancelling
        else:
            is_ahead = record.state in (TaskState.ASSIGNED, TaskState.PICKING_UP)
        if is_ahead and task.quay_crane in work:
            work[task.quay_crane][task.call] = work[task.quay_crane].get(task.call, 0) + 1
    for crane, ships in work.items():
        for ship, queued in live.tasks.queues.backlog(crane).items():
            ships[ship] = ships.get(ship, 0) + queued.lifts
    return work


def _planned_ends_ms(live: LiveTerminal, name: CraneId) -> dict[str | None, int]:
    crane, ends_ms = live.cranes[name], {}
    if crane.command and crane.command.lift and crane.command.task:
        ends_ms[live.tasks.open[crane.command.task].task.call] = max(crane.due_ms, live.now_ms)
    for handover, _ in live.bookings.on(crane.rail.id):
        if handover.end_ms < FOREVER // 2:
            ends_ms[live.tasks.open[handover.task].task.call] = max(handover.end_ms, live.now_ms)
    return ends_ms


def _measured_pace(live: LiveTerminal, crane: CraneId) -> float | None:
    since_ms, lifts = live.now_ms - PACE_OVER_MS, live.tasks.ships.lifts[crane]
    cycles_ms = [lift.cycle_ms for lift in lifts if lift.cycle_ms and lift.end_ms >= since_ms]
    return len(cycles_ms) / sum(cycles_ms) if len(cycles_ms) >= CYCLES_TO_TRUST else None


def _shortest_cycle_ms(terminal: Terminal, crane: CraneId) -> int:
    trolley = terminal.figures[crane].trolley
    node = terminal.quay_cranes[crane].node
    return max(trolley.cycle_ms if trolley else turnover_ms(terminal, node), 1)


def _time_to_clear_ms(
    lifts: dict[CraneId, float], paces: dict[CraneId, float], best: Mapping[CraneId, float]
) -> dict[CraneId, float]:
    """Paces are lifts a millisecond. A crane that is done leaves its vehicles to the others."""
    elapsed_ms, spans_ms = 0.0, {}
    while lifts:
        first = min(lifts, key=lambda name: lifts[name] / paces[name])
        step_ms = lifts.pop(first) / paces[first]
        spans_ms[first] = elapsed_ms = elapsed_ms + step_ms
        for name in lifts:
            lifts[name] -= step_ms * paces[name]
            paces[name] = max(paces[name], min(paces[name] + paces[first] / len(lifts), best[name]))
    return spans_ms
