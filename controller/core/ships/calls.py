"""Operators' decisions on a ship, and what they mean for its boxes.

While a ship is held or late, its tasks stand aside and other ships get its cranes. A lift that has
begun ends. Import boxes on vehicles go on to the yard, and export boxes go back there, so that no
vehicle is tied up for hours.
"""

from itertools import islice

from controller.core.state import LiveTerminal
from controller.core.tasks import work
from twin.errors import InputError
from twin.messages.controls import SetShip
from twin.names import printable
from twin.time import to_ms
from twin.work.ships import Ship
from twin.work.tasks import Direction, TaskState

CANCELLED_AT_ONCE = 200
_SHIPS_NAMED = 10
_CANCELLED = "its ship was cancelled"


def set_times(live: LiveTerminal, control: SetShip) -> str:
    ship, said = _ship_named(live, control.ship), []
    if control.arrival_s is None and control.due_s is None:
        raise InputError("Give the ship's arrival, its due time, or both.")
    if control.arrival_s is not None:
        # A ship that is here already keeps its turn.
        if control.arrival_s or (ship.arrives_ms or 0) > live.now_ms:
            ship.arrival_ms = live.now_ms + to_ms(control.arrival_s)
        said.append(f"arrives in {control.arrival_s:g} s" if control.arrival_s else "is here")
    if control.due_s is not None:
        ship.due_ms, ship.is_behind = live.now_ms + to_ms(control.due_s), False
        said.append(f"is due in {control.due_s:g} s")
    stays = " It stays held until it is released." if ship.held else ""
    return f"Ship {ship.name} {' and '.join(said)}.{follow(live, ship)}{stays}"


def hold(live: LiveTerminal, name: str) -> str:
    ship = _ship_named(live, name)
    ship.held = True
    return f"No lift begins for ship {ship.name} until it is released.{follow(live, ship)}"


def release(live: LiveTerminal, name: str) -> str:
    ship = _ship_named(live, name)
    if not ship.held:
        return f"Ship {ship.name} is not held."
    ship.held, ship.released_ms = False, live.now_ms
    follow(live, ship)
    is_away = (ship.arrives_ms or 0) > live.now_ms
    return f"Ship {ship.name} is released{', and is worked once it arrives' if is_away else ''}."


def cancel(live: LiveTerminal, name: str) -> str:
    ship = _ship_named(live, name)
    records = live.tasks.ships.open[ship.name].values()
    lifted = [record for record in records if record.is_lifted]
    too_late = sum(not work.cancel(live, record, _CANCELLED) for record in lifted)
    count, ship.cancelling = len(records) - too_late, True
    notes = follow(live, ship)
    cancel_some(live, ship)
    if too_late:
        notes += f" Too late to cancel, since their quay lift has begun: {too_late}."
    return f"Tasks of ship {ship.name} that are cancelled: {count:,}.{notes}"


def cancel_some(live: LiveTerminal, ship: Ship) -> None:
    """So few that no release has to wait. The others stand aside meanwhile."""
    records = live.tasks.ships.open[ship.name].values()
    some = list(islice((r for r in records if not r.is_lifted), CANCELLED_AT_ONCE))
    for record in some:
        work.cancel(live, record, _CANCELLED)
    if len(some) < CANCELLED_AT_ONCE:
        ship.cancelling = False
        follow(live, ship)


def follow(live: LiveTerminal, ship: Ship) -> str:
    """Bring the queues and plans in line with the ship. Returns what an operator should know."""
    tasks, notes = live.tasks, ""
    if tasks.ships.is_stopped(ship):
        reason = f"ship {ship.name} cannot be worked now"
        its = [record for record in tasks.under_way.values() if record.task.call == ship.name]
        for record in its:
            if record.is_bound_for_ship:
                work.send_back(live, record, reason)
            elif record.state is TaskState.ASSIGNED:
                work.unplan(live, record, reason)
        loads = (r for r in its if r.task.direction is Direction.LOAD and r.is_lifted)
        if back := sum(len(tasks.boxes(r)) for r in loads if not r.is_at_quay_crane):
            notes += f" Export boxes that go back to the yard: {back}."
        told = (tasks.open.get(id) for crane in live.cranes.values() for id in crane.told_ms)
        fetched = (r for r in told if r and r.task.call == ship.name)
        if cranes := sorted({r.task.quay_crane for r in fetched if work.may_be_fetched(live, r)}):
            notes += f" {', '.join(cranes)} may have to put back boxes that were fetched ahead."
    tasks.refile(ship)
    work.restore_order(live)
    return notes


def lifting_cranes(live: LiveTerminal, name: str) -> list[str]:
    records = live.tasks.under_way.values()
    return sorted(
        {r.task.quay_crane for r in records if r.task.call == name and r.is_at_quay_crane}
    )


def why_stopped(live: LiveTerminal, crane: str | None = None) -> str | None:
    """Why the boxes that stand aside do so: those of one crane, or of any."""
    queues = live.tasks.queues.stopped
    first = next(
        (queue[0] for name, queue in queues.items() if queue and crane in (None, name)), None
    )
    if first is None or (ship := live.tasks.ships.of(first)) is None:
        return None
    return f"ship {ship.name} {'is held by an operator' if ship.held else 'has not arrived'}"


def _ship_named(live: LiveTerminal, name: str) -> Ship:
    register = live.tasks.ships
    if name not in register.ships:
        known = ", ".join(islice((n for n, its in register.open.items() if its), _SHIPS_NAMED))
        hint = f"With open tasks: {known}." if known else "A ship is known once a task names it."
        raise InputError(f"There is no ship {printable(name)}. {hint}")
    return register.ships[name]
