"""The acceptance suite: scenarios for one vehicle or one crane, filled in from templates."""

import json
import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from adapters.worklists.task_files import format_tasks
from quaytwin.terminals import BUILT_IN, choose_fleet, load_terminal
from quaytwin.testing.conditions import one_of
from quaytwin.testing.file_format import FORMAT
from twin.errors import InputError, WorkFailed
from twin.names import fits_topic, printable
from twin.site.terminal import Terminal
from twin.work.tasks import Task

VEHICLES_FOR_A_CRANE = 2
_LONE_VEHICLE = """format = "quaytwin.fleet/1"

[[vehicles]]
serial = "{}"
manufacturer = "quaytwin"
version = "2.0.0"
"""
_WITHDRAWAL = """

[[steps]]
name = "{0} leaves the work to {1}"
control = {{ command = "withdraw", machine = "{0}" }}"""


@dataclass(frozen=True)
class Suite:
    machine: str
    terminal_name: str
    fleet_file: Path | None
    speed: float
    real: bool = True

    def write(self, folder: Path) -> None:
        """Replaces no file. Raises InputError."""
        contents = self._contents(folder)
        if there := [name for name in contents if os.path.lexists(folder / name)]:
            raise InputError(f"{folder / there[0]} exists already: choose another folder.")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        for name, text in contents.items():
            try:
                (folder / name).write_text(text, "utf-8")
            except OSError as error:
                raise WorkFailed(f"Cannot write {folder / name}: {error.strerror}.") from None

    def _contents(self, folder: Path) -> dict[str, str]:
        machine, terminal = self.machine, load_terminal(self.terminal_name)
        rail = terminal.rail_of.get(machine)
        contents = {"tasks.csv": format_tasks(_tasks(terminal, machine))}
        keys: dict[str, object] = {"format": FORMAT, "terminal": self.terminal_name}
        if self.terminal_name not in BUILT_IN:
            keys["terminal"] = _from(folder, Path(self.terminal_name))
        rivals = list(rail.cranes if rail else [])
        if self.fleet_file:
            vehicles = choose_fleet(terminal, None, self.fleet_file).slots
            one_of(machine, [*vehicles, *terminal.rail_of], "machine")
            keys["fleet"], rivals = _from(folder, self.fleet_file), rivals or list(vehicles)
        elif rail:
            keys["agvs"] = min(VEHICLES_FOR_A_CRANE, len(terminal.slots))
        elif fits_topic(machine):
            keys["fleet"], contents["fleet.toml"] = "fleet.toml", _LONE_VEHICLE.format(machine)
        else:
            raise InputError(f"'{printable(machine, 80)}' is no serial number and no crane.")
        keys |= {"tasks": "tasks.csv", "real": [machine] * self.real, "speed": self.speed}
        head = "\n".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items())
        head += "".join(_WITHDRAWAL.format(id, machine) for id in rivals if id != machine)
        # A fast clock must leave computers and people their wall time.
        limits_s = {
            "answer_s": max(30, round(5 * self.speed)),
            "trip_s": max(600, round(20 * self.speed)),
            "person_s": max(900, round(900 * self.speed)),
        }
        for template in (files(__name__) / ("crane" if rail else "vehicle")).iterdir():
            text = Template(template.read_text("utf-8"))
            contents[template.name] = text.substitute(limits_s, head=head, machine=machine)
        return contents


def _from(folder: Path, path: Path) -> str:
    relative = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return relative if "/" in relative else f"./{relative}"


def _tasks(terminal: Terminal, machine: str) -> list[Task]:
    """Work that only this machine can do, once its rivals are withdrawn."""
    rail = terminal.rail_of.get(machine)
    quay_crane = machine if machine in terminal.quay_cranes else next(iter(terminal.quay_cranes))
    blocks = list(terminal.blocks.values())
    block = next((b for b in blocks if rail and b.stations[0].rail == rail.id), blocks[0])
    middle = (block.bays + 1) // 2  # a withdrawn neighbour keeps one end of the rail
    bays = [middle, min(middle + 1, block.bays), middle] if rail else [middle]
    return [
        Task(task=f"T{number}", quay_crane=quay_crane, block=block.id, bay=bay)
        for number, bay in enumerate(bays, 1)
    ]
