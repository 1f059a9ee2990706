"""A replan costs what has changed, and what it remembers never changes its answer."""

import pickle
from dataclasses import replace
from random import Random

import pytest

from controller.core.plans.snapshots import take_snapshot
from controller.planning.replan import Replanner, steps
from controller.planning.replan.audit import audit
from controller.planning.replan.steps import ON_TIME_MS
from controller.runtime.packing import Packing
from controller.visit_tables import VisitTables, shared_end
from simulators import faults
from tests.controller.planning.makers import PAPER, u_shape
from tests.controller.planning.test_large_fleets import random_walks
from tests.controller.planning.test_racks import TERMINAL as RACKS
from tests.virtual_site import Site
from twin.messages import controls

TERMINALS = {
    "points": PAPER,
    "zones and trolleys": u_shape(quay_cranes=2, blocks=2, slots=8),
    "racks": RACKS,
}


@pytest.fixture(scope="module", autouse=True)
def as_in_a_large_plan():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "LARGE_PLAN_VISITS", 0)
        yield


def columns(table):
    own = table.nodes, table.arrive_ms, table.depart_ms, table.not_before_ms, table.served_ms
    return [column.tolist() for column in own], table.handovers


def test_a_table_is_the_same_whatever_was_asked_for_before():
    tables, random, routes = VisitTables(PAPER), Random(0), random_walks(PAPER, 0)
    for seed in range(60):
        for name, other in random_walks(PAPER, seed).items():
            own, at = routes[name], random.randint(0, 5)
            edits = own, own[at:], own[:at] + other, other[:at] + own[at:], other + own, ()
            routes[name] = random.choice(edits)
        asked = dict(random.sample(sorted(routes.items()), random.randint(0, len(routes))))
        assert columns(tables.of(asked)) == columns(VisitTables(PAPER).of(asked))


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(TERMINALS)))
def test_under_faults_each_plan_is_that_of_a_planner_that_remembers_no_route(
    seed, layout, monkeypatch
):
    """The one that remembers is in another process, and some of its proposals are lost."""
    terminal, random, propose = TERMINALS[layout], Random(seed), Replanner.propose
    site = Site(6, terminal=terminal, plan=faults.HEAVY, seed=seed)
    forgetful = Replanner(terminal, site.fleet, site.replanner.settings)
    ours, theirs, seen, wrong = Packing(), Packing(), set(), []

    def propose_twice(replanner, snapshot):
        sent = theirs.unpack_snapshot(pickle.loads(pickle.dumps(ours.pack_snapshot(snapshot))))
        answer = pickle.dumps(theirs.pack_proposal(propose(replanner, sent)))
        got = ours.unpack_proposal(pickle.loads(answer), snapshot)
        forgetful.planner.visit_tables = VisitTables(terminal)
        fresh = propose(forgetful, snapshot)
        plans = [(p.routes, p.trucks, p.passing_order.turns.tolist()) for p in (got, fresh)]
        if sent != snapshot or plans[0] != plans[1]:
            wrong.append(snapshot.now_ms)
        moving = {name: got.routes[name] for name, v in snapshot.vehicles.items() if not v.pinned}
        audit(terminal, snapshot, moving, got.trucks)
        is_lost = random.random() < 0.15
        kinds = {
            "lost": is_lost,
            "pinned": len(moving) < len(got.routes),
            "closed": snapshot.closed_links,
            "partial": 0 < len(got.changed) < sum(len(route) > 1 for route in moving.values()),
        }
        seen.update(kind for kind, happened in kinds.items() if happened)
        return replace(got, snapshot=replace(snapshot, revision=-1)) if is_lost else got

    monkeypatch.setattr(Replanner, "propose", propose_twice)
    site.run_for(1)
    site.discharge(14, seed)
    site.run_for(100)
    site.inject(faults.EmergencyStop(machine="AGV1", duration_s=40))
    longest = max((vehicle.route for vehicle in site.live.vehicles.values()), key=len)
    link = {"start": longest[-3].node, "end": longest[-2].node}
    site.control(controls.CloseLink(**link))
    site.run_for(60)
    site.control(controls.OpenLink(**link))
    site.finish()
    assert wrong == [] and seen == {"lost", "pinned", "closed", "partial"}
    assert not any(event.alarm == "planner_failed" for event in site.events)


@pytest.fixture(scope="module")
def on_plan():
    """A busy site's planner, and a snapshot that agrees with its plan."""
    site = Site(30)
    site.run_for(1)
    site.discharge(60)
    site.run_for(150)
    snapshot = take_snapshot(site.live, site.now_ms + 300, 0)
    for _ in range(3):  # an overtake may leave room for another
        routes = site.replanner.propose(snapshot).routes
        vehicles = {name: v._replace(route=routes[name]) for name, v in snapshot.vehicles.items()}
        snapshot = replace(snapshot, vehicles=vehicles)
    return site.replanner, snapshot


def replan(replanner, snapshot, late_ms):
    """With some vehicles that much later. Returns the changed routes, and the visits read."""
    tables, vehicles = replanner.planner.visit_tables, dict(snapshot.vehicles)
    replanner.propose(snapshot)
    for name, by_ms in late_ms.items():
        vehicles[name] = vehicles[name]._replace(due_ms=vehicles[name].route[1].arrive_ms + by_ms)
    before = tables.visits_read
    changed = replanner.propose(replace(snapshot, vehicles=vehicles)).changed
    return changed, tables.visits_read - before


def driving(snapshot):
    return [name for name, vehicle in snapshot.vehicles.items() if vehicle.released > 1]


def test_vehicles_that_are_on_time_keep_their_routes_and_rows(on_plan):
    names = driving(on_plan[1])
    assert len(names) >= 5
    assert replan(*on_plan, dict.fromkeys(names, ON_TIME_MS)) == ({}, 0)


def test_a_small_plan_follows_every_millisecond(on_plan, monkeypatch):
    monkeypatch.setattr(steps, "LARGE_PLAN_VISITS", 10**6)
    name = driving(on_plan[1])[0]
    changed, _ = replan(*on_plan, {name: 1})
    assert changed[name][1].arrive_ms == on_plan[1].vehicles[name].route[1].arrive_ms + 1


def test_one_late_vehicle_touches_only_the_visits_that_its_delay_reaches(on_plan):
    vehicles, counts = on_plan[1].vehicles, []
    for name in driving(on_plan[1]):
        changed, read = replan(*on_plan, {name: ON_TIME_MS + 400})
        assert changed[name][1].arrive_ms == vehicles[name].route[1].arrive_ms + ON_TIME_MS + 400
        new = sum(len(own) - shared_end(vehicles[v].route, own) for v, own in changed.items())
        assert read == new
        counts.append((len(changed), read))
    routes, visits = sorted(counts)[len(counts) // 2]
    assert routes <= 3 and visits < sum(len(vehicle.route) for vehicle in vehicles.values()) / 10
