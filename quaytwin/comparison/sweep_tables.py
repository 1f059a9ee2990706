"""A sweep's table: a row for each solver and fleet size, with the means over the seeds."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from quaytwin.comparison.sweep import ShiftResult
from quaytwin.comparison.tables import markdown_table

NEAR_THE_BEST = 0.02


class FleetRow(NamedTuple):
    solver: str
    vehicles: int
    seeds: int
    moves_per_crane_hour: float
    worst_moves_per_crane_hour: float
    lost_share: float | None
    makespan_s: float
    empty_share: float | None
    kwh_per_move: float | None
    truck_wait_mean_s: float | None
    violations: int


_COLUMNS = {
    "solver": ("Solver", ""),
    "vehicles": ("Vehicles", ","),
    "moves_per_crane_hour": ("Moves per crane hour", ".1f"),
    "lost_share": ("Cranes waiting", ".1%"),
    "makespan_s": ("Makespan s", ",.0f"),
    "empty_share": ("Driven empty", ".0%"),
    "kwh_per_move": ("kWh a move", ".1f"),
    "truck_wait_mean_s": ("Trucks wait s", ",.0f"),
    "violations": ("Violations", ","),
}


def rows_of(results: Iterable[ShiftResult]) -> list[FleetRow]:
    solvers: dict[str, dict[int, list[ShiftResult]]] = {}
    for result in results:
        sizes = solvers.setdefault(result.trial.solver, {})
        sizes.setdefault(result.trial.vehicles, []).append(result)
    return [_row(sizes[size]) for sizes in solvers.values() for size in sorted(sizes)]


def _row(runs: Sequence[ShiftResult]) -> FleetRow:
    return FleetRow(
        solver=runs[0].trial.solver,
        vehicles=runs[0].trial.vehicles,
        seeds=len(runs),
        moves_per_crane_hour=round(fmean(run.moves_per_crane_hour for run in runs), 2),
        worst_moves_per_crane_hour=round(min(run.moves_per_crane_hour for run in runs), 2),
        lost_share=_mean(run.lost_share for run in runs),
        makespan_s=round(fmean(run.makespan_s for run in runs), 1),
        empty_share=_mean(run.empty_share for run in runs),
        kwh_per_move=_mean(run.kwh_per_move for run in runs),
        truck_wait_mean_s=_mean(run.truck_wait_mean_s for run in runs),
        violations=sum(run.violations for run in runs),
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(fmean(known), 4) if known else None


def as_markdown(rows: Sequence[FleetRow]) -> str:
    """A figure that the terminal does not have gets no column."""
    fields = [f for f in _COLUMNS if all(getattr(row, f) is not None for row in rows)]
    cells = ([format(getattr(row, f), _COLUMNS[f][1]) for f in fields] for row in rows)
    table = markdown_table([_COLUMNS[field][0] for field in fields], cells, words=1)
    notes = "".join(f"- {verdict}\n" for verdict in _verdicts(rows))
    return f"{table}\n\n- Seeds: {rows[0].seeds}.\n{notes}"


def _verdicts(rows: Sequence[FleetRow]) -> Iterable[str]:
    for solver in dict.fromkeys(row.solver for row in rows):
        own = [row for row in rows if row.solver == solver]
        near = (1 - NEAR_THE_BEST) * max(row.moves_per_crane_hour for row in own)
        enough = next(row for row in own if row.moves_per_crane_hour >= near)
        if enough is not own[-1]:
            yield (
                f"{solver}: the smallest fleet within {NEAR_THE_BEST:.0%} of the best pace here "
                f"is {enough.vehicles}."
            )
        elif len(own) > 1:
            yield f"{solver}: the pace has not levelled off at {enough.vehicles} vehicles."
