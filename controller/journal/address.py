"""Where a PostgreSQL journal is, and its password. No secret gets into a message from here."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from twin.errors import InputError
from twin.names import printable

PASSWORD = "QUAYTWIN_JOURNAL_PASSWORD"
PASSWORD_FILE = f"{PASSWORD}_FILE"
_ANY_URL = re.compile(r"\s*([\w+.-]{2,}://|postgres(ql)?:)", re.IGNORECASE)
_SECRET = re.compile(r"://[^@]*:.*@|password\s*=", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True, slots=True)
class DatabaseUrl:
    text: str

    @classmethod
    def parse(cls, text: str) -> Self:
        if _SECRET.search(text) or _SECRET.search(unquote(text.partition("?")[2])):
            raise InputError(f"The journal's URL must not hold a password: set {PASSWORD_FILE}.")
        if not (text.startswith(("postgresql://", "postgres://")) and text.isprintable()):
            raise InputError("A journal's URL is postgresql://user@host:port/database.")
        return cls(text)

    def __str__(self) -> str:
        return printable(self.text.partition("?")[0])


def folder_or_url(text: str) -> Path | DatabaseUrl:
    return DatabaseUrl.parse(text) if _ANY_URL.match(text) else Path(text)


def password() -> str | None:
    """None leaves it to PostgreSQL's own means, such as ~/.pgpass or a certificate."""
    given, file = os.environ.get(PASSWORD), os.environ.get(PASSWORD_FILE)
    if given and file:
        raise InputError(f"Set {PASSWORD} or {PASSWORD_FILE}, not both.")
    # The path stays out of these messages: it is easily the password, set by mistake.
    try:
        secret = Path(file).read_text("utf-8-sig").rstrip("\r\n") if file else given
        return secret.encode().decode() if secret else None
    except OSError as error:
        raise InputError(f"Cannot read {PASSWORD_FILE}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError("The journal's password is not UTF-8 text.") from None
