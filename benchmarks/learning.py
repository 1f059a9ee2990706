"""What a wrong terminal file costs a controller that learns, and what `calibrate` recovers.

python -m benchmarks.learning
"""

from itertools import count
from random import Random
from typing import Any, NamedTuple

from controller.planning import Budget
from controller.settings import Settings
from quaytwin.calibration.findings import findings
from quaytwin.simulation.terminal import VirtualTerminal
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.messages.events import AlarmKind, EventType
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

FILE: dict[str, dict[str, float]] = {
    "quay": {"handover_s": 25, "cycle_s": 110, "alternating_cycle_s": 80},
    "yard": {"handover_s": 30, "stack_s": 65, "gantry_m_s": 2},
    "vehicles": {"speed_m_s": 6, "curve_speed_m_s": 2.5, "acceleration_m_s2": 0.5},
}
SHAPE = {"quay_cranes": 3, "blocks": 6, "slots": 20}


class Corner(NamedTuple):
    """The cranes' true times and the vehicles' true rates, over those of the file."""

    quay: float
    yard: float
    vehicles: float
    fleet: int


CORNERS = [
    Corner(0.65, 0.65, 1.35, 15),
    Corner(1.35, 1.35, 0.65, 15),
    Corner(0.65, 1.35, 0.65, 18),
    Corner(1.35, 0.65, 1.35, 9),
    Corner(0.8, 1.2, 1.35, 9),
]


def run(quick: bool = False) -> str:
    boxes, corners = (24, CORNERS[1:2]) if quick else (400, CORNERS)
    rows = [
        f"## Learning\n\nA call of {boxes} boxes. The true figures are multiples of the file's.\n",
        "| Quay times | Yard times | Vehicle rates | Vehicles | True file s | Wrong file s | Cost |"
        " Overdue alarms | Unassigned | Figures calibrated | Worst error |",
        "|" + "---:|" * 11,
    ]
    for seed, corner in zip(count(100), corners):
        rows.append(_row(corner, boxes, seed))
    return "\n".join(rows)


def _row(corner: Corner, boxes: int, seed: int) -> str:
    true, believed = _description(corner), _description(Corner(1, 1, 1, 0))
    actual = assemble(true).terminal
    tasks = _call(actual, boxes, seed)
    told = _work(actual, actual, corner.fleet, tasks)
    learnt = _work(assemble(believed).terminal, actual, corner.fleet, tasks)
    told_s, learnt_s = (each.equipment.run().makespan_s for each in (told, learnt))
    raised = [event.alarm for event in learnt.events if event.type is EventType.ALARM_RAISED]
    unassigned = sum(event.type is EventType.TASK_UNASSIGNED for event in learnt.events)
    errors = [
        abs((each.new_value or each.configured) / _true_value(true, each.table, each.figure) - 1)
        for each in findings(learnt.core.live.estimates, believed)
        if each.is_proven and not each.is_for_the_fleet_file
    ]
    cells = [*corner, f"{told_s:,.0f}", f"{learnt_s:,.0f}", f"{learnt_s / told_s - 1:+.1%}"]
    cells += [raised.count(AlarmKind.CRANE_OVERDUE), unassigned, len(errors), f"{max(errors):.1%}"]
    return f"| {' | '.join(map(str, cells))} |"


def _description(corner: Corner) -> Description:
    tables: dict[str, Any] = {
        "quay": {key: value * corner.quay for key, value in FILE["quay"].items()},
        "yard": {key: value * corner.yard for key, value in FILE["yard"].items()},
        "vehicles": {key: value * corner.vehicles for key, value in FILE["vehicles"].items()},
    }
    tables["yard"]["gantry_m_s"] = FILE["yard"]["gantry_m_s"] / corner.yard
    return Description.model_validate({"format": FORMAT, "name": "test", "u_shape": SHAPE} | tables)


def _true_value(true: Description, table: tuple[str, ...], key: str) -> float:
    name = table[0] if table[0] != "cranes" else "quay" if table[1].startswith("QC") else "yard"
    return float(getattr(getattr(true, name), key))


def _call(terminal: Terminal, boxes: int, seed: int) -> list[Task]:
    """Each crane discharges, then discharges and loads in turn, and then loads."""
    random, cranes, tasks = Random(seed), list(terminal.quay_cranes), []
    for number in range(boxes):
        part, turn = 5 * number // boxes, number // len(cranes)
        is_load = part > 2 or (part == 2 and turn % 2 == 1)
        block = random.choice(list(terminal.blocks.values()))
        tasks.append(
            Task(
                task=f"T{number + 1}",
                quay_crane=cranes[number % len(cranes)],
                block=block.id,
                bay=random.randint(1, block.bays),
                direction=Direction.LOAD if is_load else Direction.DISCHARGE,
            )
        )
    return tasks


def _work(believed: Terminal, actual: Terminal, fleet: int, tasks: list[Task]) -> VirtualTerminal:
    terminal = VirtualTerminal(
        believed, believed.fleet(fleet), Settings(Budget(0.02)), actual=actual
    )
    terminal.submit(tasks)
    terminal.run_until_done()
    return terminal


if __name__ == "__main__":
    print(run())
