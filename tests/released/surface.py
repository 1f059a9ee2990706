"""What programs can rely on, as one fact a line, so that a later version can only add lines."""

import inspect
import json
from enum import EnumMeta
from typing import get_args, get_type_hints

import httpx
from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command

import quaytwin
from quaytwin import asyncapi
from quaytwin.cli.commands import app
from tests.ports import free_port
from tests.processes import healthz, until

DEMAND = " must be given"
"""Ends the one kind of line that may go, and may not be added to something that was released."""


def broken_promises(released, today):
    released, today = set(released), set(today)
    lost = {fact for fact in released - today if not fact.endswith(DEMAND)}
    demands = {fact for fact in today - released if fact.endswith(DEMAND)}
    new = {fact for fact in demands if fact.removesuffix(DEMAND).rpartition(" ")[0] in released}
    return sorted([*(f"lost: {fact}" for fact in lost), *(f"new: {fact}" for fact in new)])


def surface():
    return sorted({*_command("quaytwin", get_command(app)), *_python(), *_bus()})


def http_surface(site):
    """Asks a real controller."""
    port = free_port()
    site.broker()
    site.controller("--http", f"127.0.0.1:{port}")
    until(lambda: healthz(port) == 200, "the controller")
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as client:
        document = client.get("/openapi.json").raise_for_status().json()
        metrics = client.get("/metrics").raise_for_status().text
        page = client.get("/").raise_for_status().headers["content-type"].partition(";")[0]
    return sorted({f"GET / is {page}", *_routes(document), *_metrics(metrics)})


def _command(name, command):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        spellings = [*parameter.opts, *parameter.secondary_opts]
        for word in [f"argument{arguments.index(parameter) + 1}"] if is_argument else spellings:
            hint = get_type_hints(inspect.unwrap(command.callback))[parameter.name]
            yield from _parameter(f"{name} {word}", parameter, hint)
    for word, below in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", below)


def _parameter(name, parameter, hint):
    yield name
    yield f"{name} {'is a flag' if getattr(parameter, 'is_flag', False) else 'takes a value'}"
    if parameter.required:
        yield name + DEMAND
    elif parameter.default is not None and not callable(parameter.default):
        yield f"{name} defaults to {parameter.default}"
    if parameter.multiple:
        yield f"{name} can be repeated"
    if parameter.envvar:
        yield f"{name} is also ${parameter.envvar}"
    for kind in (hint, *get_args(hint)):
        if isinstance(kind, EnumMeta):
            yield from (f"{name} can be {choice.value}" for choice in kind)


def _python():
    for word in quaytwin.__all__:
        name, thing = f"quaytwin.{word}", getattr(quaytwin, word)
        yield name
        if inspect.isfunction(thing):
            yield from _signature(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
    for name, model in (("quaytwin.Task", quaytwin.Task), ("quaytwin.Run", quaytwin.Run)):
        schema = model.model_json_schema()
        yield from _schema(name, schema, schema, is_input=True)


def _signature(function_name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values(), start=1):
        name = f"{function_name} {parameter.name}"
        yield name
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} is argument {place}"
        if parameter.default is parameter.empty:
            yield name + DEMAND
        elif parameter.default is not None:
            yield f"{name} defaults to {parameter.default!r}"


def _bus():
    document = asyncapi.document()
    for key, channel in document["channels"].items():
        topic, operation = channel["address"], document["operations"][key]
        yield f"{topic} action {operation['action']}"
        for setting, value in operation["bindings"]["mqtt"].items():
            yield f"{topic} {setting} {json.dumps(value)}"
        if topic.startswith("quaytwin/"):  # VDA 5050's own schemas hold us to the others
            is_input = operation["action"] == "receive" or key == "simulatorFault"
            for message in channel["messages"].values():
                yield from _schema(topic, message["payload"], document, is_input)


def _routes(document):
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            name = f"{method.upper()} {path}"
            yield name
            for parameter in route.get("parameters", ()):
                word = f"{name} ?{parameter['name']}"
                yield from _schema(word, parameter["schema"], document, is_input=True)
                if parameter.get("required"):
                    yield word + DEMAND
            for part, body in {"body": route.get("requestBody", {}), **route["responses"]}.items():
                for content in body.get("content", {}).values():
                    # FastAPI describes a refusal of its own, which we replace.
                    if "HTTPValidationError" not in content["schema"].get("$ref", ""):
                        word = f"{name} {part}"
                        yield from _schema(word, content["schema"], document, part == "body")


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.name.startswith("quaytwin_") else ():
            labels = ",".join(f"{label}={value}" for label, value in sorted(sample.labels.items()))
            yield f"metric {sample.name}{{{labels}}} is a {family.type}"


def _schema(name, schema, document, is_input):
    if reference := schema.get("$ref"):
        target = document
        for key in reference.split("/")[1:]:
            target = target[key]
        schema = target | {key: value for key, value in schema.items() if key != "$ref"}
    fields = schema.get("properties", {})
    for tag in ("command", "kind"):  # the field that tells the members of a union apart
        if "const" in fields.get(tag, ()):
            name += f" {tag}={fields[tag]['const']}"
    yield name
    if "type" in schema and (is_input or schema["type"] != "null"):
        yield f"{name} can be a JSON {schema['type']}"
    for value in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield f"{name} can be {json.dumps(value)}"
    if is_input and schema.get("default") is not None:
        yield f"{name} defaults to {json.dumps(schema['default'])}"
    for member in [*schema.get("anyOf", ()), *schema.get("oneOf", ())]:
        yield from _schema(name, member, document, is_input)
    for key, word in (("items", "[]"), ("additionalProperties", "*")):
        if isinstance(schema.get(key), dict):
            yield from _schema(f"{name} {word}", schema[key], document, is_input)
    for field, part in fields.items():
        yield from _schema(f"{name} {field}", part, document, is_input)
        if is_input and field in schema.get("required", ()):
            yield f"{name} {field}{DEMAND}"
