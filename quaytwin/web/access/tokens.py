"""Who may use the console: a file of names, each with its token and its roles."""

import asyncio
import fcntl
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from hmac import compare_digest
from pathlib import Path
from secrets import token_urlsafe
from typing import Self

import structlog

from adapters.paths import found_at
from quaytwin.lifetime import in_daemon_thread
from quaytwin.web.access.roles import ALL_RIGHTS, Role, User
from twin.errors import InputError
from twin.names import fits_topic, printable

FILE_NAME = "console-tokens"
SHORTEST_TOKEN = 16
LONGEST_NAME = 56
"""With "console:" before it, it is a level of the topic on which the reply goes out."""
LOOK_EVERY_S = 0.4
_NAME = f"a name (up to {LONGEST_NAME} letters, digits and _ . : -)"
_LINE = (
    f"write {_NAME}, a space, and a token of {SHORTEST_TOKEN} to 200 ASCII characters. "
    f"Roles may follow: {', '.join(Role)}"
)

log = structlog.get_logger()


class Tokens:
    def __init__(self, users: Mapping[str, User], path: Path | None = None) -> None:
        """`users` are by their tokens."""
        self.users, self._path = users, path

    @classmethod
    def fresh(cls) -> Self:
        return cls({token_urlsafe(24): User("operator")})

    @classmethod
    def kept_in(cls, folder: Path) -> Self:
        """Makes the file, for its owner's eyes only, if there is none."""
        path = folder / FILE_NAME
        with _file_errors(path):
            if not found_at(path):
                lines = [f"{name} {token}\n" for name, token in cls.fresh().by_name.items()]
                draft = path.with_suffix(".new")
                with open(draft, "w", opener=lambda at, flags: os.open(at, flags, 0o600)) as file:
                    file.writelines(lines)
                draft.replace(path)
            users, problems = _parse(path.read_bytes())
        if problems:
            raise InputError(f"{path}, {problems[0]}.")
        return cls(users, path)

    @property
    def by_name(self) -> dict[str, str]:
        return {user.name: token for token, user in self.users.items()}

    def holder(self, token: str | None) -> User | None:
        """Takes as long whichever token it is, and however much of one is right."""
        given = (token or "").encode(errors="replace")
        users = [user for its, user in self.users.items() if compare_digest(its.encode(), given)]
        return users[0] if users else None

    async def follow_the_file(self) -> None:
        """A change counts once two looks agree, so that a half-written file signs nobody out.

        A wrong line gives no rights, and does not keep the other changes from counting.
        """
        path, seen, taken = self._path, None, None
        while path:
            await asyncio.sleep(LOOK_EVERY_S)
            before, seen = seen, await in_daemon_thread(lambda: _content_or_reason(path))
            if seen != before or seen == taken:
                continue
            taken = seen
            if isinstance(seen, str):
                log.warning("the tokens stay as they were", file=str(path), reason=seen)
                continue
            self.users, problems = _parse(seen)
            for problem in problems:
                log.warning("a line of tokens is left out", file=str(path), reason=problem)


def add(folder: Path, name: str, roles: Sequence[Role]) -> str:
    """Gives the new token."""
    if not _is_name(name):
        raise InputError(f"'{printable(name)}' is not {_NAME}.")
    Tokens.kept_in(folder)
    token = token_urlsafe(24)
    with _editing(folder / FILE_NAME) as lines:
        if any(_is_line_of(name, line) for line in lines):
            raise InputError(f"{name} has a token. To give a new one, revoke that first.")
        lines.append(f"{name} {token} {' '.join(dict.fromkeys(roles))}".encode())
    return token


def revoke(folder: Path, name: str) -> None:
    """It works even if other lines are wrong."""
    with _editing(folder / FILE_NAME) as lines:
        if not any(_is_line_of(name, line) for line in lines):
            raise InputError(f"{printable(name)} has no token in {folder / FILE_NAME}.")
        lines[:] = [line for line in lines if not _is_line_of(name, line)]


@contextmanager
def _editing(path: Path) -> Iterator[list[bytes]]:
    """In place, so that the file keeps its owner, who may not be whoever runs this."""
    with _file_errors(path), path.open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        lines = file.read().splitlines()
        yield lines
        file.seek(0)
        file.write(b"".join(line + b"\n" for line in lines))
        file.truncate()
        os.fsync(file)


@contextmanager
def _file_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot keep the console's tokens in {path}: {error.strerror}.") from None


def _content_or_reason(path: Path) -> bytes | str:
    try:
        return path.read_bytes()
    except OSError as error:
        return str(error.strerror)


def _parse(content: bytes) -> tuple[dict[str, User], list[str]]:
    """The users by their tokens, and what is wrong with the other lines."""
    users: dict[str, User] = {}
    problems = []
    for number, line in enumerate(content.splitlines(), start=1):
        match _words(line):
            case []:
                pass
            case [first, *_] if first.startswith("#"):
                pass
            case [name, token, *_] if token in users or name in (u.name for u in users.values()):
                problems.append(f"line {number}: this name or token is used twice")
            case [name, token, *roles] if _is_name(name) and _is_token(token) and _are_roles(roles):
                users[token] = User(name, tuple(map(Role, roles)) or ALL_RIGHTS)
            case _:
                problems.append(f"line {number}: {_LINE}")
    return users, problems


def _words(line: bytes) -> list[str]:
    return line.decode("utf-8-sig", "replace").split()


def _is_line_of(name: str, line: bytes) -> bool:
    return _words(line)[:1] == [name]


def _is_name(name: str) -> bool:
    return fits_topic(name) and len(name) <= LONGEST_NAME


def _is_token(token: str) -> bool:
    return SHORTEST_TOKEN <= len(token) <= 200 and token.isascii() and token.isprintable()


def _are_roles(words: list[str]) -> bool:
    return set(words) <= set(Role)
