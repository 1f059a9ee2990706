"""A box that people put on a vehicle in mid-link does not make it guilty of speeding."""

import pytest

from adapters.vda5050.profile import Fleet, Profile
from quaytwin.terminals import with_fleet
from simulators.referee.referee import Referee
from tests.simulators.bench import PAPER

START, END = LINK = next(iter(PAPER.roads.links))
TERMINAL = with_fleet(PAPER, Fleet({"AGV1": START}, {"AGV1": Profile(loaded_speed_m_s=1.0)}))


@pytest.mark.parametrize(("under_way", "rules"), [(True, []), (False, ["too_fast"])])
def test_only_a_load_that_it_set_off_with_limits_its_speed(under_way, rules):
    places_m = dict.fromkeys(PAPER.rail_of, 0.0)
    referee = Referee(TERMINAL, places_m)
    referee.placed("AGV1", START, 0)
    steps = [lambda: referee.loaded_by_hand("AGV1", "T1"), lambda: referee.departs("AGV1", END, 0)]
    for step in reversed(steps) if under_way else steps:
        step()
    referee.arrives("AGV1", PAPER.roads.travel_ms[LINK])
    assert [violation.rule for violation in referee.violations] == rules
