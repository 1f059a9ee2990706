"""Text files as people and their programs save them."""

import codecs
import re
from json import JSONDecodeError
from pathlib import Path

from twin.errors import InputError
from twin.names import printable

_MARKS = (  # UTF-32 first: one of its marks starts with one of UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1252", "gb18030", "cp1251", "cp1250", "cp932", "cp949", "cp850", "mac-roman")
_CODE_PAGE_FAMILIES = ("ascii", "big5", "cp", "euc", "gb", "iso8859", "koi8", "mac", "shift", "utf")
_NO_CHARACTER = re.compile("[\udc80-\udcff]")
_LAST_COMMA = re.compile(r",\s*([\]}])")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}


def read_bytes(path: str | Path, limit_bytes: int) -> bytes:
    """At most one byte over the limit, so that an endless file does not fill the memory."""
    try:
        with Path(path).open("rb") as file:
            return file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {printable(str(path))}: {error.strerror}.") from None


def decode(
    data: bytes, name: str, advice: str = "save it as text", code_page: str | None = None
) -> str:
    """The text, with every line ending in a plain newline.

    A code page cannot be told from its bytes. Without `code_page`, those that are no UTF-8 stay as
    lone surrogates: they do no harm in a remark, and a reader can refuse a value that `is_garbled`.
    """
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {kind}; {advice}.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{name} is cut short or is not text; save it as UTF-8.") from None
    if code_page and is_garbled(text):
        try:
            text = data.removeprefix(codecs.BOM_UTF8).decode(code_page, "surrogateescape")
        except UnicodeDecodeError:
            raise InputError(f"{name} is not text in {printable(code_page)}.") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")  # joined files have a mark in each part
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{name} is damaged or is not text: line {line} holds a NUL byte.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_garbled(text: str) -> bool:
    return not text.isascii() and _NO_CHARACTER.search(text) is not None


def check_code_page(name: str) -> None:
    try:
        if codecs.lookup(name).name.startswith(_CODE_PAGE_FAMILIES):
            return
    except (LookupError, ValueError):
        pass
    raise InputError(f"'{printable(name, 40)}' is no code page; try {', '.join(CODE_PAGES)}.")


def readings(garbled: str) -> dict[str, str]:
    """What the text would be in each common code page, if it makes sense there."""
    data = re.sub("[\ud800-\udc7f\udd00-\udfff]", "?", garbled).encode(errors="surrogateescape")
    found: dict[str, str] = {}
    for code_page in CODE_PAGES:
        text = data.decode(code_page, "surrogateescape")
        if text.isprintable() and text not in found.values():
            found[code_page] = text
    return found


def plainer(error: JSONDecodeError) -> JSONDecodeError:
    """A comma after the last value is blamed itself. Before Python 3.13, the bracket was."""
    for at in (error.pos, len(error.doc[: error.pos].rstrip()) - 1):
        if found := _LAST_COMMA.match(error.doc, at):
            return JSONDecodeError(f"a comma before '{found[1]}'", error.doc, found.start())
    return error


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of Latin text is zero.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
