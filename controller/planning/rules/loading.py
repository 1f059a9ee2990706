"""Finds the rule that a user names as FILE.py:FUNCTION or MODULE:FUNCTION."""

import inspect
import sys
from functools import cache
from hashlib import sha256
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from controller.planning.rules.decision import DispatchRule
from twin.errors import InputError
from twin.names import printable

rule_files: dict[Path, bytes] = {}
"""As they were first read. A planner that is started again must not run a half-edited rule."""


@cache
def load_rule(name: str) -> DispatchRule:
    """Runs the user's module, once. Raises InputError."""
    source, _, function = name.rpartition(":")
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else import_module(source)
    except (Exception, SystemExit) as error:
        why = f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.strerror:
            why = error.strerror.lower()
        raise InputError(f"Cannot load the rule {printable(name)}: {printable(why)}.") from None
    if not hasattr(module, function):
        raise InputError(f"{printable(source)} has no function '{printable(function)}'.")
    return checked_rule(getattr(module, function))


def checked_rule(rule: DispatchRule) -> DispatchRule:
    try:
        inspect.signature(rule).bind(None)
    except TypeError:
        raise InputError("A dispatch rule is a function with one argument, the decision.") from None
    except ValueError:  # compiled code need not say what it takes
        pass
    return rule


def rule_source(rule: DispatchRule) -> bytes:
    """The text of its module, so that stored results of an older version are not used again."""
    try:
        return Path(inspect.getfile(inspect.getmodule(rule) or rule)).read_bytes()
    except (TypeError, OSError):
        return b""


def _run_file(path: Path) -> ModuleType:
    # Under a name of its own, so that a file called random.py hides nothing.
    name = f"quaytwin_rule_{sha256(bytes(path.absolute())).hexdigest()[:8]}"
    spec = spec_from_file_location(name, path)
    assert spec
    if path not in rule_files:
        rule_files[path] = path.read_bytes()
    module = sys.modules[name] = module_from_spec(spec)
    exec(compile(rule_files[path], spec.origin or path, "exec"), vars(module))
    return module
