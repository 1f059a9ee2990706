"""The rolling horizon: search a window of jobs, commit what must start soon, keep the rest."""

from collections.abc import Collection, Mapping, Sequence
from time import perf_counter

from controller.planning.beam import MAX_WIDTH, ROUTED_PER_KEPT, beam_search
from controller.planning.board import Board
from controller.planning.dispatch_rules import MAX_DEPTH, cheapest, dispatch, first_come
from controller.planning.network import Network
from controller.planning.options import Options
from controller.planning.problem import Budget, CraneOutlook, Extension, Fork, Job, Stop
from controller.planning.queueing import Queue
from controller.planning.tree import Tree
from controller.planning.window import OpenWork
from twin.errors import InputError
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId, printable
from twin.routes import Lift, Route, Visit
from twin.terminal import Terminal
from twin.time import FOREVER

SOLVERS = ("gsoa", "greedy")


class Planner:
    """Compiled and warm once it is made. For one thread at a time."""

    def __init__(
        self,
        terminal: Terminal,
        vehicles: Sequence[VehicleId],
        *,
        solver: str = "gsoa",
        seed: int = 0,
        options: Options | None = None,
    ) -> None:
        if solver not in SOLVERS:
            known = ", ".join(SOLVERS)
            raise InputError(f"There is no solver '{printable(solver)}' (known: {known}).")
        self.network = Network(terminal)
        self._vehicles, self._solver, self._options = vehicles, solver, options or Options()
        self._queue = Queue()
        self._warm_up()
        self._queue = Queue()

    def board(
        self,
        now_ms: int,
        routes: Mapping[VehicleId, Route],
        released: Mapping[VehicleId, int],
        cranes: Mapping[CraneId, CraneOutlook],
        closed_links: Collection[LinkId] = (),
        obstacles: Collection[NodeId] = (),
    ) -> Board:
        return Board(self.network, now_ms, routes, released, cranes, closed_links, obstacles)

    def extend(
        self,
        board: Board,
        jobs: Sequence[Job],
        forks: Mapping[VehicleId, Fork],
        budget: Budget,
        commit_before_ms: int,
    ) -> Extension:
        """Adds to the board the jobs whose vehicles must act before `commit_before_ms`."""
        started_s = perf_counter()
        near, call_again_ms = self._queue.admit(board, jobs, commit_before_ms)
        if not near or not forks:
            return Extension((), call_again_ms if forks else None, 0.0)
        work = OpenWork(board, near, forks, self._queue.overdue)
        if not work.jobs or not work.vehicles:
            return Extension((), call_again_ms, 0.0)
        self._queue.start_together(work)
        tree, best = self._search(work, budget, started_s, commit_before_ms)
        sequence = tree.sequence(best)
        due = tree.due(sequence, commit_before_ms)
        placed = self._commit(tree, sequence[:due])
        self._queue.note_placed(near, [task for task, _ in placed])
        starts_ms = tree.trips["act_ms"][sequence[due:]].tolist()
        if due == MAX_DEPTH:
            starts_ms.append(board.now_ms)
        if call_again_ms is not None:
            starts_ms.append(call_again_ms)
        board.work += tree.work_done
        return Extension(placed, min(starts_ms, default=None), tree.spent_s)

    def _search(
        self, work: OpenWork, budget: Budget, started_s: float, commit_before_ms: int
    ) -> tuple[Tree, int]:
        options = self._options
        if self._solver == "greedy":
            tree = Tree(work, options, budget, started_s, MAX_DEPTH)
            return tree, dispatch(tree, first_come, commit_before_ms, len(work.line_table))
        tree = Tree(
            work, options, budget, started_s, MAX_DEPTH + MAX_WIDTH * (ROUTED_PER_KEPT + 16)
        )
        best = dispatch(tree, cheapest, commit_before_ms, options.lookahead)
        if tree.due(tree.sequence(best), commit_before_ms) and tree.left_s > 2 * tree.spent_s:
            found = beam_search(tree, tree.depth(best), 0.9 * tree.left_s, [best])
            best = min([best, *found[:1]], key=tree.rank)
        return tree, best

    def _commit(self, tree: Tree, trips: Sequence[int]) -> tuple[tuple[TaskId, VehicleId], ...]:
        work, board = tree.work, tree.work.board
        placed = []
        for trip in trips:
            row = tree.trips[trip]
            job, vehicle = work.jobs[row["job"]], work.vehicles[row["vehicle"]]
            stops = Stop(job.task, Lift.PICKUP, job.pickup), Stop(job.task, Lift.DROP, job.drop)
            index = len(board.route(vehicle)) - int(row["old_end"] - row["cut"])
            board.graft(vehicle, index, tree.traffic, tree.rows(trip), stops)
            placed.append((job.task, vehicle))
        return tuple(placed)

    def _warm_up(self) -> None:
        """Runs every compiled function once, so that no real request waits for the compiler."""
        terminal = self.network.terminal
        stations = list(terminal.stations.values())
        if not stations or not terminal.slots:
            return
        board = self.board(0, {"": (Visit(terminal.slots[0], 0, FOREVER),)}, {}, {})
        board.reroute("", Fork(0, 0), ())
        work = OpenWork(board, [Job("", stations[0], stations[0])], {"": Fork(0, 0)})
        if work.jobs and work.vehicles:
            tree = Tree(work, self._options, Budget(0, counted=True), 0, 1)
            tree.keep([dispatch(tree, cheapest, 0, 1)])
