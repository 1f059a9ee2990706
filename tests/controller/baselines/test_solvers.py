import subprocess
import sys
from itertools import count, product

import pytest

import quaytwin
from adapters.worklists.generator import generate_tasks
from controller.baselines import aga, bga, gsoa_paper, search
from controller.baselines.chromosome import VEHICLE, Encoding
from controller.baselines.decoder import Decoder, Routing
from controller.baselines.exact import least_changeover_ms, solve_exactly
from controller.baselines.operators import Parameters
from controller.baselines.published import TABLE_2, TABLE_5
from controller.baselines.search import OutOfTime, Search
from controller.planning.solvers import ROUTERS, SOLVERS
from tests import needs
from tests.controller.baselines.judging import PAPER, checker, faults, task
from tests.needs import REPOSITORY
from twin.errors import InputError

TASKS = generate_tasks(PAPER, 24, 5)


def searching(budget_s, seed=0):
    return Search(Decoder(Encoding(PAPER, PAPER.fleet(6), TASKS), Routing.PAPER), budget_s, seed)


@pytest.fixture
def ticking(monkeypatch):
    """A clock on which each decoding takes a second, and nothing else takes any time."""
    seconds, now, decode = count(1), [0], Decoder.makespan_ms

    def timed(decoder, chromosome):
        now[0] = next(seconds)
        return decode(decoder, chromosome)

    monkeypatch.setattr(Decoder, "makespan_ms", timed)
    monkeypatch.setattr(search, "perf_counter", lambda: now[0])
    return now


@pytest.mark.parametrize(("solver", "router"), list(product(SOLVERS, ROUTERS)))
def test_every_solver_gives_a_valid_plan_with_either_router_even_with_no_time(solver, router):
    run = quaytwin.plan(PAPER, TASKS, agvs=6, solver=solver, router=router, budget_s=0)
    assert faults(run, TASKS) == []
    assert run.lower_bound_s <= run.makespan_s


@pytest.mark.parametrize("solver", [name for name in SOLVERS if not SOLVERS[name].is_live])
def test_one_task_and_idle_vehicles_are_no_trouble(solver):
    run = quaytwin.plan(PAPER, TABLE_2[:1], agvs=4, solver=solver, budget_s=0.1)
    assert (run.makespan_s, run.lower_bound_s, len(run.routes)) == (108, 108, 4)


@pytest.mark.parametrize("evolve", [gsoa_paper.evolve, aga.evolve, bga.evolve])
def test_a_genetic_search_improves_and_stops_inside_its_budget(evolve, ticking):
    run = searching(400)
    with pytest.raises(OutOfTime):
        evolve(run)
    assert 398 <= ticking[0] <= 400
    assert run.history_ms == sorted(run.history_ms, reverse=True)
    assert run.best.makespan_ms < run.history_ms[0]
    assert faults(run.timetable.routes(), TASKS) == []


def test_gsoa_keeps_its_vehicle_row_and_repeats_itself_for_a_seed():
    runs = [searching(1e6, seed) for seed in (1, 1, 2)]
    for run in runs:
        gsoa_paper.evolve(run, Parameters(population=10, generations=8))
    assert len(runs[0].history_ms) == 1 + 8
    assert runs[0].best.chromosome[VEHICLE].tolist() == [1, 2, 3, 4, 5, 6] * 4
    assert runs[0].timetable.routes() == runs[1].timetable.routes() != runs[2].timetable.routes()


def test_the_lower_level_of_bga_changes_the_vehicle_row(ticking):
    run = searching(400)
    with pytest.raises(OutOfTime):
        bga.evolve(run, bga.Tuning(upper_generations=1, lower_generations=9))
    assert run.best.vehicles.tolist() != run.encoding.in_turn.tolist()


@pytest.mark.slow
def test_cpsat_proves_422_s_for_table_2_and_routes_it_in_at_most_428(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 1)  # several workers race, each to another schedule
    run = quaytwin.plan(PAPER, TABLE_2, agvs=3, solver="cpsat", budget_s=3600)
    assert faults(run, TABLE_2) == []
    assert run.lower_bound_s == 422 <= run.makespan_s <= 428


def test_the_models_yard_rule_is_exactly_the_checkers():
    rail = PAPER.rails["B1"]

    def is_refused(first, then, gap_s):
        moves = [
            {"id": id, "yard_crane": crane, "drop_start_s": start_s, "drop_end_s": start_s + 30}
            for id, (crane, _), start_s in (("a", first, 0), ("b", then, 30 + gap_s))
        ]
        tasks = {
            id: checker().Task("QC1", "B1", p, 0) for id, (_, p) in (("a", first), ("b", then))
        }
        return any(checker().yard_crane_faults({"tasks": moves}, tasks))

    for first, then in product(product(rail.cranes, range(6)), repeat=2):
        gap_ms = least_changeover_ms(rail, first[0], 20 * first[1], then[0], 20 * then[1])
        if gap_ms is None:
            assert not is_refused(first, then, -30)
        else:
            assert not is_refused(first, then, gap_ms / 1000)
            assert is_refused(first, then, gap_ms / 1000 - 0.1)


@pytest.mark.parametrize(
    ("tasks", "vehicles", "bound_s"),
    [
        # 108 s, 44 + 4 s back to the crane, and 108 s again.
        ([task("a", "QC1", "B1", 11), task("b", "QC1", "B1", 11)], 1, 264),
        # The second vehicle can be under the crane 38 s after the first.
        ([task("a", "QC1", "B1", 11), task("b", "QC1", "B1", 11)], 2, 146),
        # A plan may begin as late as it likes, so a release proves nothing.
        ([task("a", "QC1", "B1", 11), task("b", "QC1", "B1", 11, release_s=5000)], 2, 146),
    ],
)
def test_the_exact_bound_of_two_tasks(tasks, vehicles, bound_s):
    answer = solve_exactly(Encoding(PAPER, PAPER.fleet(vehicles), tasks), 60, 0, 1)
    assert answer.bound_ms == bound_s * 1000


@pytest.mark.parametrize("seed", range(4))
def test_no_valid_plan_beats_the_exact_bound(seed):
    tasks = [t.model_copy(update={"block": "B2"}) for t in generate_tasks(PAPER, 4, seed)]
    encoding = Encoding(PAPER, PAPER.fleet(2 + seed % 3), tasks)
    decoder = Decoder(encoding, Routing.SAFE_INTERVAL)
    orders = [order for order in product(range(1, 5), repeat=4) if len(set(order)) == 4]
    best_ms = min(decoder.makespan_ms(encoding.chromosome(o, encoding.in_turn)) for o in orders)
    assert 0.8 * best_ms < solve_exactly(encoding, 60, 0, 1).bound_ms <= best_ms


@pytest.mark.parametrize(
    ("tasks", "asked", "sentence"),
    [
        (TASKS, {"solver": "magic"}, "no solver 'magic' .*gsoa-paper"),
        (TASKS, {"router": "magic"}, "no router 'magic'"),
        (TASKS, {"conflicts": True}, "Only the router paper"),
        (generate_tasks(PAPER, 61), {"solver": "cpsat"}, "up to 60 tasks, not 61"),
        ([task("x", "QC1", "B1", 1, direction="load")], {"solver": "aga"}, "task x is 'load'"),
    ],
)
def test_what_cannot_be_done_gets_a_sentence(tasks, asked, sentence):
    with pytest.raises(InputError, match=sentence):
        quaytwin.plan(PAPER, tasks, agvs=3, **asked)


def test_a_terminal_beyond_the_papers_model_is_refused():
    port = quaytwin.load_terminal("port")
    with pytest.raises(InputError, match="cannot plan the port terminal"):
        quaytwin.plan(port, generate_tasks(port, 4), agvs=3, router="paper")


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cpsat\]"'):
        quaytwin.plan(PAPER, TASKS, agvs=3, solver="cpsat")


def test_the_default_solver_neither_compiles_the_baselines_nor_loads_an_extra():
    code = """if True:
        import sys
        from quaytwin.cli.output import warm_up
        warm_up("paper")
        from controller.baselines.kernel.trips import place_trips
        print(place_trips.signatures, {"ortools", "matplotlib"} & sys.modules.keys())"""
    root = REPOSITORY
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root) == b"[] set()\n"


def test_the_published_tables_are_copied_rightly():
    assert quaytwin.read_tasks(needs.shared("paper/table2.csv"), PAPER) == list(TABLE_2)
    lines = needs.shared("paper/table5.csv").read_text().split()[1:]
    rows = [[*map(int, line.split(","))] for line in lines]
    assert [tuple(row[i] for i in (1, 2, 3, 5, 7, 4)) for row in rows] == list(TABLE_5)
    assert sum(row.gsoa_s < row.tasks / 4 * 30 for row in TABLE_5) == 12
    assert sum(row.gsoa_s < row.tasks / 8 * 30 for row in TABLE_5) == 8
