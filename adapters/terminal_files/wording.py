"""Pydantic's complaints, as sentences that name the key and its value."""

import json
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from twin.layouts.problems import Key, Problem
from twin.names import printable

_MUST_BE = {
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "string_type": "must be text in quotes",
    "string_unicode": "must be UTF-8",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
}


def complaints(error: ValidationError, model: type[BaseModel]) -> Iterator[Problem]:
    for detail in error.errors(include_url=False):
        key, owner = _as_written(detail["loc"], model)
        yield Problem(_sentence(detail, key, owner), key=key)


def shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else f"a list of {len(value):,}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number without end"
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
    return printable(text, 80)


def key_name(key: Key) -> str:
    path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return printable(path.removeprefix("."), 120) or "the file"


def _sentence(detail: ErrorDetails, key: Key, owner: type[BaseModel]) -> str:
    kind, name = detail["type"], key_name(key)
    tag = detail.get("ctx", {}).get("discriminator", "").strip("'")
    if kind == "missing":
        return f"{name} is missing"
    if kind == "extra_forbidden":
        known = list(_fields(owner))
        alike = get_close_matches(str(key[-1]).lower(), known, 1)
        hint = f"did you mean {alike[0]}?" if alike else f"known: {', '.join(known)}"
        return f"{name} is no known key ({hint})"
    if kind == "union_tag_not_found":
        return f"{name}.{tag} is missing"
    if kind == "union_tag_invalid":
        kinds = detail["ctx"]["expected_tags"].replace("'", "")
        return f"{name} has the unknown {tag} {shown(detail['ctx']['tag'])} (known: {kinds})"
    rule = detail["msg"].removeprefix("Value error, ").partition(" after validation")[0]
    for subject in ("Input", "List", "String", "Value"):
        rule = rule.replace(f"{subject} should", "must")
    rule = _MUST_BE.get(kind, rule.replace("less than or equal to", "at most"))
    rule = rule.replace("greater than or equal to", "at least")
    if kind == "value_error" and isinstance(detail["input"], dict):
        return f"{name} {rule}"
    return f"{name} {rule}, not {shown(detail['input'])}"


def _as_written(location: Key, model: type[BaseModel]) -> tuple[Key, type[BaseModel]]:
    """The key without the `kind` that pydantic adds for a union, and the model that it is in."""
    key: Key = ()
    choices = [model]
    for part in location:
        if isinstance(part, str) and len(choices) > 1:
            choices = [choice for choice in choices if _tag(choice) == part]
            continue
        key += (part,)
        if isinstance(part, str) and choices:
            [model] = choices
            field = _fields(model).get(part)
            choices = _models_in(field.annotation) if field else []
    return key, model


def _tag(model: type[BaseModel]) -> object:
    """What tells it from the others of a union: a fault's `kind`, or a control's `command`."""
    fields = _fields(model)
    return (fields.get("command") or fields["kind"]).default


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for inner in get_args(annotation) for model in _models_in(inner)]
