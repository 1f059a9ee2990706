"""Incidents that nobody decides: faults of machines and of their radios."""

from collections.abc import Iterable
from random import Random

from benchmarks.soak.operators import STRAY_BOX, Operator, until
from benchmarks.soak.stage import Script, Stage
from simulators import faults


def a_while(random: Random) -> float:
    """Mostly short. One in eight is long enough for the verdict on stops."""
    return round(random.uniform(380, 500) if random.random() < 1 / 8 else random.uniform(2, 120), 1)


def free_one(stage: Stage, random: Random, names: Iterable[str]) -> str | None:
    free = [name for name in names if name not in stage.in_hand]
    return random.choice(free) if free else None


def _suffer(stage: Stage, random: Random, machine: str, fault: faults.Lasting) -> Script:
    lasts_s = a_while(random)
    with stage.cause(machine):
        stage.inject(fault.model_copy(update={"machine": machine, "duration_s": (lasts_s,) * 2}))
        yield lasts_s


def breakdown(stage: Stage, random: Random, _: Operator) -> Script:
    """These pile up, on top of any other incident."""
    choices = [
        faults.SlowVehicle(speed=random.choice([0.1, 0.5])),
        faults.Stall(),
        faults.Reboot(),
        faults.EmergencyStop(),
        faults.FatalError(),
        faults.ManualMode(),
        faults.SlowCancel(),
        faults.FailedAction(),
        faults.Silence(offline=random.random() < 0.5, says_online=random.random() < 0.5),
        faults.VehicleError(field_violation=True),
        faults.VehicleError(error_type="NODE_UNREACHABLE", level="CRITICAL", until_new_order=True),
        faults.IgnoresAction(action_type=random.choice(["startPause", "stateRequest"])),
        *[faults.HighConsumption(), faults.ChargeCutShort()] * bool(stage.terminal.energy),
    ]
    id, fault = random.choice(list(stage.bodies)), random.choice(choices)
    if isinstance(fault, faults.FailedAction):
        stage.doubtful_loads.add(id)
    yield from _suffer(stage, random, id, fault)


def misreport(stage: Stage, random: Random, _: Operator) -> Script:
    """One at a time for a vehicle: two could add up to a lie that nothing gives away."""
    if not (id := free_one(stage, random, stage.bodies)):
        return
    offset_m = (random.uniform(-60, 60), random.uniform(-60, 60))
    choices = [
        faults.WrongPosition(offset_m=offset_m),
        faults.WrongPosition(offset_m=offset_m, localized=False, stops=random.random() < 0.5),
        faults.WrongPosition(offset_m=offset_m, map_id="workshop"),
        faults.WrongPosition(offset_m=(0, 0), frozen=True),
        faults.WrongFields(omit=["agvPosition"]),
        faults.LoadSensor(reads=random.choice(["late", "empty", "loaded"]), lag_s=40),
    ]
    if not stage.has_quirk(id, faults.WrongFields, omits="agvPosition"):
        # A stale pose on its own route is just what a vehicle says that has really got there.
        route = {visit.node for visit in stage.site.core.view.vehicle(id).route}
        shows = stage.scenario.profiles[id].is_version_3 or stage.scenario.fleet[id] not in route
        localized = shows and random.random() < 0.7
        choices += [faults.Startup(localized=localized), faults.Reboot(forgets_node=True)]
    if isinstance(fault := random.choice(choices), faults.LoadSensor):
        stage.doubtful_loads.add(id)
    with stage.holding(id):
        yield from _suffer(stage, random, id, fault)
        yield from until(lambda: _names_its_node(stage, id), 600)


def _names_its_node(stage: Stage, id: str) -> bool:
    report = stage.site.core.view.vehicle(id).report
    return stage.site.running and report is not None and report.node == stage.bodies[id].node


def changed_load(stage: Stage, random: Random, _: Operator) -> Script:
    """A box is put on a vehicle or taken off, between two nodes, and its sensor shows it."""
    id = free_one(stage, random, stage.bodies)
    if not id or stage.has_quirk(id, faults.LoadSensor):
        return
    body = stage.bodies[id]
    with stage.holding(id):
        if not (yield from until(lambda: body.toward and not _is_sent_to_a_rack(stage, id), 300)):
            return
        stage.doubtful_loads.add(id)
        with stage.cause(id):
            stage.inject(faults.Loaded(machine=id, box=None if body.box else STRAY_BOX))
            view = lambda: stage.site.core.view.vehicle(id)  # noqa: E731
            yield from until(lambda: view().doubt, 1800)
            yield from until(lambda: body.box != STRAY_BOX and not view().doubt)


def _is_sent_to_a_rack(stage: Stage, id: str) -> bool:
    """Or will be, before its report of the box can arrive."""
    facts = stage.site.core.view.vehicle(id)
    return any(visit.node in stage.terminal.racks for visit in facts.route[: len(facts.base) + 3])


def crane_trouble(stage: Stage, random: Random, _: Operator) -> Script:
    crane = random.choice(list(stage.terminal.rail_of))
    fault = random.choice(
        [
            faults.FailedHandover(machine=crane),
            faults.WrongBox(machine=crane),
            faults.LongHandover(),
            faults.CraneOutage(suspends=random.random() < 0.5),
            faults.Silence(),
            faults.CraneReboot(forgets_command=random.random() < 0.5),
            faults.WrongCranePosition(offset_m=random.uniform(-40, 40)),
        ]
    )
    if isinstance(fault, faults.WrongBox | faults.CraneReboot):
        stage.doubtful_loads.update(stage.bodies, stage.terminal.racks)
    if isinstance(fault, faults.Lasting):
        yield from _suffer(stage, random, crane, fault)
    else:
        stage.inject(fault)


def bad_radio(stage: Stage, random: Random, _: Operator) -> Script:
    machine = random.choice([*stage.bodies, *stage.bodies, *stage.terminal.rail_of])
    how = random.choice(["lost", "late", "reordered", "repeated"])
    delay_s = random.choice([5, 40, 300])
    fault = faults.BadRadio(**{how: random.choice([0.1, 0.5])}, delay_s=(0.1, delay_s))
    stage.late_radios[machine] += 1
    with stage.cause(machine):
        yield from _suffer(stage, random, machine, fault)
        yield delay_s
    stage.late_radios -= {machine: 1}


def clock_step(stage: Stage, random: Random, _: Operator) -> Script:
    machine = random.choice([*stage.bodies, *stage.terminal.rail_of])
    fault = faults.WrongClock(offset_s=random.choice([-3600, -20, -2, 2, 20, 3600]))
    yield from _suffer(stage, random, machine, fault)
