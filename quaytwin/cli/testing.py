"""`test`: scenarios against simulated or real machines."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import count, warm_up
from twin.errors import InputError, WorkFailed

if TYPE_CHECKING:
    from quaytwin.testing.results import Result
    from quaytwin.testing.scenario import Scenario

DEFAULT_OUT = Path("quaytwin-results")

Junit = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write a JUnit report."),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help=f"For run files, and recordings of failures. By default {DEFAULT_OUT}."
    ),
]


def test(
    scenarios: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO...", help="Scenario files, or folders of them."),
    ],
    junit: Junit = None,
    out: OutFolder = None,
) -> None:
    """Run scenarios with faults, steps and expectations. Exit status 1 if one fails."""
    from quaytwin.testing.reading import read_scenarios

    _run_all(read_scenarios(scenarios), junit, out)


def _run_all(scenarios: Sequence["Scenario"], junit: Path | None, out: Path | None) -> None:
    from quaytwin.testing.results import Evidence, Result, write_junit
    from quaytwin.testing.virtual import run_virtually

    if any(scenario.real for scenario in scenarios):
        raise InputError("A scenario with real machines cannot be run in virtual time.")
    _prepare_outputs(scenarios, junit, out)
    warm_up("paper")
    results: list[Result] = []
    for scenario, stem in zip(scenarios, _stems(scenarios), strict=True):
        with Evidence(scenario, (out or DEFAULT_OUT) / stem, always_keep_run=bool(out)) as evidence:
            results.append(run_virtually(scenario, evidence))
        _print(results[-1])
    if junit:
        write_junit(junit, results)
    failed = [result.scenario.name for result in results if result.verdict.failures]
    print(f"{len(results) - len(failed)} passed, {len(failed)} failed")
    if failed:
        raise WorkFailed(f"{count(len(failed), 'scenario')} failed: {', '.join(failed)}.")


def _prepare_outputs(scenarios: Sequence["Scenario"], junit: Path | None, out: Path | None) -> None:
    for folder in filter(None, (out, junit and junit.parent)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    options.writable(junit)
    options.spare_inputs(junit, *(file for scenario in scenarios for file in scenario.files))


def _stems(scenarios: Sequence["Scenario"]) -> Iterator[str]:
    """Names for their files. Scenarios from two folders may share one."""
    taken: set[str] = set()
    for place, scenario in enumerate(scenarios, 1):
        stem = scenario.path.stem
        while stem in taken:
            stem = f"{stem}-{place}"
        taken.add(stem)
        yield stem


def _print(result: "Result") -> None:
    verdict = result.verdict
    outcome = "FAILED" if verdict.failures else "passed"
    print(f"{outcome}  {result.scenario.name} ({verdict.duration_ms / 1000:,.0f} s)")
    for failure in verdict.failures:
        print(f"        {failure}")
    if verdict.failures and result.files:
        print(f"        See {' and '.join(map(str, result.files))}.")
    print(end="", flush=True)
