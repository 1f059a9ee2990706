"""What a search finds. Case and spaces do not count, and AGV1 is not AGV10."""

import re

from twin.messages.events import Event

_GAPS = re.compile(r"[\s-]+")
_CONTAINER = re.compile(r"[a-z]{3}[ujz]\d*")
"""The beginning of a container number, which finds all that begin so."""


class Search:
    def __init__(self, text: str) -> None:
        self._text = text = _squeezed(text)
        pattern = r"[\s-]*".join(map(re.escape, text))
        if text[-1:].isdigit() and not (text.isdigit() or _CONTAINER.fullmatch(text)):
            pattern = rf"(?<![^\W_]){pattern}(?!\d)"
        self._name = re.compile(pattern)

    def finds_task(self, task: str, container: str | None, *names: str | None) -> bool:
        """`names` are those of its ship, its machines and its block."""
        return self._in_numbers(task, container) or self._in_names(*names)

    def finds_event(self, event: Event) -> bool:
        box = event.identity or {}
        names = event.message, event.vehicle, event.crane, event.subject, box.get("ship")
        return self._in_names(*names) or self._in_numbers(box.get("container"))

    def _in_numbers(self, *numbers: object) -> bool:
        return not self._text or any(self._text in _squeezed(str(n)) for n in numbers if n)

    def _in_names(self, *names: object) -> bool:
        return any(self._name.search(str(name).casefold()) for name in names if name)


def _squeezed(text: str) -> str:
    return _GAPS.sub("", text).casefold()
