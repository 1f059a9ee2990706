"""`watch`: the terminal's story as it happens."""

import logging
import time
from math import inf
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import note, start_logging
from quaytwin.lifetime import StopSignal
from twin.messages.events import EventType
from twin.names import printable

if TYPE_CHECKING:
    from adapters.dispatch_messages import EventMessage, StatusMessage

_STATUS_DUE_S = 2.0
_STYLES: dict[EventType, tuple[str, str | None]] = {
    EventType.CONTROLLER_STARTED: ("started", "cyan"),
    EventType.TASK_REJECTED: ("REJECTED", "yellow"),
    EventType.TASK_COMPLETED: ("completed", "green"),
    EventType.SHIP_BEHIND_SCHEDULE: ("BEHIND", "yellow"),
    EventType.HANDOVER_STARTED: ("handover", None),
    EventType.HANDOVER_FAILED: ("FAILED", "yellow"),
    EventType.ALARM_RAISED: ("ALARM", "red"),
    EventType.ALARM_CLEARED: ("cleared", "green"),
    EventType.OPERATOR_COMMAND: ("operator", "cyan"),
}
"""Colour is kept for what needs a look. The other types go by the rest of their name."""


def watch(
    broker: options.BrokerUrl,
    terminal_name: options.TerminalName = "paper",
    since: Annotated[
        int | None,
        typer.Option(
            metavar="SEQ",
            callback=options.check_seq,
            help="First print the events after this one. 0: all that the journal keeps.",
        ),
    ] = None,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Print the active alarms, then each dispatch event, in order and once, until Ctrl-C."""
    stop = StopSignal()
    from quaytwin.clients.client import Client
    from quaytwin.terminals import load_terminal

    start_logging(logging.WARNING)
    terminal = load_terminal(terminal_name)
    client = Client(broker, terminal, operator=operator, command="watch")
    follower = client.follower(since)
    follower.on_event = lambda event: print_event(event, as_json)
    status_lines = _StatusLines(terminal.name, to_stderr=as_json)
    follower.on_status = status_lines.show
    follower.on_missed = lambda first, last: note(f"Events {first} to {last} cannot be had.")
    follower.on_new_journal = lambda: note("The controller has a new journal: seq starts again.")

    def is_stopped() -> bool:
        status_lines.note_silence(follower.connected, time.monotonic())
        return stop.received

    client.converse(follower, is_stopped)


def print_event(event: "EventMessage", as_json: bool) -> None:
    if as_json:
        print(event.encode().decode(), flush=True)
        return
    label, colour = _STYLES.get(event.type, (event.type.partition("_")[2].replace("_", " "), None))
    label = typer.style(f"{label:<10}", fg=colour, bold=label.isupper())
    when = f"{event.time.astimezone():%H:%M:%S}"
    typer.echo(f"{when} {event.seq:>6}  {label}  {printable(event.message, 1000)}")


class _StatusLines:
    """Says whether a controller is in command and, on joining, what it is alarmed about."""

    def __init__(self, terminal: str, to_stderr: bool) -> None:
        self._nobody = f"No controller is in command of the {terminal} terminal."
        self._connected_s = inf
        self._to_stderr = to_stderr
        self._in_command: bool | None = None

    def note_silence(self, connected: bool, now_s: float) -> None:
        """A terminal that never had a controller has no status: `--terminal` may be forgotten."""
        self._connected_s = min(self._connected_s, now_s) if connected else inf
        if self._in_command is None and now_s - self._connected_s > _STATUS_DUE_S:
            self._in_command = False
            note(self._nobody)

    def show(self, status: "StatusMessage") -> None:
        if status.in_command == self._in_command:
            return
        self._in_command = status.in_command
        if not status.in_command:
            note(self._nobody)
            return
        paused = " The terminal is paused." if status.paused else ""
        note(f"A controller is in command, at event {status.seq}.{paused}")
        for alarm in status.alarms:
            label = typer.style(f"{'ALARM':<10}", fg="red", bold=True)
            line = f"{alarm.since.astimezone():%H:%M:%S} active  {label}  "
            typer.echo(line + printable(alarm.message, 1000), err=self._to_stderr)
