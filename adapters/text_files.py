"""Text files as people and their programs save them."""

import codecs
from pathlib import Path

from twin.errors import InputError
from twin.names import printable

_MARKS = (  # UTF-32 first: one of its marks starts with one of UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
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


def decode(data: bytes, name: str, advice: str = "save the list as CSV") -> str:
    """The text, with every line ending in a plain newline.

    A code page cannot be told from its bytes. Those that are no UTF-8 stay as lone surrogates, so
    that they do no harm in a remark, and the reader can refuse a value that `is_garbled`.
    """
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {kind}; {advice}.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{name} is cut short or is not text; save it as UTF-8.") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")  # joined files have a mark in each part
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{name} is damaged or is not text: line {line} holds a NUL byte.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_garbled(text: str) -> bool:
    return not text.isascii() and any("\udc80" <= c <= "\udcff" for c in text)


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
