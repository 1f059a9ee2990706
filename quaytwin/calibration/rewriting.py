"""Puts measured figures into a terminal file, and leaves all else in it as its author wrote it."""

import os
import tempfile
from collections.abc import Iterable, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from adapters.paths import write_whole
from quaytwin.calibration.findings import Finding
from quaytwin.terminals import load_terminal
from twin.errors import InputError, WorkFailed
from twin.layouts.description import Description


def text_of(description: Description) -> str:
    """For a built-in terminal, which has no file."""
    return tomlkit.dumps(description.model_dump(exclude_unset=True, by_alias=True))


def write_calibrated(text: str, folder: Path, found: Iterable[Finding], out: Path) -> None:
    """`folder` is where `text` was. Nothing is written unless the result can be loaded."""
    document, found = tomlkit.parse(text), list(found)
    shared = {(each.table[0], each.figure) for each in found if each.new_value}
    for finding in found:
        # A crane that is as the file says needs an entry of its own, if its like are not.
        needs_entry = finding.table[0] == "cranes" and finding.is_proven and any(
            (table, finding.figure) in shared for table in ("quay", "yard")
        )  # fmt: skip
        if finding.is_for_the_fleet_file or not (finding.new_value or needs_entry):
            continue
        table = _table(document, finding.table)
        if finding.new_value or finding.figure.value not in table:
            table[finding.figure.value] = finding.new_value or finding.configured
    roads = document.get("roads", {})
    if "lif" in roads and not Path(roads["lif"]).is_absolute() and not folder.samefile(out.parent):
        lif = folder.resolve() / roads["lif"]
        roads["lif"] = Path(os.path.relpath(lif, out.parent.resolve())).as_posix()
    content = tomlkit.dumps(document).encode()
    _check(content, out.parent if "lif" in roads else None)
    write_whole(out, content)


def _table(document: MutableMapping[str, Any], path: tuple[str, ...]) -> MutableMapping[str, Any]:
    for name in path:
        if name not in document:
            is_inline = isinstance(document, InlineTable)
            new = tomlkit.inline_table() if is_inline else tomlkit.table(name != path[-1])
            document[name] = new
        document = document[name]
    return document


def _check(content: bytes, folder: Path | None) -> None:
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".calibrated-", suffix=".toml") as draft:
        draft.write(content)
        draft.flush()
        try:
            load_terminal(Path(draft.name))
        except InputError as error:
            problem = str(error).replace(draft.name, "the new file")
            raise WorkFailed(f"Nothing was written, as it would not load: {problem}") from None
