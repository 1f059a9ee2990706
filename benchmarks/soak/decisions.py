"""Incidents that an operator decides: every control, and the work by hand that goes with some."""

from collections.abc import Iterable
from random import Random

from benchmarks.soak.mishaps import a_while, free_one
from benchmarks.soak.operators import NEEDS_A_RESET, STRAY_BOX, Operator, until
from benchmarks.soak.stage import Failure, Script, Stage
from simulators import faults
from twin.messages import controls

PAUSES = "pauses"
"""Held by one incident at a time, since resuming the terminal ends every pause."""
WIND = "wind"


def _for_a_while(
    operator: Operator, random: Random, control: controls.Control, undoing: controls.Control
) -> Script:
    decision = yield from operator.decide(control)
    end_s = operator.stage.now_s + (lasts_s := a_while(random))
    yield from operator.await_final(decision, lasts_s)
    yield max(end_s - operator.stage.now_s, 0)
    yield from operator.undo(decision, undoing)


def pause(stage: Stage, random: Random, operator: Operator) -> Script:
    if PAUSES not in stage.in_hand:
        id = random.choice([None, *stage.bodies])
        with stage.holding(PAUSES), stage.cause(id or PAUSES):
            both = controls.Pause(vehicle=id), controls.Resume(vehicle=id)
            yield from _for_a_while(operator, random, *both)


def close_link(stage: Stage, random: Random, operator: Operator) -> Script:
    start, end = random.choice(list(stage.terminal.roads.links))
    if (name := f"{start}>{end}") not in stage.in_hand:
        with stage.holding(name), stage.cause(name):
            both = controls.CloseLink(start=start, end=end), controls.OpenLink(start=start, end=end)
            yield from _for_a_while(operator, random, *both)


def close_area(stage: Stage, random: Random, operator: Operator) -> Script:
    """The links at a few nodes. Other areas and closures may have some of them too."""
    roads, name = stage.terminal.roads, f"Area of {operator.name}"
    nodes = random.sample(list(roads.nodes), random.randint(1, 2))
    links = [link for link in roads.links if not set(link).isdisjoint(nodes)]
    reminder = random.choice([None, 0.5, 5])
    with stage.cause(*map(">".join, links)):
        close = controls.CloseArea(name=name, links=links, remind_minutes=reminder)
        yield from _for_a_while(operator, random, close, controls.OpenArea(name=name))


def wind_stop(stage: Stage, random: Random, operator: Operator) -> Script:
    if WIND not in stage.in_hand:
        among = list(random.choice([stage.terminal.quay_cranes, stage.terminal.rail_of]))
        cranes = random.sample(among, random.choice([1, random.randint(1, len(among)), len(among)]))
        with stage.holding(WIND), stage.cause(*cranes):
            both = controls.WindStop(cranes=cranes), controls.EndWindStop(cranes=cranes)
            yield from _for_a_while(operator, random, *both)


def withdraw(stage: Stage, random: Random, operator: Operator) -> Script:
    if id := free_one(stage, random, [*stage.bodies, *stage.terminal.rail_of]):
        with stage.holding(id), stage.cause(id):
            both = controls.Withdraw(machine=id), controls.Restore(machine=id)
            yield from _for_a_while(operator, random, *both)


def reset(stage: Stage, random: Random, operator: Operator) -> Script:
    """For no reason, or for an error that nothing but a new order ends."""
    id = random.choice(list(stage.bodies))
    if stage.scenario.profiles[id].is_version_3 and random.random() < 0.7:
        stage.inject(NEEDS_A_RESET.model_copy(update={"machine": id}))
    else:
        yield from operator.ask(controls.Reset(vehicle=id))


def change_task(stage: Stage, random: Random, operator: Operator) -> Script:
    """Any of these may be refused."""
    if not (open_tasks := stage.open_tasks):
        return
    task = random.choice(open_tasks[: random.choice([6, 100])])
    block = random.choice(list(stage.terminal.blocks.values()))
    place = {"block": block.id, "bay": random.randint(1, block.bays)}
    control = random.choice(
        [
            controls.Cancel(task=task),
            controls.Cancel(task=task, **place),
            controls.Redirect(task=task, **place),
            controls.Hurry(task=task),
            controls.Skip(task=task),
            controls.Resequence(task=task, after=random.choice(open_tasks)),
            controls.Why(vehicle=random.choice(list(stage.bodies))),
            controls.EventsSince(since=random.randint(0, len(stage.events))),
        ]
    )
    for box in _with_possible_twin(stage, task):
        if isinstance(control, controls.Cancel):
            stage.may_cancel.update((box, f"{box}x"))  # with the load of its restow
        if getattr(control, "block", None):
            stage.other_bays[box].add((block.id, place["bay"]))
    yield from operator.ask(control)


def _with_possible_twin(stage: Stage, id: str) -> Iterable[str]:
    task = stage.submitted[id]
    if task.ship in stage.revised:  # twins have been paired anew
        return [
            id,
            *(t.task for t in stage.submitted.values() if (t.ship, t.size) == (task.ship, 20)),
        ]
    same_crane = [t for t in stage.submitted.values() if t.quay_crane == task.quay_crane]
    at = same_crane.index(task)
    beside = same_crane[max(at - 1, 0) : at + 2]
    return [t.task for t in beside if t is task or t.size == task.size == 20]


def remove(stage: Stage, random: Random, operator: Operator) -> Script:
    """A vehicle is taken off the roads, before the `remove` or after it, and later brought back."""
    id = free_one(stage, random, stage.bodies)
    if not id or PAUSES in stage.in_hand:
        return
    vehicle, body = stage.equipment.vehicles[id], stage.bodies[id]
    tows_first, dead, off = random.random() < 0.5, faults.FatalError(), faults.NeverAppears()

    def tow() -> None:
        stage.tell(f"TOWED {id}")
        vehicle.carry_to(None)
        stage.equipment.referee.loaded_by_hand(id, None)
        vehicle.suffer(off)

    with stage.holding(id), stage.cause(id), stage.holding(PAUSES):
        if tows_first:
            _by_hand(stage).vehicles[id].suffer(dead)
        else:
            stop = yield from _stop_all(stage, operator)
        while not (yield from until(lambda: _is_left_alone(stage, id), 120)):
            yield from operator.ask(controls.Reset(vehicle=id))  # it ends an action at a rack
        box = random.choice(["delivered", "quay", "elsewhere"])
        boxes = [each for each in body.boxes if each != STRAY_BOX]
        stage.by_hand.update(boxes if box == "delivered" else ())
        stage.may_cancel.update(boxes if box == "elsewhere" else ())
        if tows_first:
            _by_hand(stage)
            tow()
            yield random.uniform(1, 60)
        place = vehicle.chassis.position()
        removal = yield from operator.decide(controls.Remove(vehicle=id, box=box))
        if not tows_first:
            yield random.uniform(1, 120)
            if vehicle.chassis.position() != place:
                raise Failure(f"a removed vehicle drove on: {id}")
            _by_hand(stage)
            tow()
            yield from _resume_all(stage, operator, stop)
        yield a_while(random)
        stop = yield from _stop_all(stage, operator)
        yield from _put_on_a_slot(stage, random, id)
        vehicle.recover(dead)
        vehicle.recover(off)
        yield from operator.undo(removal, controls.Restore(machine=id))
        yield from until(lambda: _is_found(stage, id))
        yield from _resume_all(stage, operator, stop)


def drive_by_hand(stage: Stage, random: Random, operator: Operator) -> Script:
    """In manual mode to a slot, while the terminal is paused."""
    id = free_one(stage, random, stage.bodies)
    if not id or PAUSES in stage.in_hand:
        return
    vehicle, manual = stage.equipment.vehicles[id], faults.ManualMode()
    with stage.holding(id), stage.cause(id), stage.holding(PAUSES):
        stop = yield from _stop_all(stage, operator)
        _by_hand(stage).vehicles[id].suffer(manual)
        yield from until(lambda: _is_left_alone(stage, id))
        yield from _put_on_a_slot(stage, random, id)
        vehicle.recover(manual)
        yield from until(lambda: _is_found(stage, id))
        yield from _resume_all(stage, operator, stop)


def _by_hand(stage: Stage):
    """The equipment, with its clock brought up to date."""
    stage.equipment.tick(stage.site.now_ms)
    return stage.equipment


def _stop_all(stage: Stage, operator: Operator) -> Script:
    stage.causes[PAUSES] += 1
    decision = yield from operator.decide(controls.Pause())
    yield from operator.await_final(decision, 1800)
    return decision


def _resume_all(stage: Stage, operator: Operator, decision: object) -> Script:
    yield from operator.undo(decision, controls.Resume())
    stage.causes -= {PAUSES: 1}


def _is_left_alone(stage: Stage, id: str) -> bool:
    """It stands, the controller does not count on it, and no crane has been sent to it."""
    view = stage.site.core.view
    commands = (view.crane(crane).command for crane in view.crane_ids)
    is_served = any(c and c.lift and c.vehicle == id for c in commands)
    at_racks = (view.task(task) for task in view.racks().values())
    is_served |= any(
        task.vehicle == id and (task.state == "picking_up" or view.load(id) == task.id)
        for task in at_racks
    )
    stands = not stage.equipment.vehicles[id].chassis.moving
    is_known = view.activity(id) in ("fault", "paused") and view.load(id) == stage.bodies[id].box
    return stage.in_command and stands and is_known and not is_served


def _is_found(stage: Stage, id: str) -> bool:
    base = stage.site.core.view.vehicle(id).base
    return stage.site.running and base[:1] == (stage.bodies[id].node,)


def _put_on_a_slot(stage: Stage, random: Random, id: str) -> Script:
    """On one where nobody stands, and to which nobody has been released."""

    def free_slots() -> list[str]:
        view, near = stage.site.core.view, stage.terminal.neighbours
        others = [other for other in stage.bodies if other != id]
        taken = {node for other in others for node in view.vehicle(other).base}
        taken |= {n for o in others for n in (stage.bodies[o].node, stage.bodies[o].toward)}
        slots = stage.terminal.slots if stage.site.running else ()
        return [slot for slot in slots if taken.isdisjoint({slot, *near[slot]})]

    if not (yield from until(free_slots)):
        raise Failure(f"no slot is free for {id}")
    slot = random.choice(free_slots())
    stage.tell(f"PUT {id} on {slot}")
    _by_hand(stage).vehicles[id].carry_to(slot)
