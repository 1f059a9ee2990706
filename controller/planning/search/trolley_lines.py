"""Gives a line in fixed order the state of its main trolley, and its jobs their cycles."""

from collections.abc import Sequence

import numpy as np

from controller.planning.kernel.tables import NONE, Table
from controller.planning.problem import Job
from controller.planning.routing.board import Board
from twin.names import CraneId
from twin.routes import Lift
from twin.site.trolley import TrolleyState


def pace_line(
    board: Board,
    crane: CraneId,
    state: TrolleyState,
    line: np.void,
    rows: Table,
    jobs: Sequence[Job],
) -> None:
    """`rows` are the line's part of the job table, one for each of `jobs`."""
    rail = board.cranes.rails[board.network.terminal.rail_of[crane].id]
    figures, is_load = rail.figures_of(crane), rows["is_load"]
    if (trolley := figures.trolley) is None:
        return
    at_m = [
        (j.drop if load else j.pickup).position_m for j, load in zip(jobs, is_load, strict=True)
    ]
    state = figures.moved_to(state, at_m[0])
    line["free_ms"] = max(line["free_ms"], _last_lift_ms(board, crane))
    line["main_ms"], line["arrived_ms"] = state.main_ms, state.arrived_ms
    line["first_place_ms"], line["second_place_ms"] = state.places_free_ms

    for row in np.flatnonzero(np.diff(at_m)) + 1:
        rows["move_ms"][row] = figures.travel_ms(at_m[row] - at_m[row - 1])
        rows["stow_ms"][row] = trolley.stow_ms * is_load[row - 1]
    was_load = is_load[0] if state.last is None else state.last is Lift.DROP
    alternates = (np.diff(is_load, prepend=was_load) != 0) & (rows["move_ms"] == 0)
    cycle_ms = np.where(alternates, trolley.alternating_cycle_ms, trolley.cycle_ms)
    rows["cycle_ms"], rows["fetch_ms"] = cycle_ms, trolley.cycle_ms * (1 - is_load)
    bay = state.bay
    for number, job in enumerate(jobs if trolley.bay_change_ms else ()):
        change_ms, bay = trolley.change_ms(bay, job.ship_bay), job.ship_bay or bay
        rows["cycle_ms"][number] += change_ms
        rows["fetch_ms"][number] += change_ms
    turn_ms = (rows["cycle_ms"] + rows["move_ms"]).cumsum()
    rows["rest_ms"] = turn_ms[-1] - turn_ms + rows["laden_ms"][-1] * (1 - is_load[-1])
    rows["rest_ms"] -= jobs[-1].spare_ms
    pickup_ms = turn_ms - rows["laden_ms"] * is_load
    rows["notice_ms"] = turn_ms - np.minimum.accumulate(pickup_ms[::-1])[::-1]


def _last_lift_ms(board: Board, crane: CraneId) -> int:
    network, traffic = board.network, board.traffic
    lift = traffic.rails["last_lift"][network.rail_index[network.terminal.rail_of[crane].id]]
    while lift != NONE and traffic.lifts["crane"][lift] != network.crane_index[crane]:
        lift = traffic.lifts["earlier"][lift]
    return board.now_ms if lift == NONE else int(traffic.lifts["end_ms"][lift])
