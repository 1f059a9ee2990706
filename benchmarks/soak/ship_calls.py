"""Incidents of a ship call: revised lists, and ships that are held, late or cancelled."""

from collections.abc import Iterable
from math import inf
from random import Random

from adapters.ship_messages import RevisionHeader
from adapters.task_messages import encode_tasks
from benchmarks.soak.mishaps import a_while
from benchmarks.soak.operators import AGAIN_S, PATIENCE_S, Operator, until
from benchmarks.soak.stage import Ban, Failure, Script, Stage
from twin.messages import controls
from twin.messages.bus import Message
from twin.work.tasks import Task


def revise(stage: Stage, random: Random, operator: Operator) -> Script:
    """A planner's new list, which does not know how far the cranes are. A copy of it comes late."""
    if not (ship := _free_ship(stage, random, "list")):
        return
    replace, dry_run = random.random() < 0.7, random.random() < 0.1
    old = {id: task for id, task in stage.submitted.items() if task.ship == ship}
    new = _revised(stage, random, list(old.values()), operator.name)
    header = RevisionHeader(revision=operator.name, replace=replace, dry_run=dry_run)
    message = Message(stage.topics.tasks, encode_tasks(new.values(), header), 1)
    dropped = old.keys() - new.keys() if replace else set()
    with stage.holding(f"list {ship}"):
        if not dry_run:
            stage.revised.add(ship)
            stage.may_cancel |= dropped
            stage.may_reopen |= new.keys()
            stage.submitted = {**new, **stage.submitted}
            for ban in [ban for ban in stage.bans if ban.until_s == inf]:
                stage.bans.append(Ban(ban.boxes & new.keys(), ban.from_s, stage.now_s, ban.why))
                ban.boxes -= new.keys()
        reply = yield from _send(stage, message, operator.name)
        if not dry_run:
            _expect(stage, reply, new, dropped)
            yield from until(lambda: all(id in stage.accepted for id in new))
    yield a_while(random)
    stage.site.publish(message)


def hold_ship(stage: Stage, random: Random, operator: Operator) -> Script:
    if not (ship := _free_ship(stage, random, "berth")):
        return
    with stage.holding(f"berth {ship}"), stage.cause(ship):
        decision = yield from operator.decide(controls.HoldShip(ship=ship))
        is_final = yield from operator.await_final(decision, 600)
        held_s = stage.now_s
        yield a_while(random)
        if is_final:
            stage.bans.append(Ban(_boxes_of(stage, ship), held_s, stage.now_s, "its ship was held"))
        yield from operator.undo(decision, controls.ReleaseShip(ship=ship))


def delay_ship(stage: Stage, random: Random, operator: Operator) -> Script:
    if not (ship := _free_ship(stage, random, "berth")):
        return
    late_s, asked_s = a_while(random), stage.now_s
    with stage.holding(f"berth {ship}"), stage.cause(ship):
        yield from operator.insist(controls.SetShip(ship=ship, arrival_s=late_s, due_s=2 * late_s))
        boxes = _boxes_of(stage, ship) - _being_lifted(stage)
        stage.bans.append(Ban(boxes, stage.now_s, asked_s + late_s, "its ship had not arrived"))
        yield late_s


def cancel_ship(stage: Stage, random: Random, operator: Operator) -> Script:
    if not (ship := _free_ship(stage, random, "list")):
        return
    with stage.holding(f"list {ship}"):
        stage.may_cancel |= (boxes := _boxes_of(stage, ship))
        yield from operator.insist(controls.CancelShip(ship=ship))
        # It was too late for an import box on a vehicle, even if people put that back on the ship.
        under_way = stage.site.core.view.tasks_under_way()
        boxes -= {
            t.id for t in under_way if (t.state, t.task.direction) == ("on_board", "discharge")
        }
        stage.bans.append(Ban(boxes - _being_lifted(stage), stage.now_s, inf, "it was cancelled"))


def _free_ship(stage: Stage, random: Random, what: str) -> str | None:
    """One with open tasks, all of whose first list is accepted."""
    ships = {stage.submitted[id].ship for id in stage.open_tasks}
    ships -= {task.ship for id, task in stage.submitted.items() if id not in stage.accepted}
    free = sorted(ship for ship in ships if ship and f"{what} {ship}" not in stage.in_hand)
    return random.choice(free) if free else None


def _boxes_of(stage: Stage, ship: str) -> set[str]:
    return {id for id, task in stage.submitted.items() if task.ship == ship}


def _being_lifted(stage: Stage) -> set[str]:
    """A lift that was ordered is final, however late the crane begins it."""
    tasks = stage.site.core.view.tasks_under_way()
    return {task.id for task in tasks if task.state in ("picking_up", "dropping")}


def _revised(stage: Stage, random: Random, tasks: list[Task], name: str) -> dict[str, Task]:
    """Each task changes in at most one way, so what is too late stays as it was."""
    share, cranes = random.choice([0.1, 0.3, 1]), list(stage.terminal.quay_cranes)
    block, crane = random.choice(list(stage.terminal.blocks.values())), random.choice(cranes)
    new = [
        task.model_copy(update={"task": f"{name}-{n}", "container": f"{name}-{n}"})
        for n, task in enumerate(random.choices(tasks, k=random.randint(1, 3)))
    ]
    kept = []
    for task in tasks:
        place = {"block": block.id, "bay": random.randint(1, block.bays)}
        change = random.choice([place, {"quay_crane": crane}, {"weight_kg": 32_000}, None])
        if random.random() >= share:
            kept.append(task)
        elif change and not (change is place and _may_have_been_fetched(stage, task)):
            kept.append(task.model_copy(update=change))
    order = [*kept, *new]
    random.choice([random.shuffle, list.reverse, lambda _: None])(order)
    return {task.task: task for task in order}


def _may_have_been_fetched(stage: Stage, task: Task) -> bool:
    """A list must not lie about where an export box is, and the referee knows of one that moved."""
    return task.direction == "load" and task.task in stage.lifted


def _send(stage: Stage, message: Message, id: str) -> Script:
    for _ in range(PATIENCE_S // AGAIN_S):
        stage.revision_replies.pop(id, None)
        stage.site.publish(message)
        yield from until(lambda: id in stage.revision_replies, AGAIN_S)
        if reply := stage.revision_replies.get(id):
            stage.tell(f"REVISION {id}: {reply['message']} {reply['lines']}")
            if reply["ok"]:
                return reply
            if reply["counts"]:
                raise Failure(f"a sound revision was refused: {reply['lines'][0]}")
            yield AGAIN_S
    raise Failure(f"never answered: the revision {id}")


def _expect(stage: Stage, reply: dict, new: dict[str, Task], dropped: Iterable[str]) -> None:
    """All of it must come true, but for what the controller has called too late."""
    late = {line["task"] for line in reply["lines"] if line["effect"] == "too_late"}
    stage.called_too_late |= late
    if len(late) < reply["counts"]["too_late"]:  # the answer to a repeat names only the first
        stage.unjudged |= {*new, *dropped} - late
        return
    stage.submitted |= {id: task for id, task in new.items() if id not in late}
    stage.bans.append(Ban({*dropped} - late, stage.now_s, inf, "a revision had dropped it"))
