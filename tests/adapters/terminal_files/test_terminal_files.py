import json
import tomllib
from dataclasses import asdict
from xml.etree import ElementTree

import jsonschema
import pytest

from adapters.terminal_files.lines import KeyLines
from adapters.terminal_files.reading import json_schema
from quaytwin import InputError, load_terminal
from tests.adapters.terminal_files.conftest import EXAMPLES
from twin.layouts.description import Description
from twin.site.body import Body
from twin.site.energy import Charger, Energy
from twin.site.rail import CraneFigures
from twin.site.trolley import Trolley

OWN, U = "own-roads.toml", "u-shape.toml"
TERMINALS = [OWN, U, "from-lif.toml", "own-lanes.toml", "perpendicular.toml"]
RING = '    { from = "NW", to = "N" },\n'
FAR = '    { id = "far", x = -60, y = 40 },\n    { id = "NW"'
SCHEMA = EXAMPLES.parent / "docs/terminal.schema.json"


def line_of(path, text):
    return path.read_text().partition(text)[0].count("\n") + 1


def test_the_published_schema_is_that_of_the_models():
    assert SCHEMA.read_text() == json_schema(), "renew it: python -m adapters.terminal_files"


@pytest.mark.parametrize("example", TERMINALS)
def test_an_example_passes_the_schema_and_every_check(example, cli):
    document, schema = tomllib.loads((EXAMPLES / example).read_text()), json.loads(json_schema())
    jsonschema.validate(document, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"nmae": "x"}, schema)
    status, out, err = cli("layout", EXAMPLES / example)
    assert (status, err) == (0, "")
    assert f"Terminal {document['name']}:" in out


def test_the_example_states_the_true_defaults():
    stated = Description.model_validate(tomllib.loads((EXAMPLES / U).read_text()))
    for section in (stated.vehicles, stated.quay, stated.yard, stated.energy):
        assert section.model_dump(exclude_defaults=True) == {}


def test_a_road_graph_is_read_as_written():
    terminal = load_terminal(EXAMPLES / OWN)
    links, rail = terminal.roads.links, terminal.rails["B1"]
    assert (links["S", "N"].length_m, links["S", "N"].speed_m_s) == (70, 3.5)
    assert links["NW", "N"].speed_m_s == 6
    assert ("N", "NW") not in links
    assert [(s.node, s.position_m) for s in terminal.blocks["B1"].stations] == [
        ("stack1", 0),
        ("stack2", 80),
    ]
    assert (rail.cranes, rail.figures) == (("YC1", "YC2"), (CraneFigures(30_000, 65_000, 2),) * 2)
    assert (terminal.body, terminal.figures["QC1"].trolley) == (Body(), Trolley())
    assert terminal.energy == Energy((Charger("plug", 150),))
    assert terminal.berths == {"barges": ("QC1",)}


def test_every_figure_reaches_the_terminal(edited):
    changes = ["speed_m_s = 6", "speed_m_s = 2", "charger_kw = 300", "swap_s = 90"]
    changes += ["dual_trolley = true", "dual_trolley = false", "gap_m = 20", "gap_m = 25"]
    terminal = load_terminal(edited(U, *changes, "co2_kg_kwh = 0.35", "co2_kg_kwh = 0"))
    assert terminal.body == Body(speed_m_s=2, curve_speed_m_s=2)
    assert {link.speed_m_s for link in terminal.roads.links.values()} == {2}
    assert (terminal.figures["QC1"].trolley, terminal.rails["B1"].gap_m) == (None, 25)
    assert (terminal.energy.chargers[0].swap_ms, terminal.energy.co2_kg_kwh) == (90_000, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_make_no_difference(encoding, tmp_path):
    text = "# Café\n" + (EXAMPLES / OWN).read_text()
    (tmp_path / "t.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    saved, clean = load_terminal(tmp_path / "t.toml"), load_terminal(EXAMPLES / OWN)
    assert saved.roads.links == clean.roads.links
    assert asdict(saved) | {"roads": None} == asdict(clean) | {"roads": None}


@pytest.mark.parametrize(
    ("example", "old", "new", "says"),
    [
        (U, "terminal/1", "terminal/2", 'this version reads "quaytwin.terminal/1"'),
        (U, '"northquay"', '"north quay"', 'letters, digits and _ . : -, not "north quay"'),
        (U, '"northquay"', "\u201cnorthquay\u201d", "use straight quotation marks"),
        (U, "slots = 20", "slots = 2000000", "u_shape.slots must be at most 1500, not 2000000"),
        (U, "blocks = 6", "blocks = true", "u_shape.blocks must be a whole number, not true"),
        (U, "width_m = 3", 'width_m = "3"', 'vehicles.width_m must be a number, not "3"'),
        (U, "width_m = 3", "width_m = nan", "vehicles.width_m must be a finite number, not nan"),
        (U, "width_m = 3", "widht_m = 3", "vehicles.widht_m is no known key (did you mean width_m"),
        (U, "width_m = 3", "width_m = 3,2", "write numbers as 1234.5"),
        (U, "[yard]", "[yards]", "yards is no known key (did you mean yard?)"),
        (U, "battery_kwh = 200", "battery_kwh = 2", "a long job takes some"),
        (OWN, "x = 182, y = -35", "x = 183", "roads.nodes[15].y is missing"),
        (OWN, 'to = "NE"', 'to = "NE", twoway = true', "(did you mean two_way?)"),
        (OWN, 'to = "stack2"', 'to = "stak2"', "unknown node 'stak2' (did you mean 'stack2'?)"),
        (OWN, 'node = "quay"', 'node = "QUAY"', "unknown node 'QUAY' (did you mean 'quay'?)"),
        (OWN, 'to = "NE"', 'to = "NE", length_m = 8', "but its ends are 80.0 m apart"),
        (OWN, 'from = "N", to = "NE"', 'from = "N", to = "N"', "from N to N has no length"),
        (OWN, '"SW", to = "W"', '"P1", to = "P1"', "has no length"),
        (OWN, 'id = "P2", x', 'id = "P1",  x', "two nodes are named 'P1'"),
        (OWN, '"E", to = "plug"', '"P3", to = "E"', "there are two links from P3 to E"),
        (OWN, '["YC1", "YC2"]', '["YC1", "QC1"]', "two cranes or blocks are named QC1"),
        (OWN, 'id = "QC1"', 'id = "AGV1"', "AGV1 is the name of a vehicle"),
        (OWN, 'id = "QC1"', 'id = "QC/1"', "quay_cranes[1].id must be 1 to 64 letters"),
        (OWN, "bays = 24", "positions_m = [0]\nbays = 24", "2 handovers but 1 positions_m"),
        (OWN, "bays = 24", "rail_m = [0, 50]\nbays = 24", "stack2, at 80 m, is off the rail"),
        (OWN, "bays = 24", "rail_m = [0, 10]\nbays = 24", "is too short for its cranes"),
        (OWN, "x = 22, y = -35", "x = 10, y = -35", "P2, a slot, blocks a lane"),
    ],
)
def test_a_mistake_is_named_with_its_line(example, old, new, says, edited):
    path = edited(example, old, new)
    with pytest.raises(InputError) as refusal:
        load_terminal(path)
    [line] = [line for line in str(refusal.value).splitlines() if says in line]
    assert line.startswith(f"{path}, line {line_of(path, new)}: ")


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (['{ from = "NW", to = "quay" },', ""], "node quay, the handover of QC1, is unreachable"),
        (['{ from = "quay", to = "N" },', ""], "a trap: vehicles can drive to quay but never back"),
        (['"P1", two_way = true', '"P1"'], "a trap: vehicles can drive to P1 but never back"),
        (['["P1", "P2", "P3"]', "[]"], "too few slots"),
        (
            ['["P1", "P2", "P3"]', '["SW"]'],
            "SW, a slot, blocks a lane: a vehicle that stands there",
        ),
        (['node = "plug"', 'node = "NW"'], "NW, a charger, blocks a lane"),
        (['"P3"]', '"quay"]'], "node quay is both the handover of QC1 and a slot"),
        (['"P3"]', '"P1"]'], "node P1 is both a slot and a slot"),
        (['"stack2"]', '"quay"]'], "both the handover of QC1 and a handover of block B1"),
        (["bays = 24", "bays = 24\npositions_m = [9, 0]"], "are not in order along its rail"),
        (["bays = 24", "bays = 24\npositions_m = [10, 25]\nrail_m = [0, 25]"], "out of reach"),
        (["[[chargers]]", "[energy]", 'node = "plug"\npower_kw = 150', ""], "leave [energy] out"),
        (["[roads]", "[u_shape]\nquay_cranes=1\nblocks=1\nslots=1\n[roads]"], "both u_shape and"),
        (['format = "quaytwin.terminal/1"', ""], "is no terminal file"),
        (
            [
                '    { id = "NW"',
                FAR,
                RING,
                RING + '{from="P1", to="far", two_way=true},',
                '"P3"]',
                '"far"]',
            ],
            "P1, a slot, blocks a lane: a vehicle that stands there cuts off far",
        ),
    ],
)
def test_a_terminal_that_cannot_work_is_refused_with_the_reason(changes, says, edited, cli):
    status, out, err = cli("layout", edited(OWN, *changes), "--json")
    assert (status, out) == (2, "")
    assert says in err


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (['    { id = "NW"', FAR], "no vehicle can get to far"),
        (["x = 40, y = 8", "x = 40, y = 3"], "a vehicle being served there is too close to"),
        (['to = "NE"', 'to = "NE", length_m = 120'], "put nodes along a bend"),
    ],
)
def test_a_warning_is_given_and_the_terminal_is_used(changes, says, edited, cli):
    path = edited(OWN, *changes)
    status, out, err = cli("layout", path, "--json")
    assert (status, len(json.loads(out)["vehicles"])) == (0, 3)
    assert "warning: " in err
    assert says in err
    assert load_terminal(path).name == "bargequay"


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04", "a terminal is described in TOML"),
        (b"task,quay_crane\n", "line 1: broken TOML"),
        (b"a = " + b"[" * 5_000, "nested too deeply"),
        (b"a = " + b"9" * 5_000, "a number without end"),
        (b'format = "quaytwin.terminal/1"\nname = "x"', "a [perpendicular] or a [roads] table"),
        (b'format = "quaytwin.terminal/1"\nname = "x"\n[roads]', "there are no links"),
        (b'format = "quaytwin.terminal/1"\nname = "x"\n[roads]\nslots=["\xe9"]', "must be UTF-8"),
    ],
    ids=range(8),
)
def test_what_is_no_terminal_gets_a_sentence(content, says, cli, tmp_path):
    (tmp_path / "t.toml").write_bytes(content)
    status, _, err = cli("layout", "t.toml", "--draw", "t.svg")
    assert status == 2
    assert says in err


@pytest.mark.parametrize(
    "line",
    [
        "tasks --generate 5",
        "plan tasks.csv --agvs 1 --out p.json",
        "simulate tasks.csv --agvs 1 --out p.json",
        "demo --agvs 1 --no-browser",
    ],
)
def test_other_commands_refuse_a_terminal_with_errors(line, edited, cli):
    path = edited(OWN, '{ from = "quay", to = "N" },', "")
    status, _, err = cli(*line.split(), "--terminal", path)
    assert status == 2
    assert "a trap" in err


def test_too_many_vehicles_for_the_slots_are_refused(cli):
    status, _, err = cli("layout", EXAMPLES / OWN, "--agvs", 4)
    assert status == 2
    assert "slots for 3 vehicles, not 4" in err


def test_a_faulty_terminal_is_drawn_with_its_fault_marked(edited, cli, tmp_path):
    path = edited(
        OWN, '{ from = "quay", to = "N" },', "", '{ id = "NW"', '{id="<&>",x=9,y=40},{id="NW"'
    )
    assert cli("layout", path, "--draw", "t.svg")[0] == 2
    titles = [title.text for title in ElementTree.parse(tmp_path / "t.svg").findall(".//{*}title")]
    assert {"QC1 at quay", "<&>", "a trap: vehicles can drive to quay but never back"} <= {*titles}


def test_a_drawing_cannot_overwrite_the_terminal_file(edited, cli):
    path = edited(OWN)
    assert cli("layout", path, "--draw", path)[0] == 2
    assert path.read_text() == (EXAMPLES / OWN).read_text()


def test_lines_are_found_past_strings_that_look_like_structure():
    text = "\n".join(
        [
            'a = """[b]',
            'c = {""" # ]',
            "'d.e'.f = [ 1979-05-27 07:32:00, '],',",
            '  [0, { "g" = "\\"}" }],',
            "]",
            "[[h]]",
            "[[ h ]]",
            "i . j = 1",
        ]
    )
    assert tomllib.loads(text)["d.e"]["f"][2][1] == {"g": '"}'}
    keys = [("a",), ("b",), ("d.e", "f", 1), ("d.e", "f", 2, 1, "g"), ("h", 1, "z"), ("h", 1, "i")]
    assert [KeyLines(text).line(key) for key in keys] == [1, None, 3, 4, 7, 8]
