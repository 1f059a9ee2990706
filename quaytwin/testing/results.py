"""What a scenario leaves behind: its result, a recording and a run file, and a JUnit report."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from junitparser import Failure, JUnitXml, Skipped, TestCase, TestSuite

from adapters.recordings import RecordingWriter
from adapters.runs.run_files import write_run
from quaytwin.bounds import with_lower_bound
from quaytwin.testing.runner import Verdict
from quaytwin.testing.scenario import Scenario
from simulators.equipment import Equipment
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.names import printable


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    verdict: Verdict
    files: tuple[Path, ...] = ()
    skipped: str | None = None
    """Why it was not run."""


class Evidence:
    """Records the bus while a scenario runs. Only a scenario that passes loses its recording."""

    def __init__(self, scenario: Scenario, stem: Path, *, always_keep_run: bool) -> None:
        self._scenario, self._always_keep_run = scenario, always_keep_run
        self._folder = stem.parent
        self._run_path = stem.with_name(f"{stem.name}.run.json")
        self._recording_path = stem.with_name(f"{stem.name}.mcap")
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._run_path.unlink(missing_ok=True)  # that of an earlier try would mislead
        except OSError as error:
            why = f"{error.strerror}. Choose another folder with --out"
            raise InputError(f"Cannot write in {self._folder}: {why}.") from None
        writer = RecordingWriter(self._recording_path, self._scenario.terminal.name)
        self._recording = self._stack.enter_context(writer)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if not self._recording.messages:
            self._recording_path.unlink(missing_ok=True)
        if not self._always_keep_run:
            with suppress(OSError):
                self._folder.rmdir()  # if it is empty

    def record(self, message: Message, unix_s: float) -> None:
        self._recording.add(message, unix_s)

    def close(self, verdict: Verdict, equipment: Equipment | None) -> Result:
        self._stack.close()
        files = []
        if verdict.failures and self._recording.messages:
            files.append(self._recording_path)
        else:
            self._recording_path.unlink()
        if equipment and (verdict.failures or self._always_keep_run):
            write_run(self._run_path, with_lower_bound(equipment.run(), equipment.terminal))
            files.append(self._run_path)
        return Result(self._scenario, verdict, tuple(files))


def write_junit(path: Path, results: Sequence[Result]) -> None:
    """One test case for each scenario. Its time is terminal time."""
    suite = TestSuite("quaytwin")
    for result in results:
        verdict, scenario = result.verdict, result.scenario
        case = TestCase(scenario.name, printable(scenario.path.stem), verdict.duration_ms / 1000)
        failures = [printable(failure, 2000) for failure in verdict.failures]
        if result.skipped:
            case.result = [Skipped(result.skipped)]
        elif failures:
            failure = Failure(failures[0], "expectation")
            failure.text = "\n".join(failures)
            case.result = [failure]
        attachments = [f"[[ATTACHMENT|{file.absolute()}]]" for file in result.files]
        lines = [*verdict.log, *(attachments if failures else ())]
        case.system_out = "\n".join(printable(line, 2000) for line in lines)
        suite.add_testcase(case)
    report = JUnitXml()
    report.add_testsuite(suite)
    report.update_statistics()  # type: ignore[no-untyped-call]
    try:
        report.write(str(path), pretty=True)
    except OSError as error:
        raise WorkFailed(f"Cannot write {path}: {error.strerror}.") from None
