"""The file in which a shadow keeps its samples. A controller keeps its own in the journal."""

from pathlib import Path
from typing import Final, Literal

from pydantic import BaseModel, ValidationError

from adapters.paths import write_whole
from adapters.text_files import read_bytes
from twin.errors import InputError
from twin.learning.estimates import Figure, Measured, Series
from twin.names import printable

FILE_NAME = "measured.json"
FORMAT: Final = "quaytwin.measured/1"
_LARGEST_BYTES = 64 << 20


class SampleFile(BaseModel):
    format: Literal["quaytwin.measured/1"]
    terminal: str
    machines: dict[str, dict[Figure, Series]]


def write_samples(folder: Path, terminal: str, measured: Measured) -> None:
    machines = {name: dict(figures) for name, figures in measured.items()}
    file = SampleFile(format=FORMAT, terminal=terminal, machines=machines)
    write_whole(folder / FILE_NAME, file.model_dump_json().encode())


def read_samples(folder: Path) -> SampleFile:
    """Raises InputError."""
    path = folder / FILE_NAME
    try:
        return SampleFile.model_validate_json(read_bytes(path, _LARGEST_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        problem = printable(": ".join([*map(str, first["loc"][:3]), first["msg"]]), 160)
        raise InputError(f"{path} is not a file of the format {FORMAT} ({problem}).") from None
