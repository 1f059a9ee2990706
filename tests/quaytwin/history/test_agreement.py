"""The live console, the replay and the report give the same figures for the same run."""

import re
from math import isclose
from random import Random
from types import SimpleNamespace

import pytest

from adapters.runs.events import run_events
from adapters.runs.run_files import write_run
from controller.journal import Journal
from quaytwin import load_terminal
from quaytwin.bounds import with_lower_bound
from quaytwin.history import journals, runs
from quaytwin.history.figures import against_bound, last_hour
from quaytwin.history.report.findings import Findings
from quaytwin.history.report.incidents import Cause
from quaytwin.history.report.page import report_html
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from quaytwin.web.live.earlier import recent_past
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.slices import Slices
from simulators.faults import CraneOutage, FailedHandover, FatalError, Stall
from tests.random_terminals import random_terminal
from tests.virtual_site import Site, task
from twin.messages import controls

SEEDS = [
    1,
    3,
    7,
    *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 2, 4, 5, 6, 8, 9, 12, 34, 63)),
]
RUN_FILE_LEEWAY = 0.05
"""A run file has the cranes' own times. A lift may begin some seconds after it was commanded."""


class Shift(Site):
    """A drawn terminal, list and troubles, with a console on it."""

    def __init__(self, seed, journal):
        self.random = random = Random(seed)
        terminal = load_terminal("paper") if seed % 3 == 0 else random_terminal(seed)
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        super().__init__(random.randint(2, 4), terminal=terminal, seed=seed, journal=journal)
        self.done_earlier = 0
        self.work = list(self._drawn_list())

    def _drawn_list(self):
        random, terminal = self.random, self.terminal
        for ship in "AB":
            times = {"arrival_s": random.choice([0, 0, 900]), "due_s": random.choice([None, 1500])}
            for n in range(random.randint(4, 9)):
                block = random.choice(list(terminal.blocks.values()))
                yield task(
                    f"{ship}{n}", random.choice(list(terminal.quay_cranes)[:2]), block.id,
                    random.randint(1, block.bays), ship=ship, size=random.choice([20, 40]),
                    direction=random.choice(["discharge", "discharge", "load"]),
                    release_s=random.choice([0] * 7 + [1200]), **times,
                )  # fmt: skip

    async def open_console(self):
        runtime = SimpleNamespace(
            core=self.core, engine=self.engine, journal=self.journal, replans=self.replans,
            clock=SimpleNamespace(now_ms=lambda: self.now_ms), in_command=True,
            listen=lambda _: lambda: None,
        )  # fmt: skip
        past = await recent_past(runtime)
        self.listen(past.hear)
        self.engine.arrival_listeners.append(past.arrived)
        self.scene = LiveScene(runtime, past)
        self.scene.bound.read = lambda moves: against_bound(self.terminal, moves, len(self.fleet))

    async def restart_after(self, seconds):
        self.done_earlier += self.core.view.completed_tasks
        self.crash()
        self.run_for(seconds)
        self.restart()
        await self.open_console()

    def trouble(self):
        random, seconds = self.random, self.random.choice([20, 150, 700])
        vehicle, crane = (random.choice(list(of)) for of in (self.fleet, self.terminal.rail_of))
        ship, box = random.choice("AB"), random.choice(self.work).task
        trouble = random.choice([
            FatalError(machine=vehicle, duration_s=seconds),
            Stall(machine=vehicle, duration_s=seconds),
            CraneOutage(machine=crane, duration_s=seconds),
            CraneOutage(machine="QC1", duration_s=seconds),
            FailedHandover(machine=crane),
            controls.Pause(), controls.Resume(), controls.Resume(),
            controls.HoldShip(ship=ship), controls.ReleaseShip(ship=ship),
            controls.SetShip(ship=ship, arrival_s=seconds),
            controls.Cancel(task=box),
            controls.Withdraw(machine=vehicle),
            controls.Remove(vehicle=vehicle, box="delivered"),
        ])  # fmt: skip
        (self.control if hasattr(trouble, "command") else self.inject)(trouble)

    async def stop_and_look(self, folder):
        """The note is a write, so that the history reaches up to this moment."""
        self.control(controls.AddNote(text="Stop"))
        live = await self.scene.figures(Slices())
        run = with_lower_bound(self.equipment.run(), self.terminal)
        run.events = run_events(self.events)
        write_run(folder / "run.json", run)
        journal = journals.read_period(folder / "state/journal.sqlite", self.terminal, None, None)
        return (
            shown(live) | {"done": live.completed + self.done_earlier},
            journal,
            runs.read_period(folder / "run.json", self.terminal),
        )


def shown(figures):
    return {
        "rate": figures.moves_per_crane_hour,
        "waiting": figures.crane_waiting_share,
        "empty": figures.empty_travel_share,
        "bound": figures.bound_ratio,
        "done": figures.completed,
        "open": figures.queued + figures.under_way,
        **{f"{crane.id} rate": crane.moves_per_hour for crane in figures.cranes},
        **{f"{crane.id} waiting": crane.waiting_share for crane in figures.cranes},
    }


def differences(ours, theirs, leeway):
    def is_same(a, b):
        return a == b if None in (a, b) else isclose(a, b, rel_tol=leeway, abs_tol=leeway)

    return {name: (a, theirs[name]) for name, a in ours.items() if not is_same(a, theirs[name])}


async def replayed(period, at_ms=None):
    archive = Archive(period)
    archive.bound.read = lambda moves: against_bound(period.terminal, moves, len(period.tracks))
    return shown(await PastScene(archive, at_ms or period.until_ms).figures(Slices()))


def assert_the_page_says(period, figures):
    def written(value, shape):
        return "\N{EN DASH}" if value is None else format(value, shape)

    html = report_html(period)
    rates = {
        "Moves per crane hour": written(figures["rate"], ".1f"),
        "Crane time waiting": written(figures["waiting"], ".0%"),
        "Empty travel": written(figures["empty"], ".0%"),
        "Makespan over bound": written(figures["bound"], ".2f"),
    }
    is_long = last_hour(period.until_ms).start_ms > period.from_ms
    for name, value in rates.items():
        assert (f"{name.lower()} {value}" if is_long else f"{name}</dt><dd>{value}<") in html
    assert f"Moves completed</dt><dd>{figures['done']}<" in html
    assert re.findall(r"(\d+) tasks? w\w+ still open", html) == [str(figures["open"])] * bool(
        figures["open"]
    )


def assert_the_parts_add_up(period):
    findings = Findings(period)
    seconds = findings.seconds_by(lambda share: (share.crane, share.cause))
    for crane, total_s in findings.seconds_by(lambda share: share.crane).items():
        assert total_s == round(period.span.ms / 1000)
        lost_s = sum(seconds[crane, c] for c in Cause if c.is_lost and c is not Cause.SHIP_HELD)
        assert lost_s == round(findings.figures.tally(crane, period.span).waiting_ms / 1000)


@pytest.mark.parametrize("seed", SEEDS)
async def test_live_figures_replay_and_report_agree(seed, tmp_path):
    with Journal(tmp_path / "state", "paper" if seed % 3 == 0 else "random") as journal:
        shift = Shift(seed, journal)
        await shift.open_console()
        shift.submit(shift.work)
        seen = {}
        for _ in range(6):
            shift.run_for(shift.random.uniform(20, shift.random.choice([300, 300, 1800])))
            live, of_journal, of_run = await shift.stop_and_look(tmp_path)
            for period, leeway in ((of_journal, 1e-9), (of_run, RUN_FILE_LEEWAY)):
                replay = await replayed(period)
                assert not differences(live, replay, leeway), (period.source, shift.now_ms)
                assert_the_page_says(period, replay)
                assert_the_parts_add_up(period)
            seen[shift.now_ms] = live
            shift.run_for(1)
            shift.trouble()
            if shift.random.random() < 0.25:
                await shift.restart_after(shift.random.choice([5, 200]))
        for at_ms, live in seen.items():
            assert not differences(live, await replayed(of_journal, at_ms), 1e-9), at_ms
