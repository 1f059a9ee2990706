"""Two controllers on one PostgreSQL journal, with real processes and in mid-traffic."""

import json
import signal
import urllib.request
from contextlib import ExitStack

import pytest

from tests.ports import free_port
from tests.processes import ROOT, check_plan, healthz, until
from tests.system.test_processes import task_file


class Pair:
    """Each controller reaches the database through a proxy of its own."""

    def __init__(self, site, postgres, database, stack):
        from benchmarks.tools.postgres import Proxy

        site.broker()
        self.site, self.bus = site, site.listen(f"{ROOT}/events/+", f"{ROOT}/status")
        self.proxies, self.ports = {}, {}
        for _ in range(2):
            proxy, port = stack.enter_context(Proxy(postgres.port)), free_port()
            url, http = proxy.instead_of(database).text, f"127.0.0.1:{port}"
            controller = site.controller(
                "--journal", url, "--standby", "--http", http, state=str(port)
            )
            self.proxies[controller], self.ports[controller] = proxy, port

    @property
    def status(self):
        return (self.bus.on("/status") or [{}])[-1]

    def alarms(self):
        return {alarm["kind"] for alarm in self.status.get("alarms", ())}

    def commands(self, controller):
        return f":{controller.pid}:" in (self.bus.commander or "") and self.status.get("term")

    def roles(self):
        """The commander and the standby, once there are both."""

        def both():
            standbys = self.status.get("standbys", ())
            if any(each["ready"] for each in standbys) and any(map(self.commands, self.proxies)):
                return sorted(self.proxies, key=lambda each: not self.commands(each))
            return None

        return until(both, "a commander and a standby")

    def goes_on(self):
        done = len(self.bus.events("task_completed"))
        until(lambda: len(self.bus.events("task_completed")) > done, "a move")

    def ctl(self, id, **control):
        """Asks until there is an answer, as `ctl` does."""
        replies = self.site.listen(f"{ROOT}/ctl/ada/reply")

        def answer():
            self.bus.client.publish(f"{ROOT}/ctl/ada", json.dumps({"id": id, **control}))
            return [reply for reply in replies.on("reply") if reply["id"] == id]

        return until(answer, f"the answer to {id}")[0]


@pytest.fixture
def pair(site, postgres, database):
    with ExitStack() as stack:
        yield Pair(site, postgres, database, stack)


def page(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}{path}") as response:
        return response.read().decode()


def test_work_goes_on_through_every_failure_of_a_controller_or_the_database(pair, site, postgres):
    from benchmarks.tools.postgres import PASSWORD

    bus, simulators = pair.bus, site.simulators()
    watch = site.client("watch", "--json", "--since", 0)
    rows = task_file(site, 400).read_text().splitlines()
    sent, tasks = 0, site.folder / "sent.csv"

    def with_traffic():
        """However slow this machine is, there is work for what comes next."""
        nonlocal sent
        sent = max(sent, len(bus.events("task_completed")) + 10)
        roles = pair.roles()
        for number, row in enumerate(rows[1 : sent + 1]):
            if number >= len(bus.events("task_accepted")):
                task = dict(zip(rows[0].split(","), row.split(","), strict=True))
                accept(task)
        pair.goes_on()
        return roles

    def accept(task):
        def is_accepted():
            bus.client.publish(f"{ROOT}/tasks", json.dumps(task))
            return any(e["task"] == task["task"] for e in bus.events("task_accepted"))

        until(is_accepted, "the task to be accepted")

    first, second = with_traffic()
    first.send_signal(signal.SIGSTOP)
    until(lambda: pair.commands(second), "the takeover from a frozen controller")
    pair.goes_on()
    first.send_signal(signal.SIGCONT)

    for _ in range(2):
        first, second = with_traffic()
        pair.proxies[first].is_cut = True
        until(lambda: pair.commands(second), "the takeover from one that is cut off")  # noqa: B023
        pair.proxies[first].is_cut = False

    with_traffic()
    claims = site.listen(f"{ROOT}/controller")
    postgres.stop(signal.SIGQUIT)
    try:
        reply = pair.ctl("stop", command="pause", vehicle="AGV1")
        assert reply["ok"]
        until(lambda: "journal_failed" in pair.alarms(), "the alarm")
        until(lambda: any(claim.get("unwritten_stops") for claim in claims.on("controller")))
        (first,) = until(lambda: list(filter(pair.commands, pair.proxies)))
        first.send_signal(signal.SIGSTOP)
        until(lambda: pair.status.get("term") == 0, "the standby to be there for stops")
        assert pair.ctl("stop too", command="pause", vehicle="AGV2")["ok"]
    finally:
        postgres.start()
    until(lambda: len([e for e in bus.events("operator_command") if "pause" in e["subject"]]) == 2)
    first.send_signal(signal.SIGCONT)
    assert "AGV1, AGV2" in pair.ctl("go", command="resume")["message"]

    first, second = with_traffic()
    # On a busy machine the standby may have been silent for too long just then.
    until(lambda: site.client("ctl", "hand-over", "--wait", "--timeout", 300).wait() == 0)
    until(lambda: pair.commands(second), "the hand-over")

    first, second = with_traffic()
    until(lambda: [healthz(pair.ports[each]) for each in (first, second)] == [200, 503])
    until(lambda: "quaytwin_standbys 1.0" in page(pair.ports[first], "/metrics"))
    until(lambda: "stands by" in page(pair.ports[second], "/api/state"))
    first.sigkill()
    until(lambda: pair.commands(second) and "standby_missing" in pair.alarms(), "the takeover")
    assert "No standby" in pair.ctl("again", command="hand_over")["message"]

    until(lambda: watch.out.count('"task_completed"') >= sent, "the end of the work")
    simulators.stop()
    tasks.write_text("\n".join(rows[: sent + 1]) + "\n")
    check_plan(tasks, site.folder / "run.json")
    watched = [json.loads(line) for line in watch.stop().out.splitlines()]
    assert [event["seq"] for event in watched] == list(range(1, len(watched) + 1))
    told = {(event["seq"], event["message"]) for event in bus.on("/events/")}
    assert len(told) == len(dict(told)), "one seq has stood for two events"
    said = second.stop().err + first.err
    assert "Traceback" not in said and PASSWORD not in said + str(bus.messages)
