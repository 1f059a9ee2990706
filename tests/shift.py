"""A shift that is over, as a journal and as a run file."""

from types import SimpleNamespace

from adapters.runs.run_files import write_run
from adapters.worklists.generator import generate_tasks
from controller.journal import Journal
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.bounds import with_lower_bound
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, VirtualTerminal
from simulators.faults import FatalError
from twin.messages.controls import CloseLink, OpenLink
from twin.site.paper import paper_terminal
from twin.work.tasks import Task

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = '=HYPERLINK("x";"y")'


def work_a_shift(folder):
    """In virtual time. AGV2 is broken from 100 s to 160 s, and 40>39 closed from 100 s to 200 s."""
    terminal = paper_terminal()
    tasks = generate_tasks(terminal, 22, seed=3)
    tasks += [Task(task=id, quay_crane="QC1", block="B1", bay=3) for id in (MARKUP, FORMULA)]
    with Journal(folder / "state", terminal.name) as journal:
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        virtual = VirtualTerminal(
            terminal, terminal.fleet(6), Settings(Budget(0.02)), journal=journal
        )
        virtual.submit(tasks)
        virtual.run_for(100)
        virtual.equipment.inject(FatalError(machine="AGV2", duration_s=60), virtual.now_ms)
        assert virtual.control(CloseLink(start="40", end="39"), "anna").ok
        virtual.run_for(100)
        virtual.control(OpenLink(start="40", end="39"), "anna")
        virtual.run_until_done()
    run = with_lower_bound(virtual.equipment.run(), terminal)
    write_run(folder / "run.json", run)
    return SimpleNamespace(state=folder / "state", run_file=folder / "run.json", run=run)
