"""The watchdog passes over machines that are on time, and still misses nothing."""

import pytest

from controller.core.supervision import health
from controller.core.supervision.watchdog import Watchdog
from controller.core.traffic import releases
from quaytwin import load_terminal
from simulators import faults
from tests.virtual_site import Site


def count_calls(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize("layout", ["paper", "port"])
def test_no_machine_that_is_passed_over_is_late(layout, monkeypatch):
    site = Site(6, terminal=load_terminal(layout), plan=faults.HEAVY)
    live, patrol, passed_over = site.live, Watchdog.patrol, []

    def check_and_patrol(watchdog):
        for name, until_ms in live.on_time_until_ms.items():
            if live.now_ms < until_ms:
                machine = live.machines[name]
                passed_over.append(name)
                assert not health.needs_watching(machine)
                assert health.overdue_ms(live, machine) < live.timeouts.poll_ms // 2
                assert live.now_ms - machine.contact.heard_ms < live.timeouts.quiet_ms
        patrol(watchdog)

    monkeypatch.setattr(Watchdog, "patrol", check_and_patrol)
    site.discharge(20)
    site.run_for(600)
    assert site.equipment.faults_injected
    assert len(passed_over) > 300 * len(live.machines)


def test_a_roll_call_does_not_serve_the_whole_fleet_for_each_answer(monkeypatch):
    served = count_calls(monkeypatch, releases, "serve")
    site = Site(30)
    site.run_for(1)
    assert site.live.standstill is None
    assert 30 <= len(served) <= 10 * 30
