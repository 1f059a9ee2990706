"""The official schemas, held more tightly than they hold themselves."""

import json
from functools import cache

from jsonschema import Draft202012Validator

from tests.needs import shared

VERSIONS = ["2.0.0", "2.1.0", "3.0.0"]


@cache
def _validator(version, kind):
    if (version, kind) == ("2.0.0", "state"):
        version = "2.1.0"  # that of 2.0.0 rejects states which its own text allows
    return Draft202012Validator(
        json.loads(shared(f"vda5050/schemas/{version}/{kind}.schema").read_text())
    )


def unknown_fields(message, version, kind):
    """Raises if the message fails its schema."""
    validator = _validator(version, kind)
    validator.validate(message)
    assert message["version"] == version
    return _unknown(message, validator.schema, validator.schema)


def _unknown(value, schema, root):
    if "$ref" in schema:
        schema = root["definitions"][schema["$ref"].rpartition("/")[2]]
    if isinstance(value, list):
        return {name for item in value for name in _unknown(item, schema["items"], root)}
    if not isinstance(value, dict):
        return set()
    known = schema["properties"]
    inner = (_unknown(value[name], known[name], root) for name in value.keys() & known.keys())
    return (value.keys() - known.keys()).union(*inner)
