import json
import stat
from datetime import UTC, datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.processes import until
from tests.system.console.stage import HEADER

POSTS = ("/api/controls", "/api/tasks", "/api/what-if", "/api/simulators")


def test_the_state_has_the_twin_with_a_plan_free_of_conflicts(terminal):
    def in_full_work():
        terminal.keep_busy()
        state = terminal.stranger.get("/api/state").json()
        return len(state["reservations"]) > 60 and state["open_tasks"] >= 30 and state

    state = until(in_full_work, "a plan")
    assert (len(state["vehicles"]), len(state["cranes"])) == (12, 12)
    assert sum(t["state"] not in ("completed", "cancelled") for t in state["tasks"]) > 20
    released = [hold["node"] for hold in state["reservations"] if hold["released"]]
    assert len(released) == len(set(released)) >= 12


def test_times_are_also_in_utc(terminal):
    terminal.keep_busy()
    before = datetime.now(UTC)
    state = terminal.stranger.get("/api/state").json()
    now = datetime.fromisoformat(state["time"])
    assert abs(now - before) < datetime.now(UTC) - before + timedelta(seconds=2)
    page = terminal.stranger.get("/api/tasks").json()
    moments = [(row, "ready") for row in state["tasks"] + page["tasks"]]
    for row, name in moments + [(hold, "from") for hold in state["reservations"]]:
        later_s = (datetime.fromisoformat(row[name]) - now).total_seconds()
        assert later_s == pytest.approx((row[f"{name}_ms"] - state["time_ms"]) / 40_000, abs=0.01)
    assert "finish" in terminal.stranger.get("/api/figures").json()
    schemas = terminal.stranger.get("/openapi.json").json()["components"]["schemas"]
    assert "ready" in schemas["TaskView"]["properties"]


def test_the_metrics_are_prometheus_text_that_follows_the_terminal(terminal):
    def metrics():
        families = text_string_to_metric_families(terminal.stranger.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    terminal.keep_busy()
    until(lambda: metrics()["quaytwin_driven_meters_total", "laden"], "a laden drive")
    now = metrics()
    assert now["quaytwin_in_command",] == 1
    assert now["quaytwin_events_total", "task_accepted"] >= 40
    assert sum(value for (name, *_), value in now.items() if name == "quaytwin_vehicles") == 12


def test_openapi_describes_every_control(terminal):
    description = terminal.stranger.get("/openapi.json").json()
    assert {"/api/state", "/api/tasks", "/api/controls"} <= description["paths"].keys()
    assert {"Pause", "Resequence", "State"} <= description["components"]["schemas"].keys()


@pytest.mark.parametrize("path", POSTS)
def test_nothing_is_posted_without_the_token(terminal, path):
    for given in ({}, {"Authorization": f"Bearer {terminal.token[:-1]}"}, {"Authorization": "x"}):
        answer = terminal.stranger.post(path, json={"command": "pause"}, headers=given)
        assert answer.status_code == 401
    assert not terminal.state()["paused"]


def test_other_sites_and_other_host_names_are_refused_even_with_the_token(terminal):
    elsewhere = {"Origin": "http://elsewhere.example"}
    answer = terminal.api.post("/api/controls", json={"command": "pause"}, headers=elsewhere)
    assert answer.status_code == 403
    assert terminal.api.get("/api/state", headers={"Host": "elsewhere.example"}).status_code == 421
    with pytest.raises(InvalidStatus):
        connect(f"ws://127.0.0.1:{terminal.http_port}/feed", origin=elsewhere["Origin"], proxy=None)
    assert "default-src 'none'" in terminal.stranger.get("/").headers["content-security-policy"]


def test_the_token_is_in_a_private_file_and_in_no_log(terminal):
    mode = (terminal.folder / "state" / "console-tokens").stat().st_mode
    assert stat.S_IMODE(mode) == 0o600
    assert terminal.token not in terminal.controller.err + terminal.controller.out


def test_a_control_is_journalled_with_who_asked_and_done_once_under_one_id(terminal):
    since = terminal.state()["seq"]
    for _ in range(2):
        answer = terminal.api.post(
            "/api/controls?id=once", json={"command": "restore", "machine": "YC1"}
        )
        assert answer.status_code == 200
    events = terminal.control("events", since=since)["events"]
    told = [(e["operator"], e["subject"]) for e in events if e["type"] == "operator_command"]
    assert told == [("console:operator", "restore YC1")]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("controls", {"command": "pause", "vehicle": "AGV99"}, 409, "There is no vehicle AGV99."),
        ("controls", {"command": "pause", "vehicel": "AGV1"}, 422, "vehicel"),
        ("controls", {"command": "pause", "vehicle": "\ud800"}, 422, "vehicle"),
        ("controls", {"command": "x" * 20_000}, 413, "limit"),
        ("what-if", {"crane_out": "QC9"}, 422, "There is no crane QC9."),
        ("what-if", {"closed_link": ["1", "99"]}, 422, "There is no link from 1 to 99."),
        ("simulators", {"machine": "AGV99", "action": "repair"}, 422, "not a simulated machine"),
    ],
)
def test_a_wrong_request_gets_one_sentence(terminal, path, body, status, words):
    headers = {"Content-Type": "application/json"}
    answer = terminal.api.post(f"/api/{path}", content=json.dumps(body), headers=headers)
    assert (answer.status_code, answer.json()["ok"]) == (status, False)
    assert words in answer.json()["message"]


def test_an_upload_is_known_the_second_time_and_refused_if_it_differs(terminal):
    def send(text):
        answer = terminal.api.post("/api/tasks", content=text)
        return answer.status_code, answer.json()

    assert send(f"{HEADER}again,QC1,B1,1\n")[1]["accepted"] == 1
    assert send(f"{HEADER}again,QC1,B1,1\n")[1]["known"] == 1
    status, receipt = send(f"{HEADER}again,QC1,B1,2\ninnocent,QC1,B1,2\n")
    assert (status, [problem["task"] for problem in receipt["problems"]]) == (422, ["again"])
    assert send(HEADER)[0] == send(b"\x00\x01\x02")[0] == 422
