"""A saved mapping, with which a terminal's own export is read as a task list."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from adapters.terminal_files.reading import Source, read_text, validated
from adapters.worklists.columns import FORMAT, Columns
from twin.errors import InputError
from twin.layouts.fields import NodeName, Section
from twin.layouts.problems import Problem
from twin.names import printable
from twin.work.box_details import OWN_PREFIX
from twin.work.tasks import Task


def _text_or_number(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError("must be text or a number")
    return value


_Value = Annotated[object, AfterValidator(_text_or_number)]


class _Mapping(Section):
    format: Literal["quaytwin.columns/1"]
    columns: dict[str, NodeName] = Field({})
    """Our column, and the export's header for it."""
    words: dict[str, dict[str, _Value]] = Field({})
    """By our column: a word of the export, and what it stands for."""
    defaults: dict[str, _Value] = Field({})


def read_columns(path: str | Path) -> Columns:
    return parse_columns(read_text(path, "a mapping is TOML text"), printable(str(path)))


def parse_columns(text: str, name: str) -> Columns:
    source = Source(name, text)
    mapping = validated(source, _Mapping, FORMAT, "column mapping")
    known = f"known: {', '.join(Task.model_fields)}, and those that begin with {OWN_PREFIX}"
    problems = [
        Problem(
            f"{table}.{printable(name, 80)} is no column of a task ({known})", key=(table, name)
        )
        for table in ("columns", "words", "defaults")
        for name in getattr(mapping, table)
        if name not in Task.model_fields and not name.startswith(OWN_PREFIX)
    ]
    if problems:
        raise InputError(source.report(problems))
    return Columns(mapping.columns, mapping.words, mapping.defaults)
