"""Beside each terminal time of the HTTP API, its UTC as on the bus: `time` beside `time_ms`.

They are added to the finished JSON, so the console's feed shares the views and stays small.
"""

import re
from collections.abc import Callable
from typing import Any

from adapters.wire import iso_of_unix
from twin.time import FOREVER

_MOMENTS = (
    "time",
    "since",
    "ready",
    "finished",
    "finish",
    "finish_early",
    "finish_late",
    "from",
    "arrive",
    "until",
    "shelved_until",
    "remind",
)
# A quotation mark inside a text is escaped, so only a key can match.
_FIELD = re.compile(rf'"({"|".join(_MOMENTS)})_ms":(-?\d+|null)'.encode())


def with_utc(json: bytes, unix_s: Callable[[int], float]) -> bytes:
    def both(field: re.Match[bytes]) -> bytes:
        utc = b"null"
        if field[2] != b"null" and abs(time_ms := int(field[2])) < FOREVER // 2:
            utc = b'"%s"' % iso_of_unix(unix_s(time_ms)).encode()
        return b'%s,"%s":%s' % (field[0], field[1], utc)

    return _FIELD.sub(both, json)


def describe_utc(openapi: dict[str, Any]) -> None:
    shape = {"anyOf": [{"type": "string", "format": "date-time"}, {"type": "null"}]}
    for schema in openapi["components"]["schemas"].values():
        fields = schema.get("properties", {})
        for name in (name for name in _MOMENTS if f"{name}_ms" in fields):
            fields[name] = shape | {"description": f"`{name}_ms` in UTC."}
