"""Pins this checkout as a release: `python -m tests.released.pin VERSION`.

Run it once, on the commit that is released, and commit the new folder. The tests find it by
themselves. Never edit a folder afterwards: when its test fails, the product has to change.
"""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx

import quaytwin
from controller.journal import Journal
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from simulators.faults import FaultPlan
from tests.needs import REPOSITORY
from tests.processes import Site
from tests.released import FOLDER
from tests.released.journals import Observed, dump, terminal_of
from tests.released.readings import READERS, TERMINAL_FILE, printed, reading, reported_moves
from tests.released.surface import http_surface, surface

BREAKDOWN = {"kind": "fatal_error", "machine": "AGV7"}
FAULTS = """\
format = "quaytwin.faults/1"
speed = [0.8, 1.0]

[[rates]]
every_moves = 2
faults = [{ kind = "reboot", duration_s = [10, 60] }, { kind = "failed_handover" }]

[[faults]]
kind = "crane_outage"
machine = "YC1"
at_s = 60
duration_s = 120

[[faults]]
kind = "stall"
at_node = "N"
duration_s = 20

[[faults]]
kind = "bad_radio"
lost = 0.02
reordered = 0.02
"""
VEHICLE_WITH_EVERY_SETTING = """
[[vehicles]]
serial = "C-1"
extra_fields = []
millisecond_timestamps = false
on_node_m = 0.2
deviation_margin_m = 1.5
pick_and_drop = true
station_type = "crane"
load_type = "container"
"""


def write_files(release, scratch):
    for example in (REPOSITORY / "examples").iterdir():
        if example.suffix in (".toml", ".json"):
            text = re.sub("# (login|security)", r"\1", example.read_text())
            kept = [line for line in text.splitlines(keepends=True) if not line.startswith("#")]
            (release / example.name).write_text("".join(kept))
    with (release / "fleet.toml").open("a") as fleet:
        fleet.write(VEHICLE_WITH_EVERY_SETTING)
    (release / "faults.toml").write_text(FAULTS)
    few, small = scratch / "few.csv", ["--terminal", release / "own-roads.toml"]
    few.write_text(printed("tasks", "--generate", 8, *small))
    printed("plan", few, *small, "--agvs", 2, "--out", release / "plan.json")
    faults = ["--faults", release / "faults.toml"]
    printed("simulate", few, *small, "--agvs", 2, *faults, "--out", release / "run.json")
    tasks = printed("tasks", "--generate", 48, "--terminal", release / TERMINAL_FILE, "--seed", 1)
    (release / "tasks.csv").write_text(tasks)
    compare = [sys.executable, "-m", "quaytwin", "compare", "--out", scratch, "--budget", "0.1"]
    for options in ("--sizes table2 --solvers gsoa,aga --seeds 1", "--agvs 2,3 --tasks 6"):
        subprocess.run([*compare, *options.split()], check=True, stdout=subprocess.DEVNULL)
    shutil.copy(scratch / "results.jsonl", release / "compare.jsonl")
    shutil.copy(scratch / "fleet.jsonl", release / "sizing.jsonl")


def write_journal(release, state, terminal_name, tasks_file):
    source, terminal = terminal_of(release, terminal_name)
    tasks = [task.model_dump(mode="json") for task in quaytwin.read_tasks(tasks_file, terminal)]
    # The cranes of B1 are withdrawn, and one truck waits for them.
    tasks = [task | {"block": "B2"} if task["block"] == "B1" else task for task in tasks]
    tasks.append({"task": "waiting", "direction": "truck_in", "block": "B1", "bay": 5})
    with Journal(state, terminal.name) as journal:
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = Observed(terminal, 9, journal, faults=FaultPlan(faults=[BREAKDOWN]))
        facts = _work_until_busy(site, tasks)
        facts |= {"terminal": terminal_name, "agvs": 9, "tasks": tasks, "start": _places(site)}
        facts |= {"done": site.tasks_with("task_completed"), "alarms": site.alarms}
        facts["events"] = list(site.events.values())
    facts["report"] = reported_moves(state, source)
    (release / f"{state.name}.sql").write_text(dump(state))
    _write_json(release / f"{state.name}.json", facts)


def _work_until_busy(site, tasks):
    virtual, terminal = site.virtual, site.virtual.terminal
    virtual.run_for(1)
    # The answered request is a resume, so that doing it twice would lift the pause after it.
    site.ask("first", "pause", vehicle="AGV8")
    answered = {"id": "second", "command": "resume", "vehicle": "AGV8"}
    site.ask(**answered)
    site.ask("third", "pause", vehicle="AGV8")
    withdrawn = ["AGV9", *terminal.rails[terminal.blocks["B1"].stations[0].rail].cranes]
    for machine in withdrawn:
        site.ask(f"out-{machine}", "withdraw", machine=machine)
    site.send("tasks", tasks)
    virtual.run_until(lambda: len(site.tasks_with("task_completed")) >= 3)
    link = _link_with_a_detour(site)
    site.ask("closure", "close_link", start=link[0], end=link[1])
    virtual.run_for(60)
    virtual.run_until(lambda: _is_busy(site))
    return {
        "paused": "AGV8",
        "withdrawn": withdrawn,
        "waiting": "waiting",
        "closed": link,
        "answered": answered,
        "fault": BREAKDOWN,
    }


def _link_with_a_detour(site):
    """The most driven of them, so that a forgotten closure shows."""
    terminal, routes = site.virtual.terminal, site.virtual.equipment.run().routes
    lanes = networkx.restricted_view(
        terminal.roads.graph, [*terminal.resting_places, *terminal.stations], []
    )
    driven = Counter((a.node, b.node) for route in routes.values() for a, b in pairwise(route))
    for link, _ in driven.most_common():
        rest = networkx.restricted_view(lanes, [], [link])
        if lanes.has_edge(*link) and networkx.has_path(rest, *link):
            return link
    raise AssertionError("every driven link is needed")


def _is_busy(site):
    """Loaded and empty vehicles drive, a lift is in the air and, with bodies, twins are aboard."""
    boxes = {len(state["loads"]) for state in site.vehicles.values() if state["driving"]}
    lifting = any(state["phase"] == "lifting" for state in site.cranes.values())
    return lifting and boxes >= ({0, 1, 2} if site.virtual.terminal.body else {0, 1})


def _places(site):
    """Vehicles at the last node that they reported, and cranes before the command they are at."""
    vehicles, cranes = site.vehicles.items(), site.cranes.items()
    return {
        "time_ms": site.virtual.now_ms + 1000,
        "nodes": {id: state["lastNodeId"] for id, state in vehicles},
        "loads": {id: state["loads"][0]["loadId"] for id, state in vehicles if state["loads"]},
        "charges": {id: state["batteryState"]["batteryCharge"] / 100 for id, state in vehicles},
        "positions_m": {id: state["position_m"] for id, state in cranes},
        "commands": {
            id: state["command"] - (state["phase"] in ("moving", "lifting")) for id, state in cranes
        },
    }


def _write_json(path, values):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in values.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def pin(release, scratch):
    release.mkdir()
    write_files(release, scratch)
    _write_json(release / "readings.json", {name: reading(release, name) for name in READERS})
    (scratch / "paper.csv").write_text(printed("tasks", "--generate", 24, "--seed", 1))
    write_journal(release, scratch / "journal-paper", "paper", scratch / "paper.csv")
    write_journal(release, scratch / "journal-u-shape", TERMINAL_FILE, release / "tasks.csv")
    with closing(Site(scratch)) as site:
        (release / "http.txt").write_text("\n".join(http_surface(site)) + "\n")
    (release / "surface.txt").write_text("\n".join(surface()) + "\n")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        pin(FOLDER / sys.argv[1], Path(folder))
