"""Who may use the console: a file of names, each with its token."""

import os
from hmac import compare_digest
from pathlib import Path
from secrets import token_urlsafe
from typing import Self

from adapters.paths import found_at
from twin.errors import InputError
from twin.names import fits_topic

FILE_NAME = "console-tokens"
SHORTEST_TOKEN = 16
LONGEST_NAME = 56
"""With "console:" before it, it is a level of the topic on which the reply goes out."""


class Tokens:
    def __init__(self, by_name: dict[str, str]) -> None:
        self.by_name = by_name

    @classmethod
    def fresh(cls) -> Self:
        return cls({"operator": token_urlsafe(24)})

    @classmethod
    def kept_in(cls, folder: Path) -> Self:
        """Makes the file, for its owner's eyes only, if there is none."""
        path = folder / FILE_NAME
        try:
            if not found_at(path):
                lines = [f"{name} {token}\n" for name, token in cls.fresh().by_name.items()]
                draft = path.with_suffix(".new")
                with open(draft, "w", opener=lambda at, flags: os.open(at, flags, 0o600)) as file:
                    file.writelines(lines)
                draft.replace(path)
            return cls(_parse(path.read_text("utf-8-sig", "replace"), path))
        except OSError as error:
            raise InputError(
                f"Cannot keep the console's tokens in {path}: {error.strerror}."
            ) from None

    def holder(self, token: str | None) -> str | None:
        """Takes as long whichever token it is, and however much of one is right."""
        given = (token or "").encode(errors="replace")
        names = [name for name, its in self.by_name.items() if compare_digest(its.encode(), given)]
        return names[0] if names else None


def _parse(text: str, path: Path) -> dict[str, str]:
    tokens: dict[str, str] = {}
    for number, line in enumerate(text.splitlines(), start=1):
        match line.split():
            case []:
                pass
            case [first, *_] if first.startswith("#"):
                pass
            case [name, token] if name in tokens or token in tokens.values():
                raise InputError(f"{path}, line {number}: this name or token is used twice.")
            case [name, token] if _is_name(name) and _is_token(token):
                tokens[name] = token
            case _:
                raise InputError(
                    f"{path}, line {number}: write a name (letters, digits and _ . : -), a space, "
                    f"and a token of {SHORTEST_TOKEN} to 200 ASCII characters."
                )
    return tokens


def _is_name(name: str) -> bool:
    return fits_topic(name) and len(name) <= LONGEST_NAME


def _is_token(token: str) -> bool:
    return SHORTEST_TOKEN <= len(token) <= 200 and token.isascii() and token.isprintable()
