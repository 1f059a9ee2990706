"""The figures of a run: distance, energy, the quay cranes' pace and the trucks' waits."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from pydantic import BaseModel, ConfigDict

from twin.names import CraneId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route
from twin.site.rail import CraneFigures
from twin.site.terminal import Terminal
from twin.site.trolley import TrolleyState
from twin.time import to_ms
from twin.work.tasks import Task

_HOUR_MS = 3_600_000


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class CraneWork(_Part):
    moves: int
    moves_per_hour: float
    """From its first handover to the end of its last cycle."""
    lost_s: float | None = None
    """How long its main trolley stood waiting for vehicles."""
    lost_share: float | None = None

    def set_lost(self, lost_ms: int, working_ms: int) -> None:
        self.lost_s = lost_ms / 1000
        self.lost_share = round(lost_ms / (lost_ms + working_ms), 4) if lost_ms else 0.0


class Figures(_Part):
    """A move is a box to or from a ship. None: it does not apply, or is not known."""

    empty_km: float
    loaded_km: float
    moves_per_crane_hour: float | None = None
    quay_cranes: dict[CraneId, CraneWork] = {}
    kwh_per_move: float | None = None
    co2_kg_per_move: float | None = None
    lowest_charge: float | None = None
    unplanned_stops: int | None = None
    truck_wait_mean_s: float | None = None
    truck_wait_worst_s: float | None = None


def figures_of(
    terminal: Terminal,
    routes: Mapping[VehicleId, Route],
    twinned: Collection[TaskId],
    tasks: Mapping[TaskId, Task] | None,
    moves: int,
    makespan_s: float,
) -> Figures:
    """`moves` counts the finished ones, and `twinned` names the lifts that hold two boxes."""
    empty_m, loaded_m = _distances_m(terminal, routes)
    figures = Figures(empty_km=round(empty_m / 1000, 3), loaded_km=round(loaded_m / 1000, 3))
    lifts = [lift for route in routes.values() for visit in route for lift in visit.handovers]
    at_quay: defaultdict[CraneId, list[Handover]] = defaultdict(list)
    for lift in sorted(lifts, key=lambda lift: lift.start_ms):
        at_quay[lift.crane].append(lift)
    figures.quay_cranes = {
        crane: _work(terminal.figures[crane], home.position_m, at_quay[crane], twinned, tasks)
        for crane, home in terminal.quay_cranes.items()
        if crane in at_quay
    }
    if moves and makespan_s and figures.quay_cranes:
        crane_hours = len(figures.quay_cranes) * makespan_s / 3600
        figures.moves_per_crane_hour = round(moves / crane_hours, 2)
    if moves and (energy := terminal.energy):
        quay_lifts = sum(lift.crane in terminal.quay_cranes for lift in lifts)
        kwh = energy.driving_kwh(empty_m, loaded=False) + energy.driving_kwh(loaded_m, loaded=True)
        kwh += quay_lifts * energy.quay_kwh_move + (len(lifts) - quay_lifts) * energy.yard_kwh_move
        figures.kwh_per_move = round(kwh / moves, 3)
        figures.co2_kg_per_move = round(kwh * energy.co2_kg_kwh / moves, 3)
    return figures


def _distances_m(terminal: Terminal, routes: Mapping[VehicleId, Route]) -> tuple[float, float]:
    empty_m = loaded_m = 0.0
    for route in routes.values():
        lifts = (handover.lift for visit in route for handover in visit.handovers)
        loaded = next(lifts, None) is Lift.DROP
        for here, there in pairwise(route):
            if here.handovers:
                loaded = here.handovers[-1].lift is Lift.PICKUP
            if link := terminal.roads.links.get((here.node, there.node)):  # or it was carried
                loaded_m += link.length_m * loaded
                empty_m += link.length_m * (not loaded)
    return empty_m, loaded_m


def _work(
    crane: CraneFigures,
    start_m: float,
    lifts: Sequence[Handover],
    twinned: Collection[TaskId],
    tasks: Mapping[TaskId, Task] | None,
) -> CraneWork:
    moves, trolley = len(lifts) + sum(lift.task in twinned for lift in lifts), crane.trolley
    end_ms = lifts[-1].start_ms + trolley.cycle_ms if trolley else lifts[-1].end_ms
    hours = max(end_ms - lifts[0].start_ms, 1) / _HOUR_MS
    work = CraneWork(moves=moves, moves_per_hour=round(moves / hours, 2))
    if trolley and tasks is not None:
        state, working_ms = TrolleyState(at_m=start_m, free_ms=0), 0
        for each in lifts:
            working_ms += crane.travel_ms(each.station.position_m - state.at_m)
            state = crane.moved_to(state, each.station.position_m)
            alternates = state.last not in (None, each.lift)
            working_ms += trolley.alternating_cycle_ms if alternates else trolley.cycle_ms
            task = tasks.get(each.task)
            ready_ms, bay = (to_ms(task.ready_s), task.ship_bay) if task else (0, None)
            working_ms += trolley.change_ms(state.bay, bay)
            state = trolley.after(state, each.lift, ready_ms, each.start_ms, each.end_ms, bay)
        work.set_lost(state.lost_ms, working_ms)
    return work
