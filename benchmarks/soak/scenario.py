"""What a seed draws before its run begins: a terminal, a fleet with its quirks, and the work."""

from dataclasses import dataclass, replace
from itertools import pairwise
from random import Random

from adapters.vda5050.profile import DEFAULT, STRICT, Fleet, Profile
from benchmarks.soak import features
from benchmarks.soak.other_moves import with_crane_times, with_other_moves
from controller.planning.problem import Budget
from quaytwin import load_terminal
from simulators import faults
from tests.random_terminals import random_description
from twin.layouts.assembly import assemble
from twin.layouts.description import Description
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

BUDGET = Budget(0.0005)
BOXES = (48, 78)
FLEETS = (1, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8)
_PLAIN_WORK = (Direction.DISCHARGE, Direction.LOAD, Direction.TRUCK_IN, Direction.TRUCK_OUT)
_MINOR_FIELDS = ("velocity", "information", "edgeStates", "errors.errorReferences", "zoneSetId")


@dataclass(frozen=True)
class Scenario:
    seed: int
    terminal: Terminal
    fleet: dict[str, str]
    profiles: dict[str, Profile]
    plan: faults.FaultPlan
    """What lasts for the whole run. The controller has to work with it, and it excuses no stop."""
    lists: list[list[Task]]
    incident_gap_s: float
    """The mean time from one burst of incidents to the next."""

    def describe(self) -> str:
        terminal = self.terminal
        lines = [
            f"Seed {self.seed}: {len(terminal.roads.nodes)} nodes, {len(terminal.slots)} slots, "
            f"{terminal.body or 'points'}, {terminal.energy or 'no batteries'}",
            f"  with {', '.join(features.features_of(terminal)) or 'none of the features'}",
            *(f"  {rail}" for rail in terminal.rails.values()),
            *(f"  {block}" for block in terminal.blocks.values()),
            *(
                f"  {id} on {self.fleet[id]}: {p.version}{', pick and drop' * p.pick_and_drop}"
                + f", {terminal.type_of(id)}" * bool(terminal.vehicle_types)
                for id, p in self.profiles.items()
            ),
            *(f"  always: {in_words(fault)}" for fault in self.plan.faults),
            f"  lists of {[len(tasks) for tasks in self.lists]} boxes, "
            f"and incidents about every {self.incident_gap_s:.0f} s",
        ]
        return "\n".join(lines)


def in_words(fault: faults.Fault) -> str:
    return f"{fault.kind} {fault.model_dump(exclude_defaults=True)}"


def draw_scenario(seed: int) -> Scenario:
    random = Random(f"{seed}/scenario")
    terminal = _terminal(random, extras := Random(f"{seed}/features"))
    fleet = terminal.fleet(min(random.choice(FLEETS), len(terminal.slots)))
    profiles = {id: _profile(random) for id in fleet}
    if extras.random() < 0.4:
        terminal, (_, profiles) = features.with_mixed_fleet(
            extras, terminal, Fleet(fleet, profiles)
        )
    always = [quirk for id in fleet for quirk in _quirks(random, terminal, id)]
    if random.random() < 0.9:  # idle machines' heartbeats are half of all messages
        always += [faults.RareReports(machine=id) for id in (*fleet, *terminal.rail_of)]
    if lost := random.choice([0, 0, 0.01, 0.05]):
        always.append(faults.BadRadio(lost=lost, late=lost / 5, reordered=lost / 5))
    plan = faults.FaultPlan(speed=(random.choice([1, 0.9, 0.7]), 1), faults=always)
    lists = _with_ships(Random(f"{seed}/ships"), _lists(random, terminal))
    if (other := Random(f"{seed}/other moves")).random() < 0.4:
        terminal = with_crane_times(other, terminal)
        lists = [with_other_moves(other, terminal, tasks) for tasks in lists]
    lists = [features.with_cells(extras, terminal, tasks) for tasks in lists]
    return Scenario(seed, terminal, fleet, profiles, plan, lists, random.choice([150, 250, 600]))


def _terminal(random: Random, extras: Random) -> Terminal:
    if random.random() < 0.03:
        return load_terminal("paper")
    has_lanes, has_bars = extras.random() < 0.5, extras.random() < 0.2
    while True:
        description = _description(random)
        if has_lanes:
            features.add_lanes(extras, description)
        if has_bars and "roads" in description:
            features.add_barred_links(extras, description)
        layout = assemble(Description.model_validate(description))
        if not layout.errors:
            break
    if random.random() < 0.2:
        return replace(layout.terminal, body=None, zones=())
    return layout.terminal


def _description(random: Random) -> dict:
    description = random_description(random, small=random.random() < 0.75)
    description["quay"] = {
        "handover_s": random.choice([10, 25]),
        "dual_trolley": random.random() < 0.7,
        "cycle_s": random.choice([50, 110]),
        "alternating_cycle_s": 40,
    }
    description["yard"] = {
        "handover_s": random.choice([10, 30]),
        "stack_s": random.choice([0, 20, 65]),
        "gantry_m_s": random.choice([0.5, 1.0, 2.0, 2.0, 4.0]),
        "gap_m": random.choice([10.0, 20.0, 40.0]),
    }
    description["energy"] = {"battery_kwh": random.choice([25, 40, 200])}
    if random.random() < 0.5:
        description["energy"], description["chargers"] = None, []
    for block in description["blocks"]:
        block["bays"] = random.choice([1, 2, random.randint(3, 80), random.randint(3, 80), 80])
        if len(block["handovers"]) > 1 and random.random() < 0.4:  # as far apart as its bays are
            block["positions_m"] = [0.0, 6.5 * block["bays"] / 2]
    if random.random() < 0.3:
        del description["roads"]["slots"][random.randint(1, 3) :]
    if random.random() < 0.1:
        description["u_shape"] = {
            "quay_cranes": random.randint(1, 3),
            "blocks": random.randint(1, 3),
            "cranes_per_block": random.randint(1, 3),
            "bays": random.randint(1, 80),
            "handover_points": random.randint(1, 4),
            "lanes_each_way": random.randint(1, 2),
            "slots": random.randint(2, 8),
            "chargers": len(description["chargers"]),
        }
        for placed in ("roads", "quay_cranes", "blocks", "chargers"):
            del description[placed]
    return description


def _profile(random: Random) -> Profile:
    return replace(
        random.choice([DEFAULT, STRICT]),
        version=random.choice(["2.0.0", "2.1.0", "3.0.0"]),
        pick_and_drop=random.random() < 0.25,
    )


def _quirks(random: Random, terminal: Terminal, id: str) -> list[faults.Lasting]:
    quirks = [
        faults.WrongFields(null=random.sample(_MINOR_FIELDS, 2)),
        faults.WrongFields(omit=random.sample(_MINOR_FIELDS, 2)),
        faults.WrongFields(omit=["paused"]),
        faults.WrongFields(omit=["actionStates.actionType"]),
        faults.WrongFields(omit=["agvPosition"]),
        faults.LoadSensor(reads=random.choice(["late", "absent"]), lag_s=random.uniform(0.5, 4)),
        faults.OwnAction(),
        faults.KeepsPassedNodes(),
        faults.KeepsActionStates(),
        faults.WrongClock(offset_s=random.choice([-86_400, -40, 7, 3600])),
        faults.OrderLimits(max_nodes=random.randint(4, 12), min_interval_s=random.choice([0, 1])),
        faults.VehicleError(error_type="wiperFluidLow", stops=False),
        *[faults.ChargeLimit()] * bool(terminal.energy),
    ]
    chosen = random.sample(quirks, random.choice([0, 0, 1, 1, 3]))
    return [quirk.model_copy(update={"machine": id}) for quirk in chosen]


def _with_ships(random: Random, lists: list[list[Task]]) -> list[list[Task]]:
    """Each list brings up to two ships, so that ships follow each other at a crane."""
    for number, tasks in enumerate(lists):
        cranes = sorted({task.quay_crane for task in tasks} - {""})
        ships = {
            crane: f"S{number}{random.choice('AAB')}" for crane in cranes if random.random() < 0.9
        }
        for at, task in enumerate(tasks):
            identity = {"ship": ships.get(task.quay_crane), "container": f"C-{task.task}"}
            tasks[at] = task.model_copy(update=identity)
    return lists


def _lists(random: Random, terminal: Terminal) -> list[list[Task]]:
    """Uneven on purpose: one crane, one block or one direction may have nearly all the work."""
    cranes, blocks = list(terminal.quay_cranes), list(terminal.blocks.values())
    crane_shares = [random.random() ** 2 for _ in cranes]
    block_shares = [random.random() ** 2 for _ in blocks]
    shares = random.choice([(1, 0, 0, 0), (0, 1, 0, 0), (5, 5, 1, 1), (5, 5, 1, 1), (2, 1, 1, 1)])
    twin_share, late_share = random.choice([0, 0.2, 0.6]), random.choice([0, 0, 0.1])
    count, tasks = random.randint(*BOXES), []
    while len(tasks) < count:
        (direction,) = random.choices(_PLAIN_WORK, shares)
        (block,) = random.choices(blocks, block_shares)
        (crane,) = [""] if direction.is_by_truck else random.choices(cranes, crane_shares)
        is_late = direction.is_by_truck or random.random() < late_share
        boxes = 2 if random.random() < twin_share else 1
        fields = {
            "quay_crane": crane,
            "block": block.id,
            "bay": random.randint(1, block.bays),
            "direction": direction,
            "release_s": random.randrange(600) if is_late else 0,
            "size": 20 if boxes == 2 else 40,
        }
        tasks += [Task(task=f"T{len(tasks) + n}", **fields) for n in range(1, boxes + 1)]
    cuts = [0, *sorted(random.sample(range(1, len(tasks)), random.randint(0, 3))), len(tasks)]
    return [tasks[start:end] for start, end in pairwise(cuts)]
