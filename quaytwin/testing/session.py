"""Runs scenarios one after another, each in virtual time or on the bench, and reports on them."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from quaytwin.testing.live import Bench, run_live
from quaytwin.testing.results import Evidence, Result
from quaytwin.testing.runner import Verdict
from quaytwin.testing.scenario import Scenario
from quaytwin.testing.virtual import run_virtually

DEFAULT_OUT = Path("quaytwin-results")


def run_scenarios(
    scenarios: Sequence[Scenario],
    bench: Bench | None,
    out: Path | None,
    why_skip: Callable[[Scenario], str | None] = lambda scenario: None,
) -> Iterator[Result]:
    for scenario, stem in zip(scenarios, _stems(scenarios), strict=True):
        if why := why_skip(scenario):
            yield Result(scenario, Verdict(), skipped=why)
            continue
        with Evidence(scenario, (out or DEFAULT_OUT) / stem, always_keep_run=bool(out)) as evidence:
            if scenario.real:
                assert bench is not None
                result = asyncio.run(run_live(scenario, bench, evidence))
            else:
                result = run_virtually(scenario, evidence)
        yield result


def _stems(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Names for their files. Scenarios from two folders may share one."""
    taken: set[str] = set()
    for place, scenario in enumerate(scenarios, 1):
        stem = scenario.path.stem
        while stem in taken:
            stem = f"{stem}-{place}"
        taken.add(stem)
        yield stem
