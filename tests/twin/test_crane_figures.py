"""One crane's own figures, from the terminal file to the times between lifts."""

import pytest

from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.routes import Lift
from twin.site.rail import CraneFigures, Rail
from twin.station import Station

# Water side: 10 s in the stack and 2 m/s. Land side: 20 s and 4 m/s. The gap is 20 m.
FIGURES = CraneFigures(30_000, 10_000, 2), CraneFigures(30_000, 20_000, 4)
RAIL = Rail("B", ("W", "L"), (0, 200), FIGURES, 0, 200, 20)
IN, OUT = Lift.DROP, Lift.PICKUP


def layout(**cranes):
    shape = {"quay_cranes": 2, "blocks": 2, "slots": 4}
    description = {"format": FORMAT, "name": "test", "u_shape": shape, "cranes": cranes}
    return assemble(Description.model_validate(description | {"yard": {"stack_s": 50}}))


def test_a_crane_has_the_figures_of_its_kind_unless_it_has_its_own():
    figures = layout(QC2={"cycle_s": 140}, YC2={"gantry_m_s": 1.5, "stack_s": 0}).terminal.figures
    assert (figures["QC1"].trolley.cycle_ms, figures["QC2"].trolley.cycle_ms) == (110_000, 140_000)
    assert figures["YC1"] == CraneFigures(30_000, 50_000, 2)
    assert figures["YC2"] == CraneFigures(30_000, 0, 1.5)


@pytest.mark.parametrize(
    ("cranes", "message"),
    [
        ({"YC9": {"stack_s": 1}}, "there are figures for YC9, but no such crane"),
        ({"YC1": {"cycle_s": 90}}, "YC1 is a yard crane, which has no cycle_s"),
        ({"QC1": {"stack_s": 90}}, "QC1 is a quay crane, which has no stack_s"),
    ],
)
def test_figures_that_would_have_no_effect_are_refused(cranes, message):
    assert [problem.message for problem in layout(**cranes).errors] == [message]


def cycle(crane, lift, bay_m):
    return RAIL.cycle(crane, Station("n", "B", 0 if crane == "W" else 200, bay_m=bay_m), lift)


@pytest.mark.parametrize(
    ("one", "then", "seconds"),
    [
        (("W", IN, 100), ("W", IN, 40), 50 + 10 + 50),
        (("W", IN, 100), ("W", OUT, 120), 50 + 10 + 10 + 10 + 60),
        (("W", OUT, 100), ("W", IN, 40), 0),
        (("W", IN, 100), ("L", OUT, 120), None),
        (("W", IN, 100), ("L", OUT, 80), 50 + 10 + 20 + 10 + 20 + 30),
        (("L", IN, 80), ("W", IN, 100), 30 + 20 + 10),
        (("L", OUT, 80), ("W", OUT, 100), 20 + 10 + 50),
    ],
)
def test_the_time_between_two_lifts_has_each_crane_at_its_own_pace(one, then, seconds):
    assert RAIL.changeover_ms(cycle(*one), cycle(*then)) == (seconds and seconds * 1000)
