"""What each kind of file means to this version, as plain values."""

import csv
import json
import shutil
from contextlib import redirect_stdout
from dataclasses import fields, is_dataclass
from hashlib import sha256
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import BaseModel

import quaytwin
from adapters.cranes.opcua.tag_map import read_tag_map
from adapters.runs.run_files import read_run
from adapters.vda5050.fleet_files import read_fleet
from quaytwin.cli import exit_status
from quaytwin.comparison.results import Result, ResultsFile
from quaytwin.comparison.sweep import ShiftResult
from simulators.faults import load_faults

TERMINAL_FILE = "u-shape.toml"


def printed(*words):
    with redirect_stdout(StringIO()) as out:
        assert exit_status([str(word) for word in words]) == 0
    return out.getvalue()


def reported_moves(source, terminal):
    with TemporaryDirectory() as folder:
        page, table = Path(folder, "report.html"), Path(folder, "moves.csv")
        printed("report", source, "--terminal", terminal, "--out", page, "--csv", table)
        assert "Shift report" in page.read_text("utf-8")
        return list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))


def differences(released, today, where=""):
    """Today's values may have more fields, and nothing else may differ."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key in today:
                yield from differences(value, today[key], f"{where}.{key}")
            elif value is not None:
                yield f"{where}.{key} is lost"
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for place, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{where}[{place}]")
    elif released != today:
        yield f"{where} was {released!r:.200}, and is {today!r:.200}"


def _plain(value):
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.name if isinstance(value, Path) else value


def _digest(rows):
    return sha256(repr(sorted(rows)).encode()).hexdigest()[:16]


def _roads(source):
    """A journal with open work opens only on the roads that it was written for."""
    layout = json.loads(printed("layout", source, "--json"))
    return {
        "nodes": _digest((node["id"], node["x"], node["y"]) for node in layout["nodes"]),
        "links": _digest(layout["links"]),
        "slots": _digest(enumerate(vehicle["lastNodeId"] for vehicle in layout["vehicles"])),
        "first_vehicle": layout["vehicles"][0],
    }


_OF_A_RAIL = "id cranes start_positions_m handover_ms min_m max_m speed_m_s gap_m stack_ms trolley"


def _terminal(path):
    terminal = quaytwin.load_terminal(path)
    parts = ("name", "quay_cranes", "blocks", "body", "energy", "berths")
    drives = _digest(terminal.roads.travel_ms.items())
    rails = {
        id: {name: getattr(rail, name) for name in _OF_A_RAIL.split()}
        for id, rail in terminal.rails.items()
    }
    read = {part: getattr(terminal, part) for part in parts}
    return read | _roads(path) | {"rails": rails, "drives": drives}


def _run(path):
    """Nothing in the file is dropped or changed by reading it."""
    lost = list(differences(json.loads(path.read_text()), read_run(path).model_dump(mode="json")))
    return {"lost": lost, "report": reported_moves(path, path.with_name("own-roads.toml"))}


def _results(path, kind):
    # A copy, because it is opened for adding to it.
    with TemporaryDirectory() as folder, ResultsFile(Path(shutil.copy(path, folder)), kind) as file:
        return list(file.results.values())


def _tasks(path):
    return json.loads(printed("tasks", path, "--terminal", path.with_name(TERMINAL_FILE), "--json"))


READERS = {
    "paper": lambda _: _roads("paper"),
    "port": lambda _: _roads("port"),
    "mega": lambda _: _roads("mega"),
    TERMINAL_FILE: _terminal,
    "own-roads.toml": _terminal,
    "from-lif.toml": _terminal,
    "fleet.toml": lambda path: read_fleet(path, quaytwin.load_terminal("paper")),
    "cranes.opcua.toml": lambda path: read_tag_map(path, quaytwin.load_terminal("paper")),
    "faults.toml": load_faults,
    "tasks.csv": _tasks,
    "plan.json": _run,
    "run.json": _run,
    "compare.jsonl": lambda path: _results(path, Result),
    "sizing.jsonl": lambda path: _results(path, ShiftResult),
}


def reading(release, name):
    return json.loads(json.dumps(_plain(READERS[name](release / name))))
