"""The results file: a line that names the format, then one line for each finished trial."""

import fcntl
import json
import os
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import ClassVar, Generic, Protocol, Self, TypeVar

from pydantic import BaseModel, ValidationError

from quaytwin.comparison.trials import Trial
from twin.errors import InputError, WorkFailed


class Record(Protocol):
    FORMAT: ClassVar[str]

    @property
    def trial(self) -> Hashable: ...

    def model_dump_json(self) -> str: ...

    @classmethod
    def model_validate_json(cls, json_data: bytes) -> Self: ...


R = TypeVar("R", bound=Record)


class Result(BaseModel):
    FORMAT: ClassVar[str] = "quaytwin.compare/1"

    trial: Trial
    makespan_s: float
    bound_s: float
    """The one that holds for the size, the same for every solver."""
    proven_s: float | None = None
    """The solver's own bound, if it is tighter."""
    cpu_s: float
    wall_s: float
    history_s: list[float] = []

    @property
    def ratio(self) -> float:
        return self.makespan_s / self.bound_s


def grouped(results: Iterable[Result]) -> dict[str, dict[str, list[Result]]]:
    """By size, then by solver."""
    sizes: dict[str, dict[str, list[Result]]] = {}
    for result in results:
        sizes.setdefault(result.trial.size, {}).setdefault(result.trial.solver, []).append(result)
    return sizes


class ResultsFile(Generic[R]):
    """Only ever added to, by one comparison at a time."""

    def __init__(self, path: Path, kind: type[R]) -> None:
        self._path, self._kind = path, kind
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            is_file = isinstance(error, FileExistsError)
            reason = f"{path.parent} is not a folder" if is_file else error.strerror
            raise InputError(f"Cannot write {path}: {reason}.") from None
        try:
            self._lock()
            self.results = {result.trial: result for result in self._read()}
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, result: R) -> None:
        self._append(result.model_dump_json().encode() + b"\n")
        self.results[result.trial] = result

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WorkFailed(f"Another comparison is writing {self._path}.") from None

    def _read(self) -> list[R]:
        name = self._kind.FORMAT
        heading = json.dumps({"format": name}).encode() + b"\n"
        self._file.seek(0)
        content = self._file.read()
        if heading.startswith(content):
            self._append(heading[len(content) :])
            return []
        if not content.startswith(heading):
            raise InputError(f"{self._path} is not in the format {name}: give another --out.")
        _, *lines, unfinished = content.split(b"\n")
        results = []
        for number, line in enumerate(lines, start=2):
            try:
                results += [self._kind.model_validate_json(line)] if line.strip() else []
            except ValidationError:
                raise InputError(
                    f"Line {number} of {self._path} is damaged: delete it, and it is run again."
                ) from None
        self._file.truncate(len(content) - len(unfinished))
        return results

    def _append(self, content: bytes) -> None:
        try:
            while content:
                content = content[self._file.write(content) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise WorkFailed(f"Cannot write {self._path}: {error.strerror}.") from error
