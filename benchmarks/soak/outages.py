"""Incidents of the controller itself: its process, its broker, its disk and its planner."""

from random import Random

from benchmarks.soak.mishaps import a_while
from benchmarks.soak.operators import Operator
from benchmarks.soak.stage import Script, Stage
from quaytwin.simulation.terminal import CrashPoint
from twin.messages.events import AlarmKind


def kill(stage: Stage, random: Random, _: Operator) -> Script:
    if stage.site.running:
        point, down_s = random.choice(list(CrashPoint)), random.choice([0.1, 3, a_while(random)])
        sent, writes = random.randint(0, 4), random.choice([0, random.randrange(30)])
        stage.tell(f"KILL {point.name}, {writes} writes from now, for {down_s} s")
        stage.site.crash(point, down_s=down_s, sent=sent, after_writes=writes)
        yield down_s


def bus_trouble(stage: Stage, random: Random, _: Operator) -> Script:
    site, lasts_s = stage.site, a_while(random)
    what = random.choice(["outage", "outage that forgets", "lost command", "lost acknowledgements"])
    stage.tell(f"BUS {what} for {lasts_s} s")
    if what == "lost acknowledgements":
        site.lose_acknowledgements(10 * lasts_s)  # long enough to meet a list
    elif what == "lost command":
        site.lose_command(lasts_s)
    else:
        site.bus_outage(lasts_s, forget=what != "outage")
    yield lasts_s


def disk_trouble(stage: Stage, random: Random, _: Operator) -> Script:
    lasts_s, what = a_while(random), random.choice(["slow", "full", "fails after storing"])
    stage.tell(f"DISK {what} for {lasts_s} s")
    if what == "slow":
        stage.site.slow_disk(random.choice([0.05, 1, 4]), lasts_s)
    else:
        stage.site.disk_outage(lasts_s, writes_land=what != "full")
    with stage.cause(AlarmKind.JOURNAL_FAILED):
        yield lasts_s


def planner_trouble(stage: Stage, random: Random, _: Operator) -> Script:
    lasts_s = a_while(random)
    strike = random.choice([stage.site.planner_hangs, stage.site.planner_fails])
    stage.tell(f"{strike.__name__.upper()} for {lasts_s} s")
    strike(lasts_s)
    with stage.cause(AlarmKind.PLANNER_FAILED):
        yield lasts_s


def host_clock_step(stage: Stage, random: Random, _: Operator) -> Script:
    step_s = random.choice([-3600, -5, 5, 3600])
    stage.tell(f"CLOCK of the controller steps by {step_s} s")
    stage.site.step_wall_clock(step_s)
    stage.clock_has_stepped = True
    yield 0
