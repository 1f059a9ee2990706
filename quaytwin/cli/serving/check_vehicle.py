"""`check-vehicle`: one real vehicle, before a controller is trusted with it."""

import asyncio
import os
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import note, start_logging
from quaytwin.lifetime import StopSignal, first_of, in_daemon_thread
from twin.errors import InputError, WorkFailed
from twin.names import NodeId, fits_topic, printable

if TYPE_CHECKING:
    from collections.abc import Awaitable

    from quaytwin.vehicle_check.examination import Examination
    from quaytwin.vehicle_check.findings import Findings
    from quaytwin.vehicle_check.line import Line

INTERRUPTED = 130


def check_vehicle(
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The vehicle's serial number.")],
    broker: options.BrokerUrl,
    terminal_name: options.TerminalName = "paper",
    fleet_file: options.FleetFile = None,
    nodes: Annotated[
        str | None,
        typer.Option("--path", metavar="A,B,C,D,E", help="From its node. It drives as far as D."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask: the path is clear.")] = False,
    speed: options.Speed = 1.0,
) -> None:
    """Drive one vehicle a short way, report how it follows VDA 5050, and suggest a profile."""
    stop = StopSignal()
    from quaytwin.terminals import choose_fleet, load_terminal
    from quaytwin.vehicle_check.course import describe_course, parse_course
    from quaytwin.vehicle_check.discovery import discover
    from quaytwin.vehicle_check.examination import Examination
    from quaytwin.vehicle_check.findings import Findings
    from quaytwin.vehicle_check.line import Line

    start_logging()
    if not fits_topic(serial):
        rule = "up to 64 letters, digits and _ . : -"
        raise InputError(f"A serial number has {rule}, unlike '{printable(serial, 80)}'.")
    terminal = load_terminal(terminal_name)
    path = parse_course(nodes, terminal) if nodes is not None else None
    given = choose_fleet(terminal, None, fleet_file).profiles.get(serial) if fleet_file else None
    if fleet_file and given is None:
        raise InputError(f"{printable(str(fleet_file))} does not list {serial}.")

    async def confirm(path: tuple[NodeId, ...]) -> None:
        note(f"{serial} will drive {describe_course(path, terminal)}.")
        if not yes:
            note("Nothing else keeps that path clear. Type yes if it is, and will stay so:")
            if (await in_daemon_thread(_answer)).strip().lower() not in (b"y", b"yes"):
                raise _Declined("The path was not confirmed, so no order was sent.")

    async def check() -> None:
        profile = await first_of(discover(broker, serial, given), stop.wait())
        if profile is None:
            return
        findings = Findings(serial, profile)
        line = Line(broker, terminal, findings)
        examination = Examination(line, terminal, findings, speed)
        await _conduct(line, examination, examination.run(path, confirm), findings, stop)

    asyncio.run(check())
    if stop.received:
        note("The check was interrupted.")
        raise typer.Exit(INTERRUPTED)


class _Declined(WorkFailed):
    """No fault of the vehicle's."""


def _answer() -> bytes:
    """Not through sys.stdin, whose lock would hang the exit after a Ctrl-C."""
    try:
        return os.read(0, 100)
    except OSError:
        return b""


async def _conduct(
    line: "Line",
    examination: "Examination",
    steps: "Awaitable[None]",
    findings: "Findings",
    stop: StopSignal,
) -> None:
    async with line.bus:
        try:
            await first_of(steps, stop.wait(), line.bus.failure())
        except WorkFailed as failure:
            findings.failed = not (isinstance(failure, _Declined) or line.interruption)
            raise
        finally:
            stands = await examination.stop()
            print(findings.text(), flush=True)
            if not stands:
                raise WorkFailed(
                    f"{findings.serial} has not confirmed that it stands. STOP IT BY HAND."
                )
