"""`simulate` with 1,000 busy vehicles: how long its replans take, its memory, and its speed."""

import os
import time
from collections import Counter
from random import Random
from statistics import fmean

from benchmarks.tools.meters import Meter, OtherPrograms
from quaytwin.collector import collecting_seldom
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description, UShape
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

VEHICLES, QUICK_VEHICLES = 1_000, 100
SECONDS, QUICK_SECONDS = 1_800, 120
AIM_AT_WORK, AIM_REPLAN_MS, AIM_MB, AIM_SPEED = 0.85, 1_000, 1_024, 10
NEAR_CRANES = 3
"""How far along the quay a box's block may be."""
DOINGS = "Driving", "At a crane", "Waiting", "No task"
_STEP_S = 10


def terminal_for(vehicles: int) -> Terminal:
    """The machines of `port`, on a quay that lies 3 km out from its yard.

    The apron's crossings let only about three vehicles drive for each quay crane, however long
    their ways are. So the others must have roads elsewhere.
    """
    cranes = vehicles * 160 // VEHICLES
    shape = UShape(
        berths=cranes // 4,
        quay_cranes=cranes,
        blocks=2 * cranes,
        handover_points=2,
        setback_m=3_000,
        slots=vehicles * 105 // 100,
    )
    return assemble(Description(format=FORMAT, name="large", u_shape=shape)).terminal


def tasks_for(terminal: Terminal, lifts: int) -> list[Task]:
    """Each crane discharges and loads in runs of eight."""
    random, blocks, tasks = Random(1), list(terminal.blocks.values()), list[Task]()
    for lift in range(lifts):
        for place, crane in enumerate(terminal.quay_cranes):
            near = blocks[2 * max(place - NEAR_CRANES, 0) : 2 * (place + NEAR_CRANES)]
            block, is_load = random.choice(near), (lift + 3 * place) // 8 % 2
            tasks.append(
                Task(
                    task=f"T{len(tasks)}",
                    quay_crane=crane,
                    block=block.id,
                    bay=random.randint(1, block.bays),
                    direction=Direction.LOAD if is_load else Direction.DISCHARGE,
                )
            )
    return tasks


def doings(virtual: VirtualTerminal) -> Counter[str]:
    """By the vehicles' own reports. One that drives to a slot has no task."""
    counts = Counter[str]()
    for vehicle in virtual.core.live.vehicles.values():
        if not (vehicle.cargo.load or vehicle.cargo.served_by or vehicle.handovers):
            counts["No task"] += 1
        elif vehicle.report and vehicle.report.driving:
            counts["Driving"] += 1
        elif vehicle.cargo.served_by or vehicle.route[0].handovers:
            counts["At a crane"] += 1
        else:
            counts["Waiting"] += 1
    return counts


def run(quick: bool) -> str:
    vehicles, seconds = (QUICK_VEHICLES, QUICK_SECONDS) if quick else (VEHICLES, SECONDS)
    others, began_s = OtherPrograms(), time.monotonic()
    with collecting_seldom(vehicles):
        terminal = terminal_for(vehicles)
        virtual = VirtualTerminal(terminal, terminal.fleet(vehicles))
        virtual.run_for(1)
        virtual.submit(tasks_for(terminal, seconds // 100 + 6))
        start_s = time.monotonic() - began_s
        virtual.run_for(seconds / 2)
        moves, samples, took_s = virtual.equipment.moves_finished, [], 0.0
        for _ in range(seconds // 2 // _STEP_S):
            began_s = time.monotonic()
            virtual.run_for(_STEP_S)
            took_s += time.monotonic() - began_s
            samples.append(doings(virtual))
    if violations := virtual.equipment.referee.violations:
        raise AssertionError(f"the referee saw {violations[0]}")
    means = [fmean(sample[doing] for sample in samples) for doing in DOINGS]
    moves_an_hour = (virtual.equipment.moves_finished - moves) * 7_200 / seconds
    replans, peak_mb = virtual.replans, Meter([os.getpid()]).read().peak_mb
    at_work, speed = means[0] + means[1], seconds / 2 / took_s
    figures = (*means, moves_an_hour, start_s, replans.count, replans.p99_ms, peak_mb)
    table = markdown_table(
        (*DOINGS, "Moves an hour", "Start s", "Replans", "99% ms", "Peak MB", "Speed"),
        [[*(f"{figure:,.0f}" for figure in figures), f"{speed:.1f}"]],
        words=0,
    )
    aims = {
        f"{AIM_AT_WORK:.0%} driving or at a crane, for a task": at_work >= AIM_AT_WORK * vehicles,
        f"99% of replans within {AIM_REPLAN_MS:,} ms": replans.p99_ms < AIM_REPLAN_MS,
        f"Under {AIM_MB:,} MB": peak_mb < AIM_MB,
        f"{AIM_SPEED} times real time": speed >= AIM_SPEED,
    }
    verdicts = "\n".join(f"- {aim}: {'met' if met else 'missed'}." for aim, met in aims.items())
    return f"""## {vehicles:,} vehicles in virtual time

{seconds:,} s of work. Vehicles, moves and speed are means over the second half. {others}

{table}

{verdicts}
"""
