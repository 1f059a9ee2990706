import json
import resource
import signal

import pytest

from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from tests.needs import shared
from tests.ports import free_port
from tests.processes import ROOT, check_plan, descendants, healthz, is_alive, until
from twin.site.paper import paper_terminal


def task_file(site, count):
    path = site.folder / "tasks.csv"
    path.write_text(format_tasks(generate_tasks(paper_terminal(), count, seed=3)))
    return path


def test_the_demo_does_the_papers_nine_tasks_by_the_rules(site):
    tasks, out = shared("paper/table2.csv"), site.folder / "run.json"
    demo = site.start("demo", "--tasks", tasks, "--agvs", 3, "--speed", 60, "--out", out)
    demo.ends_with(0)
    run = check_plan(tasks, out)
    assert run["lower_bound_s"] == pytest.approx(398.7, abs=0.1)
    assert run["metrics"]["replans"] > 0
    assert all(move["block"] and move["bay"] for move in run["tasks"])
    assert run["started"].endswith("Z") and run["speed"] == 60
    assert demo.out.split()[-2:] == ["Violations", "0"]


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_process_outlives_the_demo(site, how, status, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(site.folder))
    demo = site.start("demo", "--no-browser")
    until(lambda: "To follow it" in demo.err, "the demo to start")
    family = descendants(demo.pid)
    assert len(family) >= 3
    demo.send_signal(how)
    demo.ends_with(status)
    until(lambda: not any(map(is_alive, family)), "the children to end")


def test_a_plain_client_and_an_operator_work_with_processes_started_in_any_order(site):
    port = free_port()
    controller, simulators = site.controller("--http", f"127.0.0.1:{port}"), site.simulators()
    until(lambda: "cannot be reached" in controller.err and healthz(port) == 503)
    site.broker()
    bus = site.listen()
    until(lambda: healthz(port) == 200, "the controller to take command")

    path = task_file(site, 4)
    bus.client.publish(f"{ROOT}/tasks", b"{not json")
    for number, task in enumerate(generate_tasks(paper_terminal(), 4, seed=3), start=1):
        bus.client.publish(f"{ROOT}/tasks", task.model_dump_json())
        until(lambda: len(bus.events("task_accepted")) == number)  # noqa: B023

    pause = site.client("ctl", "pause", "--wait", "--json", "--operator", "ada").ends_with(0)
    assert json.loads(pause.out.splitlines()[-1])["state"] == "paused"
    assert "AGV9" in site.client("ctl", "why", "AGV9").ends_with(1).err
    site.client("ctl", "resume").ends_with(0)

    clash = site.folder / "clash.csv"
    clash.write_text("task,quay_crane,block,bay\nnew,QC1,B1,1\nT2,QC1,B1,1\n")
    refusal = site.client("submit", clash).ends_with(2).err
    assert "line 3: task 'T2': the id is already used" in refusal
    assert "line 2" not in refusal

    assert site.client("submit", path, "--wait").ends_with(0).out.startswith("4 tasks done")
    watch = site.client("watch", "--since", 0)
    until(lambda: watch.out.count(" completed ") == 4, "the history")
    assert "ada: pause" in watch.stop().out
    simulators.stop()
    check_plan(path, site.folder / "run.json")
    assert {event["task"] for event in bus.events("task_accepted")} == {"T1", "T2", "T3", "T4"}
    assert controller.stop().err.count("cannot be reached") == 1
    until(lambda: bus.commander is None, "the farewell")


def test_work_goes_on_through_three_kills_of_the_controller_and_one_of_the_broker(site):
    site.agvs, tasks = 6, task_file(site, 30)
    broker = site.broker()
    bus = site.listen()
    simulators, controller = site.simulators(), site.controller()
    watch = site.client("watch", "--json", "--since", 0)
    submit = site.client("submit", tasks, "--wait")

    kills = [(1, 2, "run"), (2, 8, "run"), (3, 13, "broker"), (3, 19, "run")]
    for starts, picked_up, victim in kills:
        until(lambda: len(bus.events("controller_started")) == starts, "its start")  # noqa: B023
        until(lambda: len(bus.events("task_picked_up")) >= picked_up, "traffic")  # noqa: B023
        assert len(bus.events("task_completed")) < 30
        if victim == "broker":
            site.kill_broker(broker)
            until(lambda: "we keep trying" in controller.err, "it to notice")  # noqa: B023
            controller.send_signal(signal.SIGSTOP)  # so that our listener is back before it speaks
            broker = site.broker()
            until(lambda: bus.subscribed == 2, "the listener")
            controller.send_signal(signal.SIGCONT)
        else:
            controller.sigkill()
            controller = site.controller()

    submit.ends_with(0)
    until(lambda: watch.out.count('"task_completed"') >= 30, "the watcher to catch up")
    simulators.stop()
    check_plan(tasks, site.folder / "run.json")
    watched = [json.loads(line) for line in watch.stop().out.splitlines()]
    assert [event["seq"] for event in watched] == list(range(1, len(watched) + 1))
    assert sum(event["type"] == "task_completed" for event in watched) == 30
    assert sum(event["type"] == "controller_started" for event in watched) == 4
    until(lambda: len(bus.events()) >= len(watched), "the listener to catch up")
    told = {event["seq"]: event for event in bus.events()}
    assert [told.get(event["seq"]) for event in watched] == watched


def test_a_disk_that_takes_nothing_more_stops_the_work_until_it_does(site):
    site.broker()
    bus, port, tasks = site.listen(), free_port(), task_file(site, 3)
    controller, simulators = site.controller("--http", f"127.0.0.1:{port}"), site.simulators()
    submit = site.client("submit", tasks, "--wait")
    until(lambda: bus.events("task_picked_up"), "traffic")

    # This fails its journal and its log alike.
    usual = resource.prlimit(controller.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    until(lambda: any(a["kind"] == "journal_failed" for a in bus.on("/status")[-1]["alarms"]))
    assert healthz(port) == 503
    assert "takes no tasks now" in site.client("submit", tasks).ends_with(1).err
    resource.prlimit(controller.pid, resource.RLIMIT_FSIZE, usual)

    submit.ends_with(0)
    assert healthz(port) == 200
    simulators.stop()
    check_plan(tasks, site.folder / "run.json")


def test_a_second_controller_leaves_the_first_alone(site):
    broker = site.broker()
    bus = site.listen(f"{ROOT}/status", "uagv/v2/+/+/instantActions")
    first = site.controller()
    name = until(lambda: bus.commander, "a controller")

    assert "Another controller" in site.controller().ends_with(1).err
    assert name in site.controller(state="other").ends_with(1).err

    assert {(s["controller"], s["in_command"]) for s in bus.on("/status")} == {(name, True)}
    headers = [message["headerId"] for message in bus.on("AGV1/instantActions")]
    assert headers == sorted(set(headers)), "a second sender would count from the start again"

    first.send_signal(signal.SIGSTOP)  # so that the newcomer finds the new broker first
    site.kill_broker(broker)
    site.broker()
    until(lambda: bus.subscribed == 2, "the listener")
    seen = len(bus.on("/status"))
    claims = site.listen(f"{ROOT}/controller")
    third = site.controller(state="other")
    until(lambda: claims.messages, "the newcomer's claim")
    first.send_signal(signal.SIGCONT)
    third.ends_with(1)
    until(lambda: bus.on("/status")[seen:] and bus.commander == name, "the first to go on")
    first.stop()


def test_of_two_controllers_that_start_at_once_exactly_one_stays(site):
    pair = [site.controller(state="a"), site.controller(state="b")]
    until(lambda: all("cannot be reached" in each.err for each in pair), "both to be up")
    site.broker()
    bus = site.listen()
    loser = until(lambda: next((each for each in pair if each.poll() is not None), None))
    assert "Another controller" in loser.ends_with(1).err
    pair.remove(loser)
    assert f":{pair[0].pid}:" in until(lambda: bus.commander)
    assert len({status["controller"] for status in bus.on("/status")}) == 1
    pair[0].sigkill()
    until(lambda: bus.commander is None, "the last will")
