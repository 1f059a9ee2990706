"""Arguments and options that several commands share, checked before any work starts."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from adapters.paths import found_at
from twin.errors import InputError
from twin.names import fits_topic, printable

STDOUT = Path("-")


def within(option: str, low: float, high: float) -> Callable[[float | None], float | None]:
    """Unlike typer's own range, this refuses NaN."""

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise InputError(f"{option} must be from {low:,} to {high:,}, not {value}.")
        return value

    return check


def writable(path: Path | None) -> Path | None:
    if path is None:
        return None
    if path == STDOUT:
        raise InputError("Only a run can go to stdout: give a file's name in place of '-'.")
    try:
        found = found_at(path)
        if found == "folder":
            raise InputError(f"Cannot write {path}: it is a folder.")
        if found != "device":
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        if found and not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def _run_target(path: Path | None) -> Path | None:
    return path if path == STDOUT else writable(path)


def spare_inputs(out: Path | None, *inputs: str | Path | None) -> None:
    """A slip of tab completion must not cost someone their work list or their terminal file."""
    from quaytwin.terminals import BUILT_IN
    from simulators.faults import PRESETS

    for given in inputs:
        with suppress(OSError):
            is_a_file = given not in (*BUILT_IN, *PRESETS)
            if out and given and is_a_file and out.is_file() and out.samefile(given):
                raise InputError(f"Cannot write {out}: this command reads it.")


def _broker_url(url: str | None) -> str | None:
    from adapters.mqtt.settings import BrokerAddress

    if url is not None:
        BrokerAddress.parse(url)
    return url


def _operator(name: str | None) -> str:
    from quaytwin.clients.conversation import login_name

    if name is not None and not fits_topic(name):
        raise InputError(
            f"--operator takes up to 64 letters, digits and _ . : - but got '{printable(name)}'."
        )
    return name or login_name()


TaskList = Annotated[
    Path,
    typer.Argument(metavar="TASKS", help="A task list: CSV, xlsx, JSON, BAPLIE or COPRAR."),
]
TerminalName = Annotated[
    str, typer.Option("--terminal", metavar="T", help="paper, port, mega, perpendicular or a file.")
]
Agvs = Annotated[int, typer.Option("--agvs", metavar="N", help="The number of vehicles.")]
OptionalAgvs = Annotated[
    int | None, typer.Option("--agvs", metavar="N", help="The number of vehicles, AGV1 to AGVN.")
]
FleetFile = Annotated[
    Path | None,
    typer.Option("--fleet", metavar="FILE", help="The vehicles, with their profiles and figures."),
]
Seed = Annotated[
    int,
    typer.Option(
        metavar="N", callback=within("--seed", 0, 2**32 - 1), help="For all random choices."
    ),
]
Router = Annotated[
    str | None,
    typer.Option(
        metavar="R",
        help="safe-interval or paper. By default, paper for gsoa-paper, aga and bga.",
    ),
]
_SPEED = typer.Option(
    "--speed",
    metavar="X",
    callback=within("--speed", 0.01, 1000),
    help="Run the terminal's clock X times faster than the wall clock.",
)
Speed = Annotated[float, _SPEED]
OptionalSpeed = Annotated[float | None, _SPEED]
check_budget = within("--budget", 0, 86_400)
check_timeout = within("--timeout", 0, 10_000_000)
check_seq = within("--since", 0, 2**62)
ReplanBudget = Annotated[
    float,
    typer.Option(
        "--budget", metavar="SECONDS", callback=check_budget, help="Terminal time for each replan."
    ),
]
LiveSolver = Annotated[
    str,
    typer.Option(
        "--solver",
        metavar="S",
        help="gsoa, greedy, nearest, or your own dispatch rule as FILE.py:FUNCTION.",
    ),
]
Faults = Annotated[
    str,
    typer.Option(metavar="none|light|heavy|field|FILE", help="What goes wrong with the equipment."),
]
Actual = Annotated[
    str | None,
    typer.Option("--actual", metavar="FILE", help="A terminal file with the true figures."),
]
_OUT = typer.Option(
    "--out", metavar="FILE.json", callback=_run_target, help="Where to write the run; - is stdout."
)
Out = Annotated[Path, _OUT]
OptionalOut = Annotated[Path | None, _OUT]
_BROKER = typer.Option(
    "--broker",
    metavar="URL",
    envvar="QUAYTWIN_BROKER",
    callback=_broker_url,
    help="mqtt://host:port or mqtts://host:port.",
)
BrokerUrl = Annotated[str, _BROKER]
OptionalBrokerUrl = Annotated[str | None, _BROKER]
RelayAddress = Annotated[
    str | None,
    typer.Option(
        "--relay",
        metavar="[HOST:]PORT",
        help="Real machines connect here, so that radio faults can strike them.",
    ),
]
Operator = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        envvar="QUAYTWIN_OPERATOR",
        callback=_operator,
        help="Who asks. By default, your login.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
