"""Pydantic's complaints, as sentences that name the key and its value."""

import json
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from twin.layouts.problems import Key, Problem
from twin.names import printable

_MUST_BE = {
    "model_type": "must be a table",
    "list_type": "must be a list",
    "string_type": "must be text in quotes",
    "string_unicode": "must be UTF-8",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
}


def complaints(error: ValidationError, model: type[BaseModel]) -> Iterator[Problem]:
    for detail in error.errors(include_url=False):
        yield Problem(_sentence(detail, model), key=detail["loc"])


def shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else f"a list of {len(value):,}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number without end"
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
    return printable(text, 80)


def _sentence(detail: ErrorDetails, model: type[BaseModel]) -> str:
    key, kind = detail["loc"], detail["type"]
    path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    name = printable(path.removeprefix("."), 120) or "the file"
    if kind == "missing":
        return f"{name} is missing"
    if kind == "extra_forbidden":
        known = _keys_beside(key, model)
        alike = get_close_matches(str(key[-1]).lower(), known, 1)
        hint = f"did you mean {alike[0]}?" if alike else f"known: {', '.join(known)}"
        return f"{name} is no known key ({hint})"
    rule = detail["msg"].removeprefix("Value error, ").partition(" after validation")[0]
    for subject in ("Input", "List", "String", "Value"):
        rule = rule.replace(f"{subject} should", "must")
    rule = _MUST_BE.get(kind, rule.replace("less than or equal to", "at most"))
    rule = rule.replace("greater than or equal to", "at least")
    if kind == "value_error" and isinstance(detail["input"], dict):
        return f"{name} {rule}"
    return f"{name} {rule}, not {shown(detail['input'])}"


def _keys_beside(key: Key, model: type[BaseModel]) -> list[str]:
    for part in key[:-1]:
        if isinstance(part, str):
            kind: Any = model.model_fields[part].annotation
            model = get_args(kind)[0] if get_args(kind) else kind
    return [field.alias or name for name, field in model.model_fields.items()]
