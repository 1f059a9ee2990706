"""`test` and `accept`: scenarios against simulated or real machines."""

import logging
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import count, note, start_logging, warm_up
from twin.errors import InputError, WorkFailed

if TYPE_CHECKING:
    from quaytwin.testing.results import Result
    from quaytwin.testing.scenario import Scenario

Junit = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a JUnit report.")]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="For run files, and recordings of failures. By default quaytwin-results.",
    ),
]
Wait = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        callback=options.within("--wait", 2, 86_400),
        help="How long real machines may take to report, before each scenario.",
    ),
]
OnAsk = Annotated[
    str | None,
    typer.Option(metavar="COMMAND", help="A shell command that does what a person is asked to."),
]
Resume = Annotated[
    bool, typer.Option("--resume", help="End the pause of a real vehicle that is found paused.")
]


def test(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO...", help="Scenario files, or folders of them."),
    ],
    junit: Junit = None,
    broker: options.OptionalBrokerUrl = None,
    out: OutFolder = None,
    speed: options.OptionalSpeed = None,
    wait: Wait = 60,
    on_ask: OnAsk = None,
    resume: Resume = False,
    relay: options.RelayAddress = None,
) -> None:
    """Run scenarios with faults, steps and expectations. Exit status 1 if one fails."""
    from quaytwin.testing.reading import read_scenarios

    scenarios = [replace(each, speed=speed or each.speed) for each in read_scenarios(paths)]
    _Session(junit, broker, out, wait, on_ask, resume, relay).run(scenarios)


def accept(
    machine: Annotated[str, typer.Argument(help="A vehicle's serial number, or a crane.")],
    junit: Junit = None,
    broker: options.OptionalBrokerUrl = None,
    out: OutFolder = None,
    terminal_name: options.TerminalName = "paper",
    fleet_file: options.FleetFile = None,
    speed: options.Speed = 1.0,
    wait: Wait = 60,
    on_ask: OnAsk = None,
    resume: Resume = False,
    relay: options.RelayAddress = None,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Simulate the machine too, in virtual time.")
    ] = False,
    copy: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the scenarios there, for `quaytwin test`."),
    ] = None,
) -> None:
    """Run the acceptance suite against one real vehicle or crane. **It will move.**"""
    from quaytwin.testing.acceptance import Suite
    from quaytwin.testing.reading import read_scenarios

    suite = Suite(machine, terminal_name, fleet_file, speed, real=not rehearse)
    if copy:
        suite.write(copy)
        note(f"The suite is in {copy}. Run it with: quaytwin test {copy} --broker URL")
        return
    if not (broker or rehearse):
        raise InputError(f"Give the --broker that {machine} is connected to, or --rehearse.")
    unattended = not (on_ask or (sys.stdin and sys.stdin.isatty()))
    with tempfile.TemporaryDirectory(prefix="quaytwin-accept-") as folder:
        suite.write(Path(folder))
        session = _Session(junit, broker, out, wait, on_ask, resume, relay, unattended)
        session.run(read_scenarios([Path(folder)]))


@dataclass(frozen=True)
class _Session:
    junit: Path | None
    broker: str | None
    out: Path | None
    wait_s: float
    on_ask: str | None
    resume: bool
    relay: str | None
    unattended: bool = False

    def run(self, scenarios: Sequence["Scenario"]) -> None:
        from quaytwin.testing.live import Bench
        from quaytwin.testing.results import write_junit
        from quaytwin.testing.session import run_scenarios
        from quaytwin.web.address import listen_on

        if not self.broker and (real := next((each for each in scenarios if each.real), None)):
            raise InputError(f"{real.path} has real machines: give the --broker that they use.")
        start_logging(logging.WARNING)
        results = []
        with ExitStack() as stack:
            listener = stack.enter_context(listen_on(self.relay, "--relay")) if self.relay else None
            self._prepare_outputs(scenarios)
            bench = None
            if self.broker:
                bench = Bench(self.broker, note, self.wait_s, self.resume, self.on_ask, listener)
            warm_up("paper")
            for result in run_scenarios(scenarios, bench, self.out, self._why_skip):
                results.append(result)
                _print(result)
        if self.junit:
            write_junit(self.junit, results)
        _conclude(results)

    def _why_skip(self, scenario: "Scenario") -> str | None:
        if self.unattended and any(step.ask for step in scenario.steps):
            return "It needs a person: run it in an interactive shell, or give --on-ask."
        return None

    def _prepare_outputs(self, scenarios: Sequence["Scenario"]) -> None:
        junit = self.junit
        for folder in filter(None, (self.out, junit and junit.parent)):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        options.writable(junit)
        options.spare_inputs(junit, *(file for scenario in scenarios for file in scenario.files))
        if junit and junit.is_file():
            junit.write_bytes(b"")  # or an interrupted run would leave an old, green report


def _print(result: "Result") -> None:
    verdict, name = result.verdict, result.scenario.name
    if result.skipped:
        lines = [f"skipped {name}", result.skipped]
    else:
        outcome = "FAILED" if verdict.failures else "passed"
        lines = [f"{outcome}  {name} ({verdict.duration_ms / 1000:,.0f} s)", *verdict.failures]
    if verdict.failures and result.files:
        lines.append(f"See {' and '.join(map(str, result.files))}.")
    print("\n        ".join(lines), flush=True)


def _conclude(results: Sequence["Result"]) -> None:
    failed = [result for result in results if result.verdict.failures]
    skipped = sum(bool(result.skipped) for result in results)
    passed = len(results) - len(failed) - skipped
    print(f"{passed} passed, {len(failed)} failed" + f", {skipped} skipped" * bool(skipped))
    if failed:
        first = f"{failed[0].scenario.name}: {failed[0].verdict.failures[0]}"
        raise WorkFailed(f"{count(len(failed), 'scenario')} failed. {first}")
