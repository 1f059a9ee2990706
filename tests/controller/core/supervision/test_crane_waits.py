"""A crane whose next box cannot come is waiting, and says for what."""

import pytest

from simulators.faults import FatalError, Repair
from tests.controller.core.ships.calls import Port, boxes
from twin.messages import controls
from twin.work.tasks import TaskState

TERMINALS = pytest.mark.parametrize("terminal", ["port", "paper"])


def why(site, crane):
    waits = site.control(controls.Why(vehicle=crane)).waits
    assert site.core.view.crane(crane).activity == ("waiting" if waits else "idle")
    return waits


def cranes_at(site, block):
    return site.terminal.rails[site.terminal.blocks[block].rail].cranes


def carrying(terminal, direction):
    site = Port(3, terminal)
    site.submit(boxes("A", 1, direction=direction))
    vehicle = site.run_until_state("a0", TaskState.ON_BOARD).id
    site.run_for(8)
    return site, vehicle


def close_around(site, station):
    links = [link for link in site.terminal.roads.links if link[1] in station.nodes]
    assert site.control(controls.CloseArea(name="Works", links=links)).ok


@TERMINALS
@pytest.mark.parametrize("direction", ["load", "discharge"])
@pytest.mark.parametrize("cause", ["fault", "operator"])
def test_its_box_is_on_a_vehicle_that_stands(terminal, direction, cause):
    site, vehicle = carrying(terminal, direction)
    if cause == "fault":
        site.inject(FatalError(machine=vehicle))
    else:
        site.control(controls.Pause(vehicle=vehicle))
    site.run_for(100)
    able = ["QC1"] if direction == "load" else cranes_at(site, "B1")
    chains = {crane: waits for crane in site.live.cranes if (waits := why(site, crane))}
    assert chains and set(chains) <= set(able)
    for crane, (first, root) in chains.items():
        assert first.message == f"{crane} waits for {vehicle} with task a0"
        assert (root.waiter, root.cause) == (vehicle, cause)
    site.inject(Repair(machine=vehicle))
    site.control(controls.Resume())
    site.finish()
    site.run_for(100)
    assert not any(why(site, crane) for crane in site.live.cranes)


@TERMINALS
@pytest.mark.parametrize("is_on_board", [False, True])
def test_its_box_is_cut_off_by_a_closure(terminal, is_on_board):
    site = carrying(terminal, "load")[0] if is_on_board else Port(3, terminal)
    close_around(site, site.terminal.quay_cranes["QC1"])
    site.submit(boxes("A", 1, direction="load"))
    site.run_for(100)
    assert "in area Works" in why(site, "QC1")[-1].message
    in_the_yard = [waits for crane in cranes_at(site, "B1") if (waits := why(site, crane))]
    assert {waits[-1].cause for waits in in_the_yard} == (set() if is_on_board else {"link"})
    assert why(site, "QC2") == ()


@TERMINALS
def test_its_box_is_cut_off_by_a_vehicle_that_broke_down_under_it(terminal):
    site = Port(3, terminal)
    site.submit(boxes("A", 1))
    vehicle = site.run_until_state("a0", TaskState.ON_BOARD).id
    site.inject(FatalError(machine=vehicle))
    site.submit(boxes("A", 1, first=1))
    site.run_for(100)
    assert [wait.waiter for wait in why(site, "QC1")] == ["QC1", "Task a1", vehicle]


def test_every_vehicle_is_out_of_service():
    site = Port(1)
    site.control(controls.Withdraw(machine="AGV1"))
    site.submit(boxes("A", 2))
    site.run_for(100)
    assert [wait.message for wait in why(site, "QC1")] == [
        "QC1 waits for task a0",
        "Task a0 waits: AGV1 is out of service",
    ]
