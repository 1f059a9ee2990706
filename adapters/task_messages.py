"""The message that gives the controller work: one task, or a list of any length."""

import re
from collections.abc import Generator, Iterable
from typing import cast

from pydantic import ValidationError
from pydantic_core import to_json

from adapters import limits
from adapters.ship_messages import RevisionHeader
from adapters.wire import (
    BeyondLimit,
    Malformed,
    check_size,
    explain,
    parse_json,
)
from twin.messages.reports import Submission, Unreadable
from twin.names import printable
from twin.work.tasks import Task

ID_LENGTH = 128
_FLAGS = "amend", "keep_place"
_SLICE_BYTES, _SLICE_TASKS = 1 << 16, 200
_LIST_START = re.compile(rb"[ \t\r\n]*\[")
_BETWEEN_OBJECTS = re.compile(rb"\}[ \t\r\n]*(,)[ \t\r\n]*\{")


def encode_tasks(
    tasks: Iterable[Task], header: RevisionHeader | None = None, *, keep_places: bool = False
) -> bytes:
    flags = {"keep_place": True} if keep_places else {}
    entries = [task.model_dump(exclude_defaults=True) | flags for task in tasks]
    return to_json([header.model_dump(exclude_defaults=True), *entries] if header else entries)


def parse_tasks(payload: bytes) -> Generator[None, None, Submission]:
    """One task or a list. Raises Malformed if it is no JSON; a wrong entry becomes Unreadable.

    It yields after each slice of a long list, so that its caller can do something else.
    """
    check_size(payload, limits.TASKS_MESSAGE_BYTES)
    entries = yield from _entries(payload)
    revision = None
    if entries and RevisionHeader.is_one(entries[0]):
        try:
            revision = RevisionHeader.model_validate(entries.pop(0)).revision_of(payload)
        except ValidationError as error:
            return Submission((Unreadable(None, f"revision refused: {explain(error)}"),))
    amending, keeping = set(), set()
    if len(entries) > limits.TASKS_PER_MESSAGE:
        raise BeyondLimit(
            f"{len(entries):,} tasks is more than the limit of {limits.TASKS_PER_MESSAGE:,}"
        )
    named: list[Task | Unreadable] = []
    # Nobody could tell apart the answers to entries without an id, so each reason is given once.
    nameless: dict[Task | Unreadable, None] = {}
    for index, entry in enumerate(entries):
        if index and index % _SLICE_TASKS == 0:
            yield
        task, entries[index] = _task(entry), None
        if task.task is None:
            nameless[task] = None
        else:
            named.append(task)
            if isinstance(entry, dict) and entry.get("amend"):
                amending.add(task.task)
            if isinstance(entry, dict) and entry.get("keep_place"):
                keeping.add(task.task)
    return Submission(
        (*named, *nameless),
        amending=frozenset(amending),
        revision=revision,
        keeping_place=frozenset(keeping),
    )


def _entries(payload: bytes) -> Generator[None, None, list[object]]:
    """The parser cannot be interrupted, so a long list is cut at commas between two objects.

    A cut inside a string or an entry gives no valid JSON, and is tried again further on.
    """
    entries: list[object] = []
    if opening := _LIST_START.match(payload):
        start, length = opening.end(), _SLICE_BYTES
        while True:
            cut = _BETWEEN_OBJECTS.search(payload, start + length)
            piece = payload[start : cut.start(1)] + b"]" if cut else payload[start:]
            try:
                entries += cast(list[object], parse_json(b"[" + piece))
            except Malformed:
                if not cut:
                    break  # the whole message is parsed below, which gives the error's true place
                length = 2 * (cut.end() - start)
            else:
                if not cut:
                    return entries
                start, length = cut.end(1), _SLICE_BYTES
            yield
    content = parse_json(payload)
    return content if isinstance(content, list) else [content]


def _task(entry: object) -> Task | Unreadable:
    if not isinstance(entry, dict):
        return Unreadable(None, "a task is an object with task, quay_crane, block and bay")
    try:
        flags = (key for key in _FLAGS if entry.get(key) not in (None, "", True, False))
        if (wrong := next(flags, None)) is None:
            return Task.model_validate({k: v for k, v in entry.items() if v not in (None, "")})
        reason = f"{wrong}: must be true or false"
    except ValidationError as error:
        reason = explain(error)
    return Unreadable(printable(id_in(entry.get("task")), ID_LENGTH) or None, reason)


def id_in(value: object) -> str:
    is_text_or_number = isinstance(value, str | int | float) and not isinstance(value, bool)
    return str(value).strip() if is_text_or_number else ""
