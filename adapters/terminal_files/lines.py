"""Finds the line of each key in a TOML text, which tomllib does not tell."""

import re
from collections import Counter
from collections.abc import Iterator

from twin.layouts.problems import Key

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"'''
    r"""|'''.*?'{3,5}|'[^']*'"""
    r"|#[^\n]*|[\[\]{},=\n]|[^\s\[\]{},=#\"']+",
    re.DOTALL,
)


class KeyLines:
    """The text must be valid TOML."""

    def __init__(self, text: str) -> None:
        self._lines: dict[Key, int] = {}
        self._line = 1
        self._tokens = self._scan(text)
        table: Key = ()
        entries: Counter[Key] = Counter()
        for token in self._tokens:
            if token == "[":
                table = self._header(entries)
            elif token != "\n":
                self._assignment(table, token)

    def line(self, key: Key) -> int | None:
        """Of the key, or else of the nearest table or list around it."""
        while key and key not in self._lines:
            key = key[:-1]
        return self._lines.get(key)

    def _scan(self, text: str) -> Iterator[str]:
        for match in _TOKEN.finditer(text):
            if not match[0].startswith("#"):
                yield match[0]
            self._line += match[0].count("\n")

    def _note(self, key: Key) -> Key:
        for length in range(1, len(key) + 1):
            self._lines.setdefault(key[:length], self._line)
        return key

    def _dotted(self, token: str, until: str) -> Key:
        parts: list[str] = []
        while token != until:
            parts += [token[1:-1]] if token[0] in "\"'" else filter(None, token.split("."))
            token = next(self._tokens, until)
        return tuple(parts)

    def _header(self, entries: Counter[Key]) -> Key:
        token = next(self._tokens)
        if token != "[":
            return self._note(self._dotted(token, "]"))
        name = self._dotted(next(self._tokens), "]")
        next(self._tokens)
        entries[name] += 1
        return self._note((*name, entries[name] - 1))

    def _assignment(self, table: Key, token: str) -> None:
        key = self._note(table + self._dotted(token, "="))
        self._value(key, next(self._tokens))

    def _value(self, key: Key, token: str) -> None:
        if token not in ("[", "{"):
            return
        index, is_due = 0, True
        for inner in self._tokens:
            if inner in ("]", "}"):
                return
            if inner == ",":
                index, is_due = index + 1, True
            elif inner != "\n" and is_due:
                is_due = False  # a date and its time are two tokens
                if token == "[":
                    self._value(self._note((*key, index)), inner)
                else:
                    self._assignment(key, inner)
