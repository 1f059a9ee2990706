import json
from math import hypot

import pytest

from adapters.terminal_files.lif_models import Trajectory
from adapters.terminal_files.trajectories import bends
from quaytwin import InputError, load_terminal
from tests.adapters.terminal_files.conftest import EXAMPLES
from tests.needs import shared

LIF, TOML = "ring.lif.json", "from-lif.toml"
SAMPLES = {  # nodes and links if it can be driven, and what is said of it
    "vdma/01": (None, "all roads end at N2"),
    "vdma/02": ((2, 2), ""),
    "vdma/03": ((2, 2), "rotationAtEndNodeAllowed has no place"),
    "vdma/04": ((2, 2), "vehicles drive lengthwise"),
    "vdma/05": (None, "all roads end at N2, N102"),
    "vdma/06": ((2, 2), ""),
    "vdma/07": ((5, 6), ""),
    "vdma/08": ((4, 4), "keeping to its own edges"),
    "vdma/09": (None, "from N11 to N21 has no length"),
    "vdma/10": ((6, 6), "keeping to its own edges"),
    "vdma/11": ((5, 8), "loadSetNames has no place"),
    "vdma/12": ((3, 2), "orders name another edge"),
    "vdma/13": ((2, 2), "rotationAtEndNodeAllowed has no place"),
    "vdma/14": ((4, 5), "taken as one level"),
    "vdma/15": ((2, 2), ""),
    "vdma/16": (None, "can drive to NB but never back"),
    "vdma/17": (None, "does not run from the start node to the end node"),
    "vdma/18": ((2, 2), "required actions are not sent"),
    "vdma/19": (None, "all roads end at N2"),
    "continua/example": (None, "an end is only for other vehicle types"),
    "lifreader/example1": (None, "all roads end at N3"),
    "lifreader/example2": ((15, 36), "no edge names a vehicle type"),
}


@pytest.fixture
def ring(edited, tmp_path):
    """The example's terminal, after a change to the layout in its LIF."""

    def load(change, *toml_changes):
        lif = json.loads((EXAMPLES / LIF).read_text())
        change(lif["layouts"][0])
        (tmp_path / LIF).write_text(json.dumps(lif))
        return load_terminal(edited(TOML, *toml_changes))

    return load


def edge(start, end, vehicle_type="carrier", **properties):
    uses = [{"vehicleTypeId": vehicle_type, **properties}]
    ends = {"startNodeId": start, "endNodeId": end}
    return {"edgeId": "extra", **ends, "vehicleTypeEdgeProperties": uses}


@pytest.mark.slow
def test_every_sample_imports_or_is_told_what_is_wrong(cli):
    paths = sorted(shared("lif").glob("*/*.json"))
    assert len(paths) == len(SAMPLES)
    for path in paths:
        name = f"{path.parent.name}/{path.name}"
        [(counts, says)] = [SAMPLES[start] for start in SAMPLES if name.startswith(start)]
        status, out, err = cli("layout", path, "--json", "--draw", "roads.svg")
        assert status == (0 if counts else 2), name
        assert says in err if says else err == "", name
        if counts:
            assert (len(json.loads(out)["nodes"]), len(json.loads(out)["links"])) == counts, name


def test_a_station_stands_for_its_node_and_a_curve_keeps_its_length_and_limit():
    terminal = load_terminal(EXAMPLES / TOML)
    assert terminal.quay_cranes["QC1"].node == "quay"
    curve = terminal.roads.links["NE", "SE"]
    assert (curve.length_m, curve.speed_m_s) == (pytest.approx(68.87, abs=0.01), 3)


def test_a_weighted_curve_is_followed():
    points = [{"x": 20, "y": 0}, {"x": 20, "y": 20, "weight": 0.5**0.5}, {"x": 0, "y": 20}]
    arc = Trajectory.model_validate(
        {"degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": points}
    )
    between = bends(arc, (20, 0), (0, 20), few=True)
    assert [hypot(*point) for point in between] == pytest.approx([20] * 7, abs=0.01)
    with pytest.raises(InputError, match="knots"):
        bends(arc.model_copy(update={"knot_vector": [0.0] * 6}), (20, 0), (0, 20), few=False)


@pytest.mark.parametrize("limit", [{"maxSpeed": 1.5}, {"maxSpeed": "1.5"}, {"MaxSpeed": 1.5}])
def test_parallel_edges_are_one_lane_at_the_lowest_limit(limit, ring):
    terminal = ring(lambda layout: layout["edges"].append(edge("NW", "NE", **limit)))
    assert terminal.roads.links["NW", "NE"].speed_m_s == 1.5


@pytest.mark.parametrize(
    "extra",
    [
        edge("NE", "NW", "forklift"),
        edge("NE", "NW", loadRestriction={"unloaded": False, "loaded": False}),
        edge("NE", "NW") | {"vehicleTypeEdgeProperties": []},
    ],
)
def test_an_edge_that_is_not_for_our_vehicles_is_never_driven(extra, ring):
    assert ("NE", "NW") not in ring(lambda layout: layout["edges"].append(extra)).roads.links


@pytest.mark.parametrize("loaded", [False, True])
def test_an_edge_for_one_load_is_barred_with_the_other(loaded, ring):
    extra = edge("NE", "NW", loadRestriction={"unloaded": not loaded, "loaded": loaded})
    terminal = ring(lambda layout: layout["edges"].append(extra))
    assert terminal.driving("AGV1", loaded=loaded).barred == set()
    assert terminal.driving("AGV1", loaded=not loaded).barred == {("NE", "NW")}
    assert ("NE", "NW") not in terminal.split_roads.links, "the first release left it out"


def test_with_no_type_chosen_each_keeps_to_its_own_edges_and_nodes(ring):
    def add_forklifts(layout):
        layout["edges"] += [edge("NW", "NE", "forklift"), edge("NE", "NW", "forklift")]
        layout["edges"] += [edge("SW", "SE", "forklift")]
        for node in layout["nodes"]:
            types = ["carrier", "forklift"] if node["nodeId"] != "SW" else ["carrier"]
            node["vehicleTypeNodeProperties"] = [{"vehicleTypeId": type} for type in types]

    roads = ring(add_forklifts, "lif_vehicle_type", "#").roads

    def open_to(name):
        return roads.links.keys() - roads.barred_to(name, loaded=False)

    assert roads.barred_to("carrier", loaded=True) == {("NE", "NW")}
    assert open_to("forklift") == {("NW", "NE"), ("NE", "NW")}
    assert open_to("default") == {("NW", "NE")}


def test_an_edge_for_them_is(ring):
    assert ("NE", "NW") in ring(lambda layout: layout["edges"].append(edge("NE", "NW"))).roads.links


@pytest.mark.parametrize(
    ("extra", "changes", "says"),
    [
        (edge("NE", "NW"), ['"carrier"', '"bus"'], 'no vehicle type "bus" (known: carrier)'),
        (edge("NE", "NW"), ["slots", 'lif_layout = "roof"\nslots'], 'no layout "roof" (known: gro'),
        (edge("NE", "NW"), ['"ring.lif', '"gone'], "line 8: Cannot read"),
        (edge("NE", "moon"), [], "edge extra names the unknown node 'moon'"),
        (edge("NE", "NW", maxSpeed=0), [], "maxSpeed must be at least 0.05, not 0"),
        (edge("NE", None), [], "layouts[1].edges[14].endNodeId is missing"),
    ],
)
def test_a_mistake_is_named(extra, changes, says, ring):
    with pytest.raises(InputError) as refusal:
        ring(lambda layout: layout["edges"].append(extra), *changes)
    assert says in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('{"layouts": [],\n}', "line 1: broken JSON (a comma before '}')"),
        ('{"layouts": 1, "layouts": 2}', 'has the key "layouts" twice'),
        ('{"tasks": []}', "layouts is missing"),
        ('{"origins": [{"layouts": []}]}', "is in the draft format LIF 2"),
        ('<?xml version="1.0"?><model name="a"><point name="A"/>', "is an openTCS plant model"),
        ("<svg/>", "is XML"),
        ("[]", "the file must be a table"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(8),
)
def test_what_is_no_lif_gets_a_sentence(text, says, cli, tmp_path):
    (tmp_path / "x.json").write_text(text)
    status, _, err = cli("layout", "x.json")
    assert status == 2
    assert says in err


def test_a_node_for_another_type_takes_its_edges_with_it_and_says_so(edited, cli):
    _, out, err = cli("layout", edited(LIF, '"carrier"', '"forklift"'), "--json")
    assert "NW" not in {node["id"] for node in json.loads(out)["nodes"]}
    assert "an end is only for other vehicle types: NW-NE, W-NW, NW-quay" in err


def test_bare_roads_are_no_terminal():
    with pytest.raises(InputError, match="roads but no cranes"):
        load_terminal(EXAMPLES / LIF)
