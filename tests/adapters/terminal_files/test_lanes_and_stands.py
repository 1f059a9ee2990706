"""What a file may say of lanes, stands and racks, and the checks of `layout`."""

from xml.etree import ElementTree

import pytest

from quaytwin import load_terminal
from quaytwin.terminals import examine_terminal
from tests.adapters.terminal_files.conftest import EXAMPLES

LANES, OWN, GENERATED = "own-lanes.toml", "own-roads.toml", "perpendicular.toml"
QC2 = 'stands = [{ bays = [24, 47], position_m = 150, nodes = ["aft1", "aft2"] }]'
RING = '    { from = "NW", to = "N" },\n'


def marks(path):
    circles = ElementTree.parse(path).findall(".//{*}circle[@r='11']/{*}title")
    return [title.text for title in circles]


def test_the_manuals_example_has_4_quay_cranes_and_8_blocks_in_under_60_lines():
    text, terminal = (EXAMPLES / GENERATED).read_text(), load_terminal(EXAMPLES / GENERATED)
    assert len(text.splitlines()) < 60
    assert len(terminal.stands) == 4
    assert [block.ends is not None for block in terminal.blocks.values()] == [True] * 8
    assert len(terminal.racks) == 32


def test_stands_are_read_as_written():
    terminal = load_terminal(EXAMPLES / LANES)
    rail = terminal.rails["berth1"]
    assert (rail.cranes, rail.start_positions_m, rail.gap_m) == (("QC1", "QC2"), (50, 150), 30)
    assert terminal.quay_station("QC1", 30).nodes == ("aft1", "aft2")
    assert terminal.racks == {"rack1", "rack2"}


@pytest.mark.parametrize(
    ("example", "old", "new", "says"),
    [
        (LANES, QC2, "", "needs node, nodes or stands"),
        (LANES, QC2, f'node = "aft1"\n{QC2}', "has both node and stands"),
        (LANES, QC2, "nodes = []", "must have at least 1 item"),
        (LANES, "[1, 23]", "[23, 1]", "must give the lower of its bays first"),
        (LANES, '"fore2"]', '"fore3"]', "QC1 names the unknown node 'fore3'"),
        (LANES, 'id = "B1"', 'id = "berth1"', "its rail needs a name of its own"),
        (LANES, '"YC2"]', '"YC2", "YC3"]', "two cranes at most"),
        (LANES, "racks = true", "rail_m = [0, 9]", "rail_m, which is only for a block with handov"),
        (LANES, "racks = true", 'handovers = ["S"]', "has both handovers and lanes"),
        (
            OWN,
            "bays = 24",
            "racks = true\nbays = 24",
            "racks, which is only for a block with lanes",
        ),
        (GENERATED, "berths = 1", "berths = 5", "5 berths need at least as many quay cranes"),
        (GENERATED, "berths = 1", "block_pitch_m = 40", "block_pitch_m must be at least 48"),
        (GENERATED, "[quay]", "[roads]\n[quay]", "has both perpendicular and roads"),
    ],
)
def test_a_mistake_is_refused(example, old, new, says, edited, cli):
    status, _, err = cli("layout", edited(example, old, new))
    assert status == 2
    assert says in err


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (("[1, 23]", "[1, 24]"), "two stands of QC1 have bay 24"),
        (('"fore2"]', '"fore1"]'), "node fore1 is both a lane of QC1 and a lane of QC1"),
        ((QC2, QC2.replace("150", "140")), "node aft1 is both a lane of QC1 and a lane of QC2"),
        (("position_m = 50", "position_m = 10"), "100 m apart, but the position_m of their stands"),
        (("[[blocks]]", "[quay]\ngap_m = 120\n[[blocks]]"), "100 m apart, but quay.gap_m is 120"),
        ((QC2, 'node = "N"', "[[blocks]]", "[quay]\ngap_m = 60\n[[blocks]]"), "could collide"),
        (("x = 92, y = -110", "x = 92, y = -80"), "rack1 is 12.8 m from node S"),
        (('"S", to = "rack2"', '"rack1", to = "rack2"'), "a box on it cuts off rack2"),
    ],
)
def test_an_error_on_the_ground_is_named_and_drawn(changes, says, edited, cli, tmp_path):
    status, _, err = cli("layout", edited(LANES, *changes), "--draw", "t.svg")
    assert status == 2
    assert says in err
    assert any(says in mark for mark in marks(tmp_path / "t.svg"))


@pytest.mark.parametrize(("apart_m", "is_told"), [(3.5, True), (4.1, False)])
def test_lanes_that_are_too_close_to_pass_are_named(apart_m, is_told, edited):
    y = -70 + apart_m
    nodes = f'{{ id = "a", x = 180, y = {y} }}, {{ id = "b", x = 120, y = {y} }},'
    links = '{ from = "S", to = "b" }, { from = "b", to = "a" }, { from = "a", to = "SE" },\n'
    path = edited(LANES, '{ id = "NW"', nodes + '{ id = "NW"', RING, RING + links)
    told = [problem.message for problem in examine_terminal(path)[0].problems]
    says = "two vehicles cannot pass at S, SE, a, b: the lanes are 3.5 m apart, and need 4.1 m"
    assert told == [says] * is_told


def test_a_two_way_lane_that_is_the_only_way_is_named_and_drawn(edited, cli, tmp_path):
    nodes = '{ id = "gate", x = 100, y = -170 }, { id = "bend", x = 100, y = -120 },'
    links = '{ from = "S", to = "bend", two_way = true },'
    links += '{ from = "bend", to = "gate", two_way = true },'
    changes = ['{ id = "NW"', nodes + '{ id = "NW"', RING, RING + links]
    changes += ["y = -110", "y = -210", '"S", to = "rack', '"gate", to = "rack'] * 2
    status, _, err = cli("layout", edited(LANES, *changes), "--draw", "t.svg")
    assert status == 0
    assert "warning: two vehicles cannot pass at S, bend, gate: one two-way lane" in err
    assert len(marks(tmp_path / "t.svg")) == 3


def with_fleet(path, *vehicles, figures=""):
    """Each vehicle is of the class that it is named after."""
    text = 'format = "quaytwin.fleet/1"\n'
    for name in vehicles:
        text += f'[[profiles]]\nname = "{name}"\n{figures}\n'
        text += f'[[vehicles]]\nserial = "{name}1"\nprofile = "{name}"\n'
    (path.parent / "fleet.toml").write_text(text)
    return "layout", path, "--fleet", "fleet.toml", "--draw", "t.svg"


def barring(*links):
    rule = f'links = {list(links)}\nbarred_to = ["old"]\nwhen = "loaded"\none_way = true\n'
    return "[[blocks]]", f"[[restrictions]]\n{rule}[[blocks]]"


def test_a_lane_that_a_class_cannot_leave_is_named_and_drawn(edited, cli, tmp_path):
    path = edited(LANES, *barring(["rack1", "S"]))
    says = "loaded vehicles of class old cannot leave the handover of B1 at rack1"
    for arguments in (with_fleet(path, "old"), ("layout", path, "--draw", "t.svg")):
        status, _, err = cli(*arguments)
        assert (status, err) == (0, f"{path}: warning: {says}.\n")
        assert marks(tmp_path / "t.svg") == [says]


@pytest.mark.parametrize(("fleet", "status"), [(["old"], 2), (["old", "new"], 0)])
def test_a_block_that_no_class_of_the_fleet_can_work_is_an_error(fleet, status, edited, cli):
    path = edited(LANES, *barring(["S", "rack1"], ["S", "rack2"]))
    ended, _, err = cli(*with_fleet(path, *fleet))
    assert ended == status
    assert "class old cannot reach the handovers of B1 at rack1, rack2" in err
    assert ("no vehicle of the fleet can work the handovers of B1" in err) == bool(status)


def test_the_place_where_a_fleet_has_no_room_is_drawn(edited, cli, tmp_path):
    status, _, err = cli(*with_fleet(edited(LANES), "long", figures="length_m = 30"))
    assert status == 2
    assert "has no room for long1" in err
    assert "has no room for long1" in marks(tmp_path / "t.svg")[0]


def test_too_few_slots_are_drawn(cli, tmp_path):
    assert cli("layout", EXAMPLES / LANES, "--agvs", "5", "--draw", "t.svg")[0] == 2
    says = "The feederquay terminal has parking slots for 4 vehicles, not 5."
    assert marks(tmp_path / "t.svg") == [says] * 4
