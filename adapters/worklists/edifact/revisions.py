"""What is left of a file's messages once its replacements and cancellations have been applied."""

from collections.abc import Iterable

from adapters.worklists.edifact.manifest import Box, Manifest
from twin.errors import InputError
from twin.names import printable

_CANCEL, _DELETE, _CHANGE, _REPLACE, _DUPLICATE = "1", "3", "4", "5", "7"
"""BGM's functions. Any other adds to what came before."""


def in_force(messages: Iterable[Manifest], name: str, warnings: list[str]) -> list[Manifest]:
    standing: list[Manifest] = []
    for message in messages:
        function, where = message.function, f"line {message.line}"
        meant = _meant(message, standing)
        lines = ", ".join(str(each.line) for each in meant)
        if function in (_CANCEL, _DELETE) and not meant:
            raise InputError(
                f"{name}, {where}: this message withdraws boxes (function {function}) of one that "
                "is not in this file. Put it after that message, or cancel the tasks with ctl."
            )
        if function == _CHANGE or (function == _DELETE and message.boxes):
            gone = _keys(message.boxes)
            for each in meant:
                each.boxes = [box for box in each.boxes if gone.isdisjoint(_keys([box]))]
        elif function in (_CANCEL, _DELETE, _REPLACE, _DUPLICATE) and meant:
            standing = [each for each in standing if not any(each is one for one in meant)]
            message.names = message.names.union(*(each.names for each in meant))
            verb = "cancels" if function in (_CANCEL, _DELETE) else "replaces"
            warnings.append(f"{where}: this message {verb} that of line {lines}")
        elif function == _REPLACE and message.refers_to:
            warnings.append(
                f"{where}: this message replaces '{printable(message.refers_to, 40)}', which is "
                "not in this file; tasks that were submitted from that one are not withdrawn by it"
            )
        elif function == _REPLACE and standing:
            warnings.append(f"{where}: this replacement matches no earlier message, so it is added")
        if function not in (_CANCEL, _DELETE):
            standing.append(message)
    return standing


def _meant(message: Manifest, earlier: list[Manifest]) -> list[Manifest]:
    """By its reference, its own number, or else its boxes: many send every list as function 5."""
    alike = [
        each
        for each in earlier
        if each.kind == message.kind
        and message.direction in (None, each.direction)
        and (each.call == message.call or not any(message.call) or message.refers_to in each.names)
    ]
    keys = _keys(message.boxes)
    return (
        [each for each in alike if message.refers_to in each.names]
        or [each for each in alike if message.names & each.names]
        or [each for each in alike if not keys.isdisjoint(_keys(each.boxes))]
    )


def _keys(boxes: Iterable[Box]) -> set[tuple[str, str]]:
    """A box is known by its number, or by its cell if it has none."""
    return {(box.handling, box.number or box.place) for box in boxes if box.number or box.place}
