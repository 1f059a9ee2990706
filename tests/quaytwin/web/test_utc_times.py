import json

from quaytwin.web.utc_times import with_utc
from twin.time import FOREVER, Timescale


def test_each_moment_gets_its_utc_and_nothing_else_changes():
    given = {
        "time_ms": 90_000,
        "tasks": [{"task": '"ready_ms":5', "finished_ms": None, "until_ms": FOREVER}],
        "planner_p99_ms": 12,
    }
    dated = with_utc(json.dumps(given, separators=(",", ":")).encode(), Timescale(0, 60).unix_s)
    given["tasks"][0] |= {"finished": None, "until": None}
    assert json.loads(dated) == given | {"time": "1970-01-01T00:00:01.500Z"}
