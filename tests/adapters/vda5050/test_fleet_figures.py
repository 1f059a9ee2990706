"""What a fleet file says of sizes and classes, against the terminal that it is for."""

import pytest
import shapely

from adapters.vda5050.fleet_files import read_fleet
from quaytwin import InputError, load_terminal
from quaytwin.terminals import with_fleet
from tests.controller.planning.makers import PAPER, u_shape
from tests.fleets import fleet_file, restricted
from twin.layouts.outlines import CLEARANCE_M, outlines
from twin.site.body import Body
from twin.site.roads import Access

SMALL = u_shape(slots=20, chargers=1, energy={"battery_kwh": 200})


def test_a_vehicle_has_its_own_figures_and_the_terminals_for_the_rest(tmp_path):
    old = {"speed_m_s": 3, "loaded_speed_m_s": 4, "width_m": 2.5, "vehicle_type": "Type 1"}
    older = {"based_on": "old", "acceleration_m_s2": 0.25, "battery_kwh": 90}
    fleet = read_fleet(fleet_file(tmp_path, ["older", "strict"], old=old, older=older), SMALL)
    terminal = with_fleet(SMALL, fleet)
    own, plain = terminal.type_of("AGV1"), terminal.type_of("AGV2")
    assert own.body_when(loaded=True) == Body(15, 2.5, 3, 2.5, 0.25)
    assert (own.classes, plain.classes) == (("older", "old", "Type 1"), ("default",))
    assert [terminal.energy_of(v).battery_kwh for v in fleet.slots] == [90, 200]
    assert (own.lead_ms, plain.body) == (6_500, SMALL.body)


@pytest.mark.parametrize(
    ("figures", "says"),
    [
        ({"length_m": 19}, r"line 8: .* no room for AGV2 \(up to 19 by 3 m\): node P1, a slot"),
        ({"battery_kwh": 1}, "line 8: the battery of AGV2 is too small"),
        ({"width_m": 0}, "line 4: profiles.1..width_m must be at least 0.2"),
        ({"acceleration_m_s2": 50}, "acceleration_m_s2 must be at most 10"),
    ],
)
def test_a_vehicle_that_does_not_fit_is_named(figures, says, tmp_path):
    with pytest.raises(InputError, match=says):
        read_fleet(fleet_file(tmp_path, ["default", "odd"], odd=figures), SMALL)


def test_the_number_of_sizes_is_limited(tmp_path):
    sizes = {f"p{number}": {"length_m": 10 + number / 10} for number in range(17)}
    with pytest.raises(InputError, match="up to 16 sizes"):
        read_fleet(fleet_file(tmp_path, sizes, **sizes), SMALL)


def test_zones_keep_apart_any_two_sizes(tmp_path):
    port = load_terminal("port")
    sizes = {"wide": {"width_m": 4}, "short": {"length_m": 6, "width_m": 4.5}}
    terminal = with_fleet(port, read_fleet(fleet_file(tmp_path, sizes, **sizes), port))
    assert terminal.zones[: len(port.zones)] == port.zones != terminal.zones
    bodies = [type.body for type in terminal.vehicle_types.values()]
    (holds, wide), (_, short) = (outlines(port.roads, b, port.resting_places) for b in bodies)
    for one, other in shapely.STRtree(short).query(wide, "dwithin", CLEARANCE_M).T:
        ground = {near for node in holds[one] for near in (node, *terminal.neighbours[node])}
        assert not ground.isdisjoint(holds[other])


def test_what_has_no_effect_is_warned_of(tmp_path, caplog):
    terminal = restricted(PAPER, [("2", "1")], Access(barred=frozenset(["olde"])))
    read_fleet(fleet_file(tmp_path, ["old"], old={"length_m": 30, "battery_kwh": 1}), terminal)
    endings = [message.rpartition(": ")[2] for message in caplog.messages]
    assert endings == ["length_m.", "battery_kwh.", "olde."]


def test_a_vehicle_neither_starts_nor_parks_in_a_slot_that_it_cannot_leave(tmp_path):
    ways_out = [link for link in PAPER.roads.links if link[0] == "P1"]
    terminal = restricted(PAPER, ways_out, Access(barred=frozenset(["old"])))
    path = fleet_file(tmp_path, ["old", "default"], old={})
    fleet = read_fleet(path, terminal)
    assert fleet.slots == {"AGV1": "P2", "AGV2": "P1"}
    barred = with_fleet(terminal, fleet).driving("AGV1", loaded=False).barred
    assert barred == {link for link in PAPER.roads.links if "P1" in link}
    path.write_text(path.read_text().replace('"AGV1"', '"AGV1"\nslot = "P1"'))
    with pytest.raises(InputError, match="every road from slot P1 to a crane is barred to AGV1"):
        read_fleet(path, terminal)
