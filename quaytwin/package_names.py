"""Our packages have common names, so Python may find a user's module in place of one."""

import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]


class NameTaken(ImportError):
    pass


def check(*packages: str) -> None:
    """Raises NameTaken if importing one of them would give other code. Runs none of that code."""
    for name in packages:
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
        elif spec := find_spec(name):
            file = spec.origin
        else:
            continue
        if file and Path(file).resolve() != (_ROOT / name / "__init__.py").resolve():
            other = Path(file).parent if Path(file).name == "__init__.py" else file
            raise NameTaken(
                f"Python finds {other} in place of quaytwin's own package '{name}'. "
                "Rename it, or keep its folder off Python's module search path.",
                name=name,
            )


def forget_working_folder() -> None:
    """`python -m` puts it first on the search path, which the command `quaytwin` does not."""
    with suppress(OSError):  # the folder has been deleted
        if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd() != _ROOT:
            del sys.path[0]


def child_environment() -> dict[str, str]:
    """For a child started with -P, which would not find a source tree that we were run from."""
    if Path(sys.path[0]).resolve() != _ROOT:
        return dict(os.environ)
    folders = filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
