"""Simulators that are killed in traffic and started again, under a controller that goes on."""

from dataclasses import replace

import pytest

from adapters.claims import ClaimMessage
from adapters.topics import TerminalTopics
from adapters.worklists.generator import generate_tasks
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, VirtualTerminal
from quaytwin.terminals import choose_fleet, load_terminal
from simulators import faults
from simulators.equipment import Equipment
from simulators.memory import MemoryWriter, Recollection
from tests.simulators.bench import PAPER, Bench
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.events import EventType

CLAIM = ClaimMessage(
    controller="c", beat=1, started_unix_s=0, commanding_since_unix_s=ORIGIN_UNIX_S
)
IN_COMMAND = Message(TerminalTopics("paper").claims, CLAIM.encode())


def recalled(terminal, agvs, messages, real=()):
    fleet = choose_fleet(terminal, agvs, None)
    recollection = Recollection(terminal, fleet, {*fleet.slots, *terminal.rail_of} - {*real})
    for message in messages:
        recollection.hear(message)
    return recollection


def working(terminal, agvs=4, tasks=8):
    site = VirtualTerminal(terminal, terminal.fleet(agvs))
    site.run_for(1)
    site.submit(generate_tasks(terminal, tasks, seed=3))
    return site


def restart_simulators(site):
    assert site.equipment.referee.violations == []
    memories = MemoryWriter(site.equipment).take(again=True)
    start = recalled(site.terminal, len(site.fleet), memories).start()
    start = replace(start, time_ms=site.now_ms)
    site.equipment = Equipment(site.terminal, site.fleet, site.timescale, start=start)
    topics = [topic for topic, _ in site.equipment.subscriptions]
    site.bus.subscribe("equipment", topics, site.equipment.receive)


@pytest.mark.parametrize(("name", "every_s"), [("paper", 47), ("port", 131)])
def test_the_work_goes_on_through_restarts_at_any_moment(name, every_s):
    site = working(load_terminal(name))
    for _ in range(8):
        site.run_for(every_s)
        restart_simulators(site)
    site.run_until_done()
    assert site.equipment.referee.violations == []
    assert sum(event.type is EventType.TASK_COMPLETED for event in site.events) == 8
    alarms = {event.alarm for event in site.events if event.type is EventType.ALARM_RAISED}
    assert not alarms & {"vehicle_astray", "load_in_doubt", "duplicate_serial"}


def test_a_memory_goes_out_with_each_change_and_only_then():
    bench = Bench({"AGV1": "6"})
    writer = MemoryWriter(bench.equipment)
    assert len(writer.take()) == 1 + len(PAPER.rail_of)
    bench.wait(60)
    assert writer.take() == []
    bench.order("6 5 4")
    bench.wait(5)
    [memory] = writer.take()
    assert (memory.retain, recalled(PAPER, 1, [memory]).start().nodes) == (True, {"AGV1": "5"})


def test_a_removed_vehicle_stays_off_the_road():
    bench = Bench(PAPER.fleet(1))
    bench.inject(faults.Removed(machine="AGV1"))
    start = recalled(PAPER, 1, MemoryWriter(bench.equipment).take(again=True)).start()
    assert Bench(PAPER.fleet(1), start=start).equipment.referee.bodies["AGV1"].node is None


def test_a_real_vehicle_keeps_its_simulated_box_and_is_taken_to_be_where_it_now_reports():
    bench = Bench({"AGV1": "6"}, split=["AGV1"])
    bench.equipment.referee.loaded_by_hand("AGV1", "T1")
    recollection = recalled(PAPER, 1, MemoryWriter(bench.equipment).take(), real=["AGV1"])
    assert recollection.unheard == {"AGV1"}
    bench.order("6 5 4")
    bench.wait(10)
    recollection.hear(bench.latest["uagv/v2/quaytwin/AGV1/state"])
    start = recollection.start()
    assert (recollection.unheard, start.nodes, start.loads) == (
        set(),
        {"AGV1": "4"},
        {"AGV1": "T1"},
    )


def test_without_a_fitting_memory_they_start_afresh_unless_a_controller_has_moved_them():
    site = working(PAPER)
    site.run_for(60)
    plans, memories = [*site.bus.retained.values()], MemoryWriter(site.equipment).take()
    assert recalled(PAPER, 4, [IN_COMMAND]).start() is None
    assert recalled(PAPER, 5, [*plans, *memories]).start() is None
    with pytest.raises(WorkFailed, match="is not on the broker"):
        recalled(PAPER, 4, [*plans, IN_COMMAND]).start()
    with pytest.raises(WorkFailed, match="is of another layout, fleet or version"):
        recalled(PAPER, 5, [*plans, *memories, IN_COMMAND]).start()
    later = CLAIM.model_copy(update={"commanding_since_unix_s": ORIGIN_UNIX_S + 9000})
    assert recalled(PAPER, 4, [*plans, IN_COMMAND._replace(payload=later.encode())]).start() is None
