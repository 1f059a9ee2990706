"""A box keeps its identity from the list to every event."""

import pytest

from quaytwin import load_terminal
from tests.virtual_site import Site, task
from twin.messages import controls
from twin.work.tasks import twins_among

BOX = {
    "container": "ZZZU0000010",
    "ship": "ALPHA",
    "cell": "0020182",
    "weight_kg": 21_500,
    "reefer": True,
    "x_booking": "00417",
}


def test_every_event_of_a_task_names_its_box_and_where_it_goes_now():
    site = Site(1, journal=True)
    heard = site.overhear("quaytwin/v1/paper/events/+")
    site.submit([task("1", **BOX)])
    site.submit([task("1", **BOX)])
    site.submit([task("1", bay=2, **BOX)])
    site.run_until_state("1", "assigned")
    site.control(controls.Redirect(task="1", block="B2", bay=3))
    site.finish()
    site.run_for(1)

    events = [event for _, event in heard if event["type"].startswith("task_")]
    kinds = {"accepted", "known", "rejected", "assigned", "unassigned", "picked_up", "completed"}
    assert {event["type"].removeprefix("task_") for event in events} == kinds
    assert all(BOX.items() <= event.items() for event in events)
    assert [(events[i]["block"], events[i]["bay"]) for i in (0, -1)] == [("B1", 11), ("B2", 3)]
    assert BOX.items() <= site.told("task_completed")[0].identity.items()


@pytest.mark.parametrize(
    ("weights_kg", "paired"),
    [
        ((None, None), True),
        ((30_500, 30_500), True),
        ((30_500, 30_501), False),
        ((None, 32_000), False),
    ],
)
def test_twins_are_paired_only_within_the_weight_limit(weights_kg, paired):
    boxes = [task(id, size=20, weight_kg=kg) for id, kg in zip("ab", weights_kg, strict=True)]
    assert bool(twins_among(load_terminal("port"), boxes)) is paired
