"""`simulate` with 1,000 vehicles: how long its replans take, its memory, and its speed."""

import os
import time
from random import Random
from statistics import fmean

from benchmarks.meters import Meter, OtherPrograms
from quaytwin.collector import collecting_seldom
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

VEHICLES, QUICK_VEHICLES = 1_000, 100
SECONDS, QUICK_SECONDS = 1_200, 120
AIM_REPLAN_MS, AIM_MB, AIM_SPEED = 1_000, 1_024, 10
_STEP_S = 30
_FURTHEST_AISLES = 12


def terminal_for(vehicles: int) -> Terminal:
    """A terminal file allows 60 quay cranes, so they work three times as fast as real ones."""
    cranes = vehicles * 60 // VEHICLES
    figures = {
        "u_shape": {
            "quay_cranes": cranes,
            "blocks": 2 * cranes,
            "slots": vehicles,
            "lanes_each_way": 3,
        },
        "quay": {"handover_s": 8, "cycle_s": 35, "alternating_cycle_s": 35},
        "yard": {"handover_s": 10, "stack_s": 10},
    }
    return assemble(
        Description.model_validate({"format": FORMAT, "name": "large", **figures})
    ).terminal


def tasks_for(terminal: Terminal, lifts: int) -> list[Task]:
    """Boxes go to blocks up to 1.2 km along the quay."""
    random, blocks, tasks = Random(1), list(terminal.blocks.values()), list[Task]()
    for lift in range(lifts):
        for place, crane in enumerate(terminal.quay_cranes):
            near = blocks[2 * max(place - _FURTHEST_AISLES, 0) : 2 * (place + _FURTHEST_AISLES)]
            block, is_load = random.choice(near), (lift // 8 + place) % 2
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


@collecting_seldom()
def run(quick: bool) -> str:
    vehicles, seconds = (QUICK_VEHICLES, QUICK_SECONDS) if quick else (VEHICLES, SECONDS)
    others, began_s = OtherPrograms(), time.monotonic()
    terminal = terminal_for(vehicles)
    virtual = VirtualTerminal(terminal, terminal.fleet(vehicles))
    virtual.run_for(1)
    virtual.submit(tasks_for(terminal, seconds // 20))
    started_s, busy = time.monotonic(), []
    for _ in range(seconds // _STEP_S):
        virtual.run_for(_STEP_S)
        busy.append(sum(len(v.route) > 1 for v in virtual.core.live.vehicles.values()))
    speed = seconds / (time.monotonic() - started_s)
    if violations := virtual.equipment.referee.violations:
        raise AssertionError(f"the referee saw {violations[0]}")
    replan_ms, peak_mb = virtual.replans.p99_ms, Meter([os.getpid()]).read().peak_mb
    figures = (
        vehicles, fmean(busy[len(busy) // 2 :]), len(virtual.equipment.run().tasks),
        started_s - began_s, virtual.replans.count, replan_ms, peak_mb,
    )  # fmt: skip
    table = markdown_table(
        ("Vehicles", "At work", "Moves", "Start s", "Replans", "99% ms", "Peak MB", "Speed"),
        [[*(f"{figure:,.0f}" for figure in figures), f"{speed:.1f}"]],
        words=0,
    )
    return f"""## {vehicles:,} vehicles in virtual time

{seconds:,} s of work. Vehicles at work are the mean over the second half. {others}

{table}

- 99% of replans within {AIM_REPLAN_MS:,} ms: {"met" if replan_ms < AIM_REPLAN_MS else "missed"}.
- Under {AIM_MB:,} MB: {"met" if peak_mb < AIM_MB else "missed"}.
- {AIM_SPEED} times real time: {"met" if speed >= AIM_SPEED else "missed"}.
"""
