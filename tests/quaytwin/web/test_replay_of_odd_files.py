"""A replay shows every moment of a file that is old, or whose events do not hang together."""

import json
from random import Random

import pytest

from quaytwin.history import runs
from quaytwin.web.past.incidents import incidents, what_is_lacking
from quaytwin.web.past.scene import Archive, PastScene
from tests.quaytwin.web.watched import AtOnce, screen
from tests.released import RELEASES


async def screens_of(period):
    archive, span_ms = Archive(period), period.until_ms - period.from_ms
    scenes = [PastScene(archive, period.from_ms + span_ms * step // 12) for step in range(13)]
    for scene in scenes:
        await scene.schedule(AtOnce())
    return [await screen(scene) for scene in scenes]


@pytest.mark.parametrize("name", ["run.json", "plan.json"])
async def test_a_released_file_shows_its_boxes_and_says_what_it_lacks(name):
    period = runs.read_period(RELEASES[0] / name, None)
    screens = await screens_of(period)
    assert "no alarms" in what_is_lacking(period) and incidents(period) == []
    assert any(vehicle.loaded for each in screens for vehicle in each.frame.vehicles)
    assert {row.state for row in screens[-1].tasks.values()} == {"completed"}


ODD_COMMANDS = (
    "shelve",
    "shelve eclipse AGV1 inf",
    "close_link 1",
    "remove",
    "add_note",
    "wind_stop X",
)


@pytest.mark.parametrize("seed", range(4))
async def test_events_that_were_lost_or_name_strange_things_break_no_moment(shift, tmp_path, seed):
    run, random = json.loads(shift.run_file.read_text()), Random(seed)
    run["events"] = [event for event in run["events"] if random.random() < 0.7]
    for event in run["events"]:
        field = random.choice(["vehicle", "crane", "node", "subject", "identity", *[None] * 10])
        if field:
            event[field] = {"block": 3, "bay": "x", "cell": 1} if field == "identity" else "odd"
    command = {"time_s": 5, "seq": 0, "type": "operator_command", "message": "", "operator": "x"}
    run["events"] += [command | {"subject": subject} for subject in ODD_COMMANDS]
    (tmp_path / "run.json").write_text(json.dumps(run))
    screens = await screens_of(runs.read_period(tmp_path / "run.json", None))
    assert all(len(each.frame.vehicles) == 6 for each in screens)
    assert {row.state for row in screens[-1].tasks.values()} == {"completed"}
