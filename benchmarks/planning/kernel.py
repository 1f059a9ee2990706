"""The compiled lower level against the plain search of the tests, on the same questions."""

import argparse
from time import process_time

import numpy as np

from controller.planning.planner import Planner
from controller.planning.problem import Budget, Fork
from controller.planning.search.dispatch_rules import complete, first_come
from controller.planning.search.open_work import OpenWork
from controller.planning.search.options import Options
from controller.planning.search.tree import ROOT, Tree
from tests.controller.planning.makers import PAPER, idle_board, parked, random_jobs, stops_of
from tests.controller.planning.plain_search import PlainSearch
from twin.errors import WorkFailed

VEHICLES = 30
TARGET = 50
_REPEATS = 100


def run(quick: bool) -> str:
    costs = [_one_board(seed) for seed in range(4 if quick else 40)]
    plain_us, board_us, kernel_us = np.mean(costs, axis=0)
    return f"""## The routing kernel

One task (pickup, drop and parking) among up to {VEHICLES} routes on `paper`. The plain search and
`Board.reroute` found the same handover times in all {len(costs) * VEHICLES} cases.

| Search | µs a task | Times faster |
| --- | ---: | ---: |
| Plain Python | {plain_us:,.0f} | 1 |
| Kernel, from Python through `Board.reroute` | {board_us:,.0f} | {plain_us / board_us:.0f} |
| Kernel, as the upper level calls it: choose, route, book, price, take back \
| {kernel_us:,.1f} | {plain_us / kernel_us:.0f} (target {TARGET}) |
"""


def _one_board(seed: int) -> tuple[float, float, float]:
    board, jobs = idle_board(PAPER, VEHICLES), random_jobs(PAPER, VEHICLES, seed)
    plain_s = board_s = 0.0
    for (vehicle, slot), job in zip(PAPER.fleet(VEHICLES).items(), jobs, strict=True):
        plain = PlainSearch(PAPER, {v: route for v, route in board.routes.items() if v != vehicle})
        began_s = process_time()
        expected = plain.starts(slot, 0, stops_of(job))
        between_s = process_time()
        board.reroute(vehicle, Fork(0, 0), stops_of(job))
        plain_s, board_s = plain_s + between_s - began_s, board_s + process_time() - between_s
        if [h.start_ms for visit in board.route(vehicle) for h in visit.handovers] != expected:
            raise WorkFailed(f"The two searches disagree on {job.task} with seed {seed}.")
    return plain_s / VEHICLES * 1e6, board_s / VEHICLES * 1e6, _decoding_us(seed)


def _decoding_us(seed: int) -> float:
    """The same tasks, placed again and again with no Python between them."""
    routes = parked(PAPER, VEHICLES)
    board = Planner(PAPER, list(routes)).board(0, routes, {}, {})
    work = OpenWork(
        board, random_jobs(PAPER, VEHICLES, seed), dict.fromkeys(routes, Fork(0, 0)), {}
    )
    tree = Tree(work, Options(), Budget(0, counted=True), 0, 4 * VEHICLES)
    steps = tree.trips.take(tree.sequence(complete(tree, ROOT, first_come, VEHICLES)))
    placed, began_s = 0, process_time()
    for _ in range(_REPEATS):
        placed += tree.depth(tree.follow(ROOT, steps["kind"], steps["choice"], VEHICLES))
        tree.keep([])
    return (process_time() - began_s) / placed * 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer questions, as in CI")
    print(run(parser.parse_args().quick))
