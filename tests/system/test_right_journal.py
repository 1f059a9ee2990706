"""Journals that are empty or behind, and a fleet that changes, all in mid-traffic."""

import signal

from controller.journal.places import copy_journal
from tests.processes import check_plan, until
from tests.system.test_processes import task_file


def test_only_the_journal_that_knows_the_work_goes_on_with_it_also_in_postgresql(
    site, postgres, database
):
    site.broker()
    bus, tasks, journal = site.listen(), task_file(site, 8), site.folder / "state/journal.sqlite"
    simulators, controller = site.simulators(), site.controller()
    site.client("ctl", "withdraw", "QC1", "--timeout", 300).ends_with(0)  # so that work is left
    submit = site.client("submit", tasks, "--wait", "--timeout", 300)
    until(lambda: bus.events("task_accepted"), "work")
    backup = postgres.new_database()
    backup_seq, _ = copy_journal(journal, backup)
    site.client("ctl", "resume").ends_with(0)
    marks = site.listen("quaytwin/v1/paper/journal")
    until(lambda: any(mark["seq"] > backup_seq for mark in marks.on("journal")))
    controller.sigkill()

    assert "is empty" in site.controller(state="empty").ends_with(2).err
    assert "is behind" in site.controller("--journal", backup.text).ends_with(2).err
    copy_journal(journal, database)
    controller = site.controller("--journal", database.text)
    site.client("ctl", "restore", "QC1", "--timeout", 300).ends_with(0)
    submit.ends_with(0)
    simulators.stop()
    check_plan(tasks, site.folder / "run.json")
    assert len(bus.events("controller_started")) == 2

    controller.stop()
    fresh = site.controller(state="empty")
    until(lambda: f":{fresh.pid}:" in (bus.commander or ""), "a fresh start with no work left")
    bus.client.publish(
        "quaytwin/v1/paper/tasks", '{"task": "X", "quay_crane": "QC1", "block": "B1", "bay": 1}'
    )
    until(lambda: marks.on("journal")[-1]["open_tasks"], "work again")
    fresh.sigkill()
    last = site.controller("--journal-lost", state="another")
    until(lambda: f":{last.pid}:" in (bus.commander or ""), "a start without that work")


def test_sighup_adds_a_vehicle_in_mid_work_and_drops_none_that_is_on_the_road(site):
    fleet = site.folder / "fleet.toml"

    def write(*numbers):
        vehicles = (f'[[vehicles]]\nserial = "AGV{n}"\n' for n in numbers)
        fleet.write_text('format = "quaytwin.fleet/1"\n' + "".join(vehicles))

    def reload(*numbers):
        write(*numbers)
        controller.send_signal(signal.SIGHUP)

    def starts_with(count):
        return [e for e in bus.events("controller_started") if f"{count} vehicles" in e["message"]]

    site.broker()
    site.agvs, bus, tasks = 3, site.listen(), task_file(site, 4)
    write(1, 2)
    options = "--fleet", fleet, "--speed", site.speed, "--state", site.folder / "state"
    simulators, controller = site.simulators(), site.client("run", *options)
    for vehicle in ("AGV1", "AGV2"):
        site.client("ctl", "pause", vehicle, "--wait", "--timeout", 300).ends_with(0)
    submit = site.client("submit", tasks, "--wait", "--timeout", 300)
    until(lambda: bus.events("task_accepted"), "work")
    reload(1)
    until(lambda: "the fleet lacks AGV2" in controller.err, "the refusal")
    reload(1, 2, 3)
    submit.ends_with(0)
    assert starts_with(3) and {e["vehicle"] for e in bus.events("task_completed")} == {"AGV3"}
    simulators.stop()
    check_plan(tasks, site.folder / "run.json")
    controller.stop()
