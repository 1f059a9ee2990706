"""Reads a terminal file, or a bare LIF file, and says on which line each problem is."""

import json
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from adapters.limits import TERMINAL_FILE_BYTES
from adapters.terminal_files.lif import LifRoads, lif_roads
from adapters.terminal_files.lif_models import Lif
from adapters.terminal_files.lif_text import parse_lif, refuse_xml
from adapters.terminal_files.lines import KeyLines
from adapters.terminal_files.wording import complaints, shown
from adapters.text_files import decode, read_bytes
from twin.errors import InputError
from twin.layouts.assembly import Layout, assemble, assemble_roads
from twin.layouts.description import FORMAT, Description, Omission, RoadGraph
from twin.layouts.problems import Problem
from twin.names import printable

Model = TypeVar("Model", bound=BaseModel)
AS_IN_FIRST_RELEASE: tuple[Omission, ...] = ("trajectories", "orientations", "restricted_edges")
"""What release 0.1.0 left out of a LIF file."""
_PROBLEMS_SHOWN = 100
_WHERE = re.compile(r"(.*) \(at line (\d+), column \d+\)", re.DOTALL)


class Source(NamedTuple):
    """What a terminal was read from."""

    name: str
    toml: str = ""
    is_bare_lif: bool = False

    def report(self, problems: list[Problem]) -> str:
        """A line for each problem."""
        keys = KeyLines(self.toml if problems else "")
        lines = []
        for problem in problems[:_PROBLEMS_SHOWN]:
            line = keys.line(problem.key)
            where = f"{self.name}, line {line}" if line else self.name
            lines.append(f"{where}: {'' if problem.is_error else 'warning: '}{problem.message}.")
        if len(problems) > _PROBLEMS_SHOWN:
            lines.append(f"And {len(problems) - _PROBLEMS_SHOWN:,} more.")
        return "\n".join(lines)


def read_layout(path: str | Path, also_omit: Sequence[Omission] = ()) -> tuple[Layout, Source]:
    """Raises InputError if the file describes no terminal at all, not even a faulty one."""
    name, text = (
        printable(str(path)),
        read_text(path, "a terminal is described in TOML or JSON text"),
    )
    refuse_xml(text, name)
    if text.lstrip().startswith("{") or Path(path).suffix.lower() in (".json", ".lif"):
        return _bare_lif(text, name), Source(name, is_bare_lif=True)
    source = Source(name, text)
    description = validated(source, Description, FORMAT, "terminal file")
    if description.roads is None or description.roads.lif is None:
        return assemble(description), source
    omit = [*description.roads.lif_omit, *also_omit]
    try:
        roads = description.roads.model_copy(update={"lif_omit": omit})
        return _with_lif(description, roads, Path(path).parent), source
    except InputError as error:
        problem = Problem(str(error).removesuffix("."), key=("roads", "lif"))
        raise InputError(source.report([problem])) from None


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(schema | Description.model_json_schema(), indent=2) + "\n"


def read_text(path: str | Path, advice: str) -> str:
    name, data = printable(str(path)), read_bytes(path, TERMINAL_FILE_BYTES)
    if len(data) > TERMINAL_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {TERMINAL_FILE_BYTES >> 20} MiB.")
    text = decode(data, name, advice=advice)
    if not text.strip():
        raise InputError(f"{name} is empty.")
    return text


def validated(source: Source, model: type[Model], format: str, kind: str) -> Model:
    """The content of a versioned TOML file."""
    try:
        document = tomllib.loads(source.toml)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_broken_toml(source, str(error))) from None
    except (RecursionError, ValueError):
        flaw = "is nested too deeply, or has a number without end"
        raise InputError(f"{source.name} {flaw}.") from None
    if "format" not in document:
        raise InputError(f'{source.name} is no {kind}: it must begin format = "{format}".')
    if document["format"] != format:
        message = f'format is {shown(document["format"])}, and this version reads "{format}"'
        raise InputError(source.report([Problem(message, key=("format",))]))
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(source.report(list(complaints(error, model)))) from None


def _broken_toml(source: Source, complaint: str) -> str:
    if not (found := _WHERE.fullmatch(complaint)):
        return f"{source.name}: broken TOML ({printable(complaint)})."
    line = source.toml.split("\n")[int(found[2]) - 1].strip()
    cause = printable(found[1][0].lower() + found[1][1:])
    for pattern, advice in (
        ("[\u2018\u2019\u201c\u201d\u201e]", "use straight quotation marks"),
        ("[\xa0\u200b]", "it holds an invisible character"),
        (r"=\s*-?\d+,\d+\s*(#|$)", "write numbers as 1234.5"),
        (r'lif\s*=\s*"[^"]*\\', "write / in a path"),
    ):
        if re.search(pattern, line):
            cause = advice
    return f"{source.name}, line {found[2]}: broken TOML ({cause}): {printable(line, 80)}"


def _with_lif(description: Description, own: RoadGraph, folder: Path) -> Layout:
    path = folder / (own.lif or "")
    lif = parse_lif(read_text(path, "a terminal is described in JSON text"), printable(str(path)))
    first = _assembled(description, own, lif, own.lif_omit)
    if not first.errors:
        return first
    # Turns on the spot need room, and a file may name the nodes along a curve.
    fallbacks: list[list[Omission]] = [["orientations"], ["trajectories", "orientations"]]
    if lif_roads(lif, own.lif_layout, own.lif_vehicle_type, own.lif_omit).has_restricted_edges:
        fallbacks += [[*omit, "restricted_edges"] for omit in [[], *fallbacks]]
    for omit in fallbacks:
        layout = _assembled(description, own, lif, [*own.lif_omit, *omit])
        if not layout.errors:
            parts = " and ".join(omit).replace("_", " ")
            message = f"orders leave out {parts}, since with them {first.errors[0].message}"
            layout.problems.append(Problem(message, key=("roads", "lif"), is_error=False))
            return layout
    return first


def _assembled(description: Description, own: RoadGraph, lif: Lif, omit: list[Omission]) -> Layout:
    found = lif_roads(lif, own.lif_layout, own.lif_vehicle_type, omit)
    roads = description.model_copy(update={"roads": _joined(own, found)})
    terminal, problems = assemble(roads, found.imported)
    if any(found.imported.bends.values()) or found.has_restricted_edges:
        with suppress(InputError):  # too many nodes: then nothing was ever stored on such roads
            split = lif_roads(lif, own.lif_layout, own.lif_vehicle_type, AS_IN_FIRST_RELEASE)
            bare = assemble_roads(_joined(own, split), split.imported).terminal
            terminal = replace(terminal, split_roads=bare.roads)
    remarks = [problem._replace(key=("roads", "lif")) for problem in found.problems]
    return Layout(terminal, remarks + problems)


def _joined(own: RoadGraph, found: LifRoads) -> RoadGraph:
    both = {"nodes": own.nodes + found.nodes, "links": own.links + found.links}
    return own.model_copy(update=both)


def _bare_lif(text: str, name: str) -> Layout:
    lif = parse_lif(text, name)
    try:
        found = lif_roads(lif)
    except InputError as error:
        raise InputError(f"{name}: {error}.") from None
    graph = RoadGraph(nodes=found.nodes, links=found.links)
    terminal, problems = assemble_roads(graph, found.imported)
    return Layout(terminal, found.problems + problems)
