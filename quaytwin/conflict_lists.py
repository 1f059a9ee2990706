"""The conflicts that the paper's router resolved, as its Table 4 lists them."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.runs.run_files import Conflict
from twin.errors import WorkFailed

if TYPE_CHECKING:
    from controller.baselines.timetable import Timetable


def listed(timetable: "Timetable") -> list[Conflict]:
    return [
        Conflict(
            agv=met.vehicle,
            other=met.other,
            from_node=met.link[0],
            to_node=met.link[1],
            start_s=met.from_ms / 1000,
            end_s=met.until_ms / 1000,
            task=met.task,
            leg=met.leg,
            remedy="alternative" if met.rerouted else "delay",
        )
        for met in sorted(timetable.conflicts(), key=lambda met: met.from_ms)
    ]


def write_conflicts(path: Path, conflicts: Iterable[Conflict]) -> None:
    try:
        with path.open("w", newline="", encoding="utf-8") as file:
            table = csv.DictWriter(file, list(Conflict.model_fields), lineterminator="\n")
            table.writeheader()
            table.writerows(conflict.model_dump() for conflict in conflicts)
    except OSError as error:
        raise WorkFailed(f"Cannot write {path}: {error.strerror}.") from error
