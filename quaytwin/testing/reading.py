"""Reads a scenario file, and refuses all that could not be carried out, with its key and line."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from adapters.terminal_files.reading import Source, read_text, validated
from adapters.terminal_files.wording import key_name
from adapters.vda5050.profile import Fleet
from adapters.worklists.generator import generate_tasks
from controller.planning import check_tasks
from quaytwin.api import read_tasks
from quaytwin.clients.submitter import check_size
from quaytwin.terminals import choose_fleet, load_terminal, with_fleet
from quaytwin.testing.conditions import Condition, Names, one_of, parse_condition
from quaytwin.testing.file_format import FORMAT, ScenarioFile, StepEntry
from quaytwin.testing.scenario import Expectations, Scenario, Step
from simulators.equipment import Equipment
from simulators.faults import NO_FAULTS, PRESETS, Fault, load_faults
from simulators.referee.verdicts import Rule
from twin.errors import InputError
from twin.layouts.problems import Key, Problem
from twin.messages.controls import Control
from twin.messages.events import AlarmKind
from twin.names import printable
from twin.site.terminal import Terminal
from twin.time import Timescale, to_ms
from twin.work.tasks import Task, yard_station

T = TypeVar("T")
MOST_GENERATED_TASKS = 10_000
_ADVICE = "a test scenario is TOML text"
_OTHER_FORMAT = re.compile(r"""^\s*format\s*=\s*["']quaytwin\.(?!test/)\w+/""", re.MULTILINE)


def read_scenarios(paths: Iterable[Path]) -> list[Scenario]:
    """A folder stands for the scenarios in it. Raises InputError with the problems of all."""
    scenarios, problems = [], []
    for given in paths:
        for path in _scenarios_in(given) if os.path.isdir(given) else [given]:  # noqa: PTH112
            try:
                scenarios.append(read_scenario(path))
            except InputError as error:
                problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return scenarios


def _scenarios_in(folder: Path) -> list[Path]:
    """A file that is of no other format of ours counts, so a flaw cannot make it go unseen."""
    files = sorted(path for path in folder.glob("*.toml") if not path.name.startswith("."))
    found = [path for path in files if not _OTHER_FORMAT.search(read_text(path, _ADVICE))]
    if not found:
        raise InputError(f"There is no test scenario in {printable(str(folder))}.")
    return found


def read_scenario(path: Path) -> Scenario:
    """Raises InputError, with a line for each problem."""
    source = Source(printable(str(path)), read_text(path, _ADVICE))
    return _Reader(path, source, validated(source, ScenarioFile, FORMAT, "test scenario")).read()


class _Reader:
    def __init__(self, path: Path, source: Source, file: ScenarioFile) -> None:
        self._path, self._source, self._file = path, source, file
        self._problems: list[Problem] = []
        beside = path.parent / file.terminal
        is_a_word = not {".", "/"} & set(file.terminal)  # a built-in one, or a misspelt one
        self._terminal_name = file.terminal if is_a_word and not beside.is_file() else str(beside)
        self._terminal: Terminal = self._need(
            lambda: load_terminal(self._terminal_name), "terminal"
        )
        self._fleet = self._need(self._read_fleet, "fleet" if file.fleet else "agvs")
        self._terminal = with_fleet(self._terminal, self._fleet)
        self._tasks = self._need(self._read_tasks, "tasks")
        self._names = Names(self._terminal, self._fleet.slots, [t.task for t in self._tasks])
        simulated = [id for id in self._names.machines if id not in file.real]
        self._injector = Equipment(  # only to be asked what can strike
            self._terminal,
            self._fleet.slots,
            Timescale(0),
            simulated=simulated,
            relayed=True,
            record=False,
        ).injector

    def read(self) -> Scenario:
        file, random_faults = self._file, NO_FAULTS
        self._each(file.real, partial(one_of, known=self._names.machines, what="machine"), "real")
        with self._at("random_faults"):
            name = file.random_faults
            random_faults = load_faults(name if name in PRESETS else self._path.parent / name)
            self._injector.check_plan(random_faults)
        written = tomllib.loads(self._source.toml).get("faults", [])
        faults = [self._fault(n, fault, written[n]) for n, fault in enumerate(file.faults)]
        steps = [self._step(place, entry) for place, entry in enumerate(file.steps)]
        expectations = self._expectations()
        if self._problems:
            raise InputError(self._source.report(self._problems))
        fleet = ("--fleet", self._path.parent / file.fleet) if file.fleet else ("--agvs", file.agvs)
        named = (file.terminal, file.fleet, file.tasks, file.random_faults)
        return Scenario(
            name=printable(file.name or self._path.stem),
            path=self._path,
            files=(self._path, *(self._path.parent / name for name in named if name)),
            terminal=self._terminal,
            fleet=self._fleet,
            site_options=("--terminal", self._terminal_name, *map(str, fleet)),
            tasks=self._tasks,
            real=tuple(dict.fromkeys(file.real)),
            speed=file.speed,
            seed=file.seed,
            budget_s=file.budget_s,
            stuck_after_ms=to_ms(file.stuck_after_s),
            random_faults=random_faults,
            steps=(*steps, *faults),
            expect=expectations,
        )

    def _read_fleet(self) -> Fleet:
        agvs, fleet = self._file.agvs, self._file.fleet
        if (agvs is None) == (fleet is None):
            raise InputError('give either agvs = N or fleet = "FILE"')
        return choose_fleet(self._terminal, agvs, self._path.parent / fleet if fleet else None)

    def _read_tasks(self) -> list[Task]:
        given = self._file.tasks
        if given.isdecimal():
            if len(given) > 9 or int(given) > MOST_GENERATED_TASKS:
                raise InputError(f"at most {MOST_GENERATED_TASKS:,} can be generated")
            tasks = generate_tasks(self._terminal, int(given), self._file.seed)
        else:
            tasks = read_tasks(self._path.parent / given, self._terminal)
        if tasks or not self._file.steps:
            check_tasks(self._terminal, tasks)
        check_size(tasks)
        return tasks

    def _fault(self, place: int, fault: Fault, written: dict[str, object]) -> Step:
        key = ("faults", place)
        self._check_fault(fault, *key)
        when = written.get("when", [])
        label = " of ".join(filter(None, (fault.kind, fault.machine)))
        return Step(
            f"fault {place + 1} ({label})",
            at_ms=to_ms(fault.at_s),
            when=self._conditions(when if isinstance(when, list) else [when], *key, "when"),
            fault=fault,
        )

    def _step(self, place: int, entry: StepEntry) -> Step:
        key, fault, ask = ("steps", place), entry.fault, entry.ask
        if fault and ask:  # a person does to a real machine what the fault does to a simulated one
            fault, ask = (None, ask) if fault.machine in self._file.real else (fault, None)
        if fault:
            self._check_fault(fault, *key, "fault")
        if entry.control:
            self._check_control(entry.control, *key, "control")
        for field, flaw in _flaws(entry, asks=ask is not None, has_real=bool(self._file.real)):
            self._note(flaw, (*key, *field))
        action = entry.control.command if entry.control else fault.kind if fault else None
        name = f'"{printable(entry.name)}"' if entry.name else f"({action})" if action else ""
        return Step(
            f"step {place + 1} {name}".rstrip(),
            at_ms=None if entry.at_s is None else to_ms(entry.at_s),
            after_ms=to_ms(entry.after_s),
            when=self._conditions(entry.when, *key, "when"),
            control=entry.control,
            refused=entry.refused,
            fault=fault,
            ask=ask and printable(ask, 1000),
            expect=self._conditions(entry.expect, *key, "expect"),
            within_ms=to_ms(entry.within_s),
            for_ms=to_ms(entry.for_s),
        )

    def _check_fault(self, fault: Fault, *key: str | int) -> None:
        with self._at(*key, "machine"):
            if fault.machine is not None:
                one_of(fault.machine, self._names.machines, "machine")
            with self._at(*key):
                self._injector.check(fault)

    def _check_control(self, control: Control, *key: str | int) -> None:
        names, fields = self._names, control.model_dump(exclude_none=True)
        vehicles = names.machines if control.command == "why" else names.vehicles
        nodes = self._terminal.roads.nodes
        for field, what, known in (
            ("vehicle", "vehicle", vehicles),
            ("machine", "machine", names.machines),
            ("task", "task", names.tasks),
            ("after", "task", names.tasks),
            ("start", "node", nodes),
            ("end", "node", nodes),
        ):
            with self._at(*key, field):
                if field in fields:
                    one_of(fields[field], known, what)
        with self._at(*key):
            start, end = fields.get("start"), fields.get("end")
            if start in nodes and end in nodes and (start, end) not in self._terminal.roads.links:
                raise InputError(f"there is no link from {start} to {end}")
            if "block" in fields:
                yard_station(self._terminal, fields["block"], fields.get("bay", 1))

    def _conditions(self, texts: Iterable[object], *key: str | int) -> tuple[Condition, ...]:
        return tuple(self._each(texts, lambda text: parse_condition(text, self._names), *key))

    def _expectations(self) -> Expectations:
        expect = self._file.expect
        for field in ("alarms", "no_alarms"):
            known_alarm = partial(one_of, known=AlarmKind, what="alarm")
            self._each(getattr(expect, field), known_alarm, "expect", field)
        known_rule = partial(one_of, known=Rule, what="rule of the referee")
        self._each(expect.violations, known_rule, "expect", "violations")
        for both in sorted({*expect.alarms} & {*expect.no_alarms}):
            self._note(f"{printable(both)} is in alarms too", ("expect", "no_alarms"))
        if (expect.tasks_done or 0) > len(self._tasks):
            self._note(f"there are only {len(self._tasks):,} tasks", ("expect", "tasks_done"))
        return Expectations(
            expect.tasks_done,
            None if expect.finish_within_s is None else to_ms(expect.finish_within_s),
            tuple(expect.alarms),
            tuple(expect.no_alarms),
            tuple(expect.violations),
        )

    def _each(self, texts: Iterable[object], read: Callable[[str], T], *key: str | int) -> list[T]:
        results = []
        for text in texts:
            with self._at(*key):
                results.append(read(str(text)))
        return results

    def _need(self, read: Callable[[], T], key: str) -> T:
        """Without this, the rest of the file cannot be checked."""
        with self._at(key):
            return read()
        raise InputError(self._source.report(self._problems))

    @contextmanager
    def _at(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._note(str(error).removesuffix("."), key)

    def _note(self, message: str, key: Key) -> None:
        self._problems.append(Problem(f"{key_name(key)}: {message}", key=key))


def _flaws(entry: StepEntry, *, asks: bool, has_real: bool) -> Iterator[tuple[Key, str]]:
    if entry.control and (entry.fault or entry.ask):
        yield (), "a step does one thing, so put the control in a step of its own"
    if not (entry.control or entry.fault or entry.ask or entry.expect or entry.when):
        yield (), "it does nothing: give control, fault, ask, expect or when"
    if entry.fault and "at_s" in entry.fault.model_fields_set:
        yield ("fault", "at_s"), "give at_s to the step"
    if entry.ask and not entry.expect:
        yield ("ask",), "give an expect too, which shows that the person has done it"
    if asks and not has_real:
        yield ("ask",), "no machine is real, so there is nobody to ask"
    if entry.refused and not entry.control:
        yield ("refused",), "only a control can be refused"
    for field in ("within_s", "for_s"):
        if field in entry.model_fields_set and not entry.expect:
            yield (field,), "the step has no expect"
