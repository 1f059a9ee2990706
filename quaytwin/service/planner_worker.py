"""What runs in the planner's process."""

import gc
import pickle
from functools import lru_cache
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import structlog
from structlog.typing import EventDict

from controller.planning import Replanner, rule_files
from controller.runtime.packing import PackedSnapshot, Packing
from quaytwin.collector import collect_seldom_from_now_on

RuleFiles: TypeAlias = dict[Path, bytes]
LogLines: TypeAlias = list[tuple[str, EventDict]]
"""Each with its level. They go into the controller's log."""

_replanner: Replanner
_packing: Packing
_lines: LogLines = []


def set_up(site: bytes, known_rules: RuleFiles) -> RuleFiles:
    global _replanner, _packing
    structlog.configure(processors=[structlog.processors.format_exc_info, _keep_line])
    rule_files.update(known_rules)
    terminal, fleet, settings = _unpickled(site)
    _replanner, _packing = Replanner(terminal, fleet, settings), Packing()
    gc.unfreeze()  # or no earlier planner would ever be freed
    collect_seldom_from_now_on(len(fleet))
    return rule_files


def propose(snapshot: PackedSnapshot) -> tuple[dict[str, Any], LogLines]:
    proposal = _replanner.propose(_packing.unpack_snapshot(snapshot))
    lines, _lines[:] = _lines[:], []
    return _packing.pack_proposal(proposal), lines


@lru_cache(maxsize=1)
def _unpickled(site: bytes) -> Any:
    """Kept, for all that has been worked out about the terminal's roads."""
    return pickle.loads(site)


def _keep_line(_: object, level: str, line: EventDict) -> NoReturn:
    """As text, since a user's rule may log what cannot be pickled."""
    _lines.append((level, {key: str(value) for key, value in line.items()}))
    raise structlog.DropEvent
