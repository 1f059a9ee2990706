from controller.core.saved import Saved
from simulators.faults import HEAVY
from tests.random_terminals import random_terminal
from tests.twin.learning.terminals import small
from tests.virtual_site import Site, task
from twin.messages.controls import Pause, Withdraw


def test_after_every_step_the_journal_has_all_that_the_machines_would_save():
    site = Site(4, terminal=random_terminal(1), plan=HEAVY, journal=True)
    site.discharge(8)
    controls = [Withdraw(machine="AGV1"), Pause(vehicle="AGV2")]
    for step in range(300):
        site.run_for(3)
        if step in (100, 200):
            site.control(controls.pop())
        saved, live = site.journal.load(), site.live
        assert saved.vehicles == {name: each.saved() for name, each in live.vehicles.items()}
        assert saved.decisions == live.decisions
        for name, crane in live.cranes.items():
            # In mid-move its position is not worth a write, since its command covers the way.
            assert crane.command or saved.cranes[name] == crane.saved()
            assert saved.cranes[name].command == crane.command


def test_what_is_saved_of_a_trolley_does_not_change_with_what_is_learnt_from_another():
    site = Site(4, terminal=small(), actual=small(quay=1.3), journal=True)
    site.submit(task(n, "QC1", "B1", direction="load") for n in range(2))
    site.submit(task(n, "QC2", f"B{n % 3 + 2}") for n in range(2, 10))
    site.finish()
    crane = site.live.cranes["QC1"]
    assert crane.figures.trolley.cycle_ms > site.terminal.figures["QC1"].trolley.cycle_ms
    assert site.journal.load().cranes["QC1"] == crane.saved()


def test_format_1_kept_decisions_with_each_machine():
    documents = {
        "operators": {
            "paused": True,
            "closed_links": [["6", "5"]],
            "answered": [["o", "1", True, ""]],
        },
        "vehicle/A": {"base": ["5"], "paused": True, "withdrawn": False, "removed": False},
        "vehicle/B": {"base": [], "paused": False, "withdrawn": True, "removed": True},
        "crane/C": {"position_m": 3, "withdrawn": True},
    }
    decisions = Saved.read([], documents, 0).decisions
    assert (decisions.paused, decisions.closed_links) == (True, [("6", "5")])
    assert (decisions.paused_vehicles, decisions.removed) == ({"A"}, {"B"})
    assert (decisions.withdrawn, decisions.answered[0].asked) == ({"B", "C"}, None)
