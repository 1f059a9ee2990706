import json

import pytest

from adapters.vda5050.fleet_files import read_fleet
from adapters.vda5050.profile import DEFAULT
from quaytwin.cli import exit_status
from tests.adapters.rig import TERMINAL
from tests.processes import REPOSITORY
from twin.errors import InputError

EXAMPLE = REPOSITORY / "examples/fleet.toml"
TEXT = EXAMPLE.read_text()


def test_a_vehicle_has_its_profile_with_its_own_settings_on_top_and_the_first_free_slot():
    slots, profiles = read_fleet(EXAMPLE, TERMINAL)
    assert slots == {"A-101": "P1", "A-102": "P5", "B-7": "P2", "AGV1": "P3"}
    assert [profile.topics(serial).order for serial, profile in profiles.items()] == [
        "vda5050/v3/acme/A-101/order",
        "vda5050/v3/acme/A-102/order",
        "port/agv/v2/borg/B-7/order",
        "uagv/v2/quaytwin/AGV1/order",
    ]
    assert (profiles["B-7"].version, profiles["B-7"].extra_fields) == ("2.1.0", set())
    assert (profiles["A-101"].speed_m_s, profiles["AGV1"]) == (6.0, DEFAULT)


def test_a_manufacturer_may_have_spaces_but_nothing_that_changes_a_topic(tmp_path):
    path = tmp_path / "fleet.toml"
    path.write_text(TEXT.replace('manufacturer = "acme"', 'manufacturer = "Müller & Co"'))
    topics = read_fleet(path, TERMINAL).profiles["A-101"].topics("A-101")
    assert topics.order == "vda5050/v3/Müller & Co/A-101/order"
    for name in ("a/b", "+", "#", " a", ""):
        path.write_text(TEXT.replace('manufacturer = "acme"', f'manufacturer = "{name}"'))
        with pytest.raises(InputError, match="manufacturer"):
            read_fleet(path, TERMINAL)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_as_windows_saves_it_gives_the_same_fleet(tmp_path, encoding):
    path = tmp_path / "fleet.toml"
    path.write_bytes(f"# Süd\n{TEXT}".replace("\n", "\r\n").encode(encoding))
    assert read_fleet(path, TERMINAL) == read_fleet(EXAMPLE, TERMINAL)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("map_id", "mapid", "line 9: profiles[1].mapid is no known key (did you mean map_id?)"),
        ('"3.0.0"', '"3.0"', "line 8: profiles[1].version must be '2.0.0', '2.1.0' or '3.0.0'"),
        ("fleet/1", "fleet/2", 'line 2: format is "quaytwin.fleet/2", and this version reads'),
        ('format = "quaytwin.fleet/1"', "", "is no fleet file"),
        ('"A-102"', '"A-101"', 'line 17: the serial "A-101" is listed twice'),
        ('"A-102"', '"QC1"', "is a crane's name"),
        ('"A-102"', '"A/102"', "line 17: vehicles[2].serial must be 1 to 64 letters"),
        ('"P5"', '"84"', 'line 19: there is no parking slot "84"'),
        ('"AGV1"', '"AGV1"\nslot = "P5"', "A-102 starts in slot P5 already"),
        ('profile = "strict"', 'profile = "stirct"', 'line 23: there is no profile "stirct"'),
        ('based_on = "strict"', 'based_on = "acme"', 'line 6: there is no profile "acme"'),
        ('name = "acme"', 'name = "default"', 'there is a profile "default" already'),
        ("port/agv/v2", "port/+/v2", "line 26: vehicles[3].topic_prefix must be letters"),
        ("port/agv/v2", "port/agv/", "topic_prefix must be letters"),
        ("6.0", "6,5", "line 10: broken TOML (write numbers as 1234.5)"),
        ("6.0", "nan", "line 10: profiles[1].speed_m_s must be a finite number"),
        ("[[profiles]]", "[profiles.acme]", "profiles must be a list"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, right, wrong, complaint):
    path = tmp_path / "fleet.toml"
    path.write_text(TEXT.replace(right, wrong))
    with pytest.raises(InputError) as refusal:
        read_fleet(path, TERMINAL)
    assert complaint in str(refusal.value)


def test_more_vehicles_than_slots_are_refused(tmp_path):
    path = tmp_path / "fleet.toml"
    path.write_text(TEXT + "".join(f"[[vehicles]]\nserial = {n}\n" for n in range(60)))
    with pytest.raises(InputError, match=r"slots for \d+ vehicles, not 64"):
        read_fleet(path, TERMINAL)


def test_layout_gives_each_vehicle_of_a_fleet_its_maker_map_and_place(capsys):
    assert exit_status(["layout", "--fleet", str(EXAMPLE), "--json"]) == 0
    slot = TERMINAL.roads.nodes["P5"]
    assert json.loads(capsys.readouterr().out)["vehicles"][1] == {
        "manufacturer": "acme", "serialNumber": "A-102", "mapId": "yard",
        "x": slot.x, "y": slot.y, "lastNodeId": "P5",
    }  # fmt: skip


def test_a_fleet_is_given_one_way_only(capsys):
    assert exit_status(["layout", "--fleet", str(EXAMPLE), "--agvs", "2"]) == 2
    assert "either --agvs N or --fleet FILE" in capsys.readouterr().err
