"""A maker's own edges: in orders, in zones, under a moving vehicle, and in older journals."""

import json
from dataclasses import replace
from math import atan2, dist, pi

import numpy as np
import pytest
import shapely
from shapely.affinity import rotate, translate

from adapters.vda5050.profile import Profile
from adapters.vda5050.writer import OrderBodies, VehicleWriter
from controller.core import saved
from controller.core.restart import fitted
from controller.core.saved import Decisions, Saved
from controller.core.traffic import whereabouts
from quaytwin import InputError, Task, load_terminal, simulate
from quaytwin.history import journals, runs
from quaytwin.terminals import as_work_began, examine_terminal
from tests.adapters.terminal_files.conftest import EXAMPLES
from tests.adapters.vda5050.schemas import VERSIONS, unknown_fields
from tests.quaytwin.history.test_changed_layout import work
from tests.virtual_site import Site
from twin.layouts.outlines import outlines
from twin.time import Timescale
from twin.work.tasks import TaskRecord

TOML = (EXAMPLES / "from-lif.toml").read_text()
SPLIT = TOML.replace("slots =", 'lif_omit = ["trajectories"]\nslots =')
BACKWARDS = {"vehicleOrientation": 3.1415, "maxHeight": 5, "reentryAllowed": False}
TASK = Task(task="1", quay_crane="QC1", block="B1", bay=1)


@pytest.fixture
def site(tmp_path):
    """Writes the example with its own map id and edge ids, and more properties for some parts."""

    def write(toml=TOML, **properties):
        lif = json.loads((EXAMPLES / "ring.lif.json").read_text())
        for node in lif["layouts"][0]["nodes"]:
            node["mapId"] = "site-7"
            node["vehicleTypeNodeProperties"][0] |= properties.get(node["nodeId"], {})
        for edge in lif["layouts"][0]["edges"]:
            edge["edgeId"] = edge["edgeId"].replace("-", "_")
            edge["vehicleTypeEdgeProperties"][0] |= properties.get(edge["edgeId"], {})
        (tmp_path / "ring.lif.json").write_text(json.dumps(lif))
        (tmp_path / "site.toml").write_text(toml)
        return tmp_path / "site.toml"

    return write


def order(terminal, path, version="2.0.0"):
    profile = Profile(version=version, extra_fields=frozenset())
    body = OrderBodies(terminal, profile).body("A", 0, 0, path, len(path), None)
    return json.loads(VehicleWriter("AGV1", profile, Timescale(0.0, 1.0)).order(body, 0).payload)


def on_the_curve(t):
    """The example's parabola from NE to SE: x, y and the heading."""
    return 80 + 60 * t * (1 - t), -60 * t, atan2(-60, 60 - 120 * t)


def vehicle(x, y, heading):
    return translate(rotate(shapely.box(-7.5, -1.5, 7.5, 1.5), heading, use_radians=True), x, y)


def ground(terminal, *hold):
    holds, shapes = outlines(terminal.roads, terminal.body, terminal.slots)
    return shapes[holds.index(hold)].buffer(0.2)


@pytest.mark.parametrize("version", VERSIONS)
def test_orders_repeat_the_files_own_ids_curves_and_orientations(version, site):
    terminal = load_terminal(site(NW_quay=BACKWARDS, quay={"theta": -3 * pi}))
    sent = order(terminal, ["NW", "quay", "NE", "SE"], version)
    assert not unknown_fields(sent, version, "order")
    assert [edge["edgeId"] for edge in sent["edges"]] == ["NW_quay", "quay_NE", "NE_SE"]
    assert {node["nodePosition"]["mapId"] for node in sent["nodes"]} == {"site-7"}
    assert abs(sent["nodes"][1]["nodePosition"]["theta"]) == pytest.approx(pi)
    back, plain, curve = sent["edges"]
    assert (back["orientation"], back["orientationType"]) == (3.1415, "TANGENTIAL")
    if version == "3.0.0":
        assert (back["reachOrientationBeforeEntering"], back["maximumMobileRobotHeight"]) == (1, 5)
    else:
        assert (back["rotationAllowed"], back["maxHeight"]) == (False, 5)
    assert not {"orientation", "trajectory"} & plain.keys()
    assert curve["trajectory"]["controlPoints"][1] == {"x": 110, "y": -30, "weight": 1}
    assert "theta" not in order(terminal, ["quay", "NE"], version)["nodes"][0]["nodePosition"]


def test_knots_are_scaled_to_what_vda_5050_allows(site):
    points = [{"x": 0, "y": 0}, {"x": 80, "y": 0}]
    path = site(NW_NE={"trajectory": {"knotVector": [2, 2, 6, 6], "controlPoints": points}})
    [edge] = order(load_terminal(path), ["NW", "NE"])["edges"]
    assert edge["trajectory"]["knotVector"] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("properties", "says"),
    [
        ({"reentryAllowed": False}, "reentryAllowed has no place in an order"),
        ({"rotationAtEndNodeAllowed": "CW"}, "rotationAtEndNodeAllowed has no place"),
        ({"vehicleOrientation": 1.57}, "vehicles drive lengthwise"),
        ({"maxHeight": "high"}, "values of the wrong type"),
        ({"trajectory": {"controlPoints": [{"x": 0, "y": 0}]}}, "sent without a trajectory"),
    ],
)
def test_what_is_not_sent_gets_a_warning(properties, says, site):
    layout, _ = examine_terminal(site(NW_NE=properties))
    assert not layout.errors
    assert any(says in p.message and p.message.endswith("NW_NE") for p in layout.problems)
    [edge] = order(layout.terminal, ["NW", "NE"])["edges"]
    assert not {"orientation", "maxHeight", "trajectory"} & edge.keys()


def test_the_outline_of_a_curve_covers_a_vehicle_that_follows_it_exactly(site):
    covered = ground(load_terminal(site()), "NE", "SE")
    assert all(covered.contains(vehicle(*on_the_curve(t))) for t in np.linspace(0, 1, 200))
    assert not covered.contains(shapely.Point(80, -30))


def test_outlines_cover_the_turns_that_the_map_asks_for(site):
    def covers_a_turn(x, y, hold, **properties):
        covered = ground(load_terminal(site(**properties)), *hold)
        return covered.contains(vehicle(x, y, 2.4))

    forwards, link = {"vehicleOrientation": 0}, ("NW", "quay")
    assert covers_a_turn(0, 0, link, W_NW=forwards, NW_quay=BACKWARDS)
    assert not covers_a_turn(0, 0, link, W_NW=BACKWARDS, NW_quay=BACKWARDS)
    assert covers_a_turn(20, 4, link, NW_quay=BACKWARDS | {"rotationAllowed": True})
    assert not covers_a_turn(20, 4, link, NW_quay=BACKWARDS)
    assert covers_a_turn(40, 8, ("quay",), NW_quay=forwards, quay={"theta": 3.3})
    assert not covers_a_turn(40, 8, ("quay",), NW_quay=forwards, quay={"theta": 0})


def test_orientations_are_left_out_where_there_is_no_room_to_turn(site):
    toml = TOML.replace("[roads]", "[vehicles]\nlength_m = 19\nwidth_m = 12\n[roads]")
    layout, _ = examine_terminal(site(toml, P2={"theta": 1.5}))
    assert not layout.errors
    assert "orders leave out orientations, since" in layout.problems[-1].message
    assert not layout.terminal.roads.vehicle_map.headings


def test_a_vehicle_drives_the_curve_and_is_astray_only_off_it(site):
    terminal = load_terminal(site(NW_quay=BACKWARDS))
    virtual = Site(terminal=terminal, agvs=2)
    heard = virtual.overhear("uagv/v2/+/+/state")
    virtual.submit([TASK, TASK.model_copy(update={"task": "2"})])
    virtual.finish()
    assert not virtual.told("alarm_raised")
    places = [state["agvPosition"] for _, state in heard if state["lastNodeId"] == "NE"]
    assert max(at["x"] for at in places) > 90
    for at in places:
        x, y, _ = on_the_curve(-at["y"] / 60)
        assert dist((x, y), (at["x"], at["y"])) < 0.05
    assert whereabouts.is_on(terminal.roads, ["NE", "SE"], (95, -30))
    assert not whereabouts.is_on(terminal.roads, ["NE", "SE"], (80, -30))


def test_a_file_may_still_name_a_node_along_a_curve(site):
    terminal = load_terminal(site(TOML.replace('["stack"]', '["NE_SE~12"]')))
    assert terminal.roads.nodes["NE_SE~12"].x == pytest.approx(95, abs=0.1)


def test_a_journal_with_nodes_along_curves_opens_whole_before_and_after_a_restart(site, tmp_path):
    terminal, path = load_terminal(site()), tmp_path / "state/journal.sqlite"
    work(tmp_path, SPLIT, "before", 0)
    before = journals.read_period(path, terminal, None, None)
    work(tmp_path, TOML, "after", 3_600_000)
    both = journals.read_period(path, terminal, None, None)
    assert [move.task for move in both.moves] == ["before", "after"]
    driven_m = [sum(drive.length_m for drive in period.drives) for period in (before, both)]
    assert driven_m[1] == pytest.approx(2 * driven_m[0], abs=1)
    left_ms = [
        next(v.depart_ms for v in p.tracks["AGV1"] if v.node == "NE") for p in (before, both)
    ]
    assert left_ms[0] == left_ms[1]


def test_a_restart_in_mid_work_keeps_its_nodes_and_a_closed_piece_closes_its_curve(site):
    split, whole = load_terminal(site(SPLIT)), load_terminal(site())
    fleet = whole.fleet(1)
    decisions = Decisions(closed_links=[("NE_SE~10", "NE_SE~11")])
    idle = Saved(site=saved.Site.of(split, fleet), decisions=decisions)
    assert fitted(idle, whole, fleet).decisions.closed_links == [("NE", "SE")]
    busy = replace(idle, tasks=[TaskRecord(TASK, 1, 0, 0, "B1", 1)])
    assert fitted(busy, split, fleet).tasks
    assert fitted(busy, as_work_began(whole, site(), busy), fleet).tasks
    assert as_work_began(whole, site(), idle) is whole
    points = [{"x": 80, "y": 0}, {"x": 120, "y": -30}, {"x": 80, "y": -60}]
    wider = {"trajectory": {"degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": points}}
    busy = replace(busy, site=saved.Site.of(whole, fleet))
    with pytest.raises(InputError, match="differs in its links"):
        fitted(busy, load_terminal(site(NE_SE=wider)), fleet)


def test_work_that_began_without_an_edge_for_one_load_is_finished_without_it(site, tmp_path):
    released, path, fleet = load_terminal(site(SPLIT)), site(), {"AGV1": "P1"}
    lif = json.loads((tmp_path / "ring.lif.json").read_text())
    use = {"vehicleTypeId": "carrier", "loadRestriction": {"unloaded": True, "loaded": False}}
    ends = {"startNodeId": "NE", "endNodeId": "NW"}
    lif["layouts"][0]["edges"].append(
        {"edgeId": "back", **ends, "vehicleTypeEdgeProperties": [use]}
    )
    (tmp_path / "ring.lif.json").write_text(json.dumps(lif))
    today = load_terminal(path)
    busy = Saved(site=saved.Site.of(released, fleet), tasks=[TaskRecord(TASK, 1, 0, 0, "B1", 1)])
    assert ("NE", "NW") in today.roads.links
    assert fitted(busy, as_work_began(today, path, busy), fleet).tasks


@pytest.mark.parametrize("toml", [TOML, SPLIT], ids=["curves", "nodes"])
def test_a_run_keeps_its_curves_with_or_without_its_terminal(toml, site, tmp_path):
    run = simulate(load_terminal(site(toml)), [TASK], agvs=1)
    (tmp_path / "run.json").write_text(run.model_dump_json())
    for terminal in (None, load_terminal(site())):
        links = runs.read_period(tmp_path / "run.json", terminal).terminal.roads.links
        curve = [link for id, link in links.items() if id[0].startswith("NE")]
        assert sum(link.length_m for link in curve) == pytest.approx(68.87, abs=0.2)
    with pytest.raises(InputError, match="was not made on"):
        runs.read_period(tmp_path / "run.json", load_terminal("paper"))
