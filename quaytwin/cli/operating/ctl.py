"""`ctl`: an operator's commands."""

import inspect
import logging
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quaytwin.cli import options
from quaytwin.cli.output import start_logging
from twin.errors import InputError
from twin.names import printable

if TYPE_CHECKING:
    from adapters.dispatch_messages import ReplyMessage

app = typer.Typer(
    no_args_is_help=True, help="Pause, close a link, move a task, ask why a vehicle waits."
)

_CONFIRMED = ("paused", "closed", "stopped", "withdrawn", "held")
"""The message tells only what was ordered, and people wait for these words before they walk in."""

Fields = dict[str, Any]
Vehicle = Annotated[str, typer.Argument(metavar="VEHICLE", help="A vehicle, such as AGV3.")]
OneOrAll = Annotated[str | None, typer.Argument(metavar="VEHICLE", help="By default, all.")]
Machine = Annotated[str, typer.Argument(metavar="MACHINE", help="A vehicle or a crane.")]
Task = Annotated[str, typer.Argument(metavar="TASK", help="A task's id.")]
Ship = Annotated[str, typer.Argument(metavar="SHIP", help="As in the task list.")]
Start = Annotated[str, typer.Argument(metavar="FROM", help="The node where the link starts.")]
End = Annotated[str, typer.Argument(metavar="TO", help="The node where it ends.")]
Area = Annotated[str, typer.Argument(metavar="NAME", help="Your name for the area.")]
Cranes = Annotated[list[str], typer.Argument(metavar="CRANE...", help="Such as QC1 QC2.")]
Kind = Annotated[str, typer.Argument(metavar="KIND", help="Such as vehicle_fault.")]
Subject = Annotated[str, typer.Argument(metavar="SUBJECT", help="What it is about, such as AGV3.")]


class Box(StrEnum):
    DELIVERED = "delivered"
    QUAY = "quay"
    ELSEWHERE = "elsewhere"


def _send(
    fields: Fields,
    *,
    broker: options.BrokerUrl,
    terminal_name: options.TerminalName = "paper",
    operator: options.Operator = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Go on until it has taken full effect.")
    ] = False,
    timeout: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            callback=options.check_timeout,
            help="Give up after this long with no answer.",
        ),
    ] = 10.0,
    as_json: options.Json = False,
) -> None:
    from quaytwin.clients.client import Client

    start_logging(logging.ERROR)
    client = Client(broker, terminal_name, operator=operator, timeout_s=timeout, command="ctl")
    client.control(wait=wait, on_reply=lambda reply: _print_reply(reply, as_json), **fields)


def _print_reply(reply: "ReplyMessage", as_json: bool) -> None:
    from quaytwin.cli.operating.watch import print_event

    if as_json:
        print(reply.encode().decode(), flush=True)
    elif reply.ok:
        for event in reply.events:
            print_event(event, as_json=False)
        reached = f" Now {reply.state}." if reply.state in _CONFIRMED else ""
        typer.echo(printable(reply.message, 2000) + reached)
        for line in reply.lines or ():
            typer.echo(printable(line, 2000))
        for wait in reply.waits:
            if wait.message not in reply.message:
                typer.echo(f"  {printable(wait.message)}")


def _control(describe: Callable[..., Fields]) -> None:
    """Make a subcommand from a function that takes its own arguments, and add those of `_send`."""
    own = inspect.signature(describe).parameters
    _, *shared = inspect.signature(_send).parameters.values()

    def command(**given: Any) -> None:
        fields = describe(**{name: given.pop(name) for name in own})
        _send({"command": describe.__name__, **fields}, **given)

    parameters = [*own.values(), *shared]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(describe.__name__.replace("_", "-"), help=describe.__doc__)(command)


@_control
def pause(vehicle: OneOrAll = None) -> Fields:
    """Stop one vehicle where it is, or the whole terminal."""
    return {"vehicle": vehicle}


@_control
def resume(vehicle: OneOrAll = None) -> Fields:
    """Undo the pause of one vehicle, or every pause."""
    return {"vehicle": vehicle}


@_control
def close_link(start: Start, end: End) -> Fields:
    """Close a link to traffic. It is closing until the vehicles that hold it have left."""
    return {"start": start, "end": end}


@_control
def open_link(start: Start, end: End) -> Fields:
    """Give a closed link back to traffic."""
    return {"start": start, "end": end}


@_control
def close_area(
    name: Area,
    links: Annotated[
        list[str], typer.Argument(metavar="LINK...", help="Each as 'FROM>TO', with the quotes.")
    ],
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="For other operators.")] = None,
    remind_minutes: Annotated[
        float | None, typer.Option(metavar="M", help="Raise an alarm if it is still closed then.")
    ] = None,
) -> Fields:
    """Close links as one area. It stays closed until `open-area`."""
    if bare := [link for link in links if link.count(">") != 1]:
        raise InputError(
            f"'{printable(bare[0])}' is not a link. Write 'FROM>TO', with the quotes: "
            "without them, the shell takes > for output to a file. Nothing was closed."
        )
    return {
        "name": name,
        "links": links,
        "reason": reason or None,
        "remind_minutes": remind_minutes,
    }


@_control
def open_area(name: Area) -> Fields:
    """Give an area back to traffic. Links that another closure names stay closed."""
    return {"name": name}


@_control
def remind_area(
    name: Area,
    minutes: Annotated[float | None, typer.Option(metavar="M", help="By default, never.")] = None,
) -> Fields:
    """Set the next reminder of a closed area."""
    return {"name": name, "minutes": minutes}


@_control
def wind_stop(cranes: Cranes) -> Fields:
    """Stop cranes for wind. A lift that has begun is finished."""
    return {"cranes": cranes}


@_control
def end_wind_stop(cranes: Cranes) -> Fields:
    """Let cranes work again that were stopped for wind."""
    return {"cranes": cranes}


@_control
def withdraw(machine: Machine) -> Fields:
    """Take a vehicle or a crane out of service. A vehicle first delivers its box."""
    return {"machine": machine}


@_control
def restore(machine: Machine) -> Fields:
    """Put a withdrawn or removed machine back in service."""
    return {"machine": machine}


@_control
def remove(
    vehicle: Vehicle,
    box: Annotated[
        Box | None,
        typer.Option(help="Where its box went: this completes, requeues or cancels the task."),
    ] = None,
    twin_box: Annotated[
        Box | None, typer.Option(help="Where the second of twins went, if not to the same place.")
    ] = None,
) -> Fields:
    """Say that a broken vehicle is off the roads. It is stopped, and its road goes to others."""
    return {"vehicle": vehicle, "box": box and box.value, "twin_box": twin_box and twin_box.value}


@_control
def reset(vehicle: Vehicle) -> Fields:
    """Cancel a vehicle's order and give it a fresh one. It keeps its road meanwhile."""
    return {"vehicle": vehicle}


@_control
def init_position(
    vehicle: Vehicle,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node that it stands on.")],
    heading: Annotated[
        float | None,
        typer.Option(
            metavar="DEGREES",
            help="The way that it faces, anticlockwise from the x axis. By default, its lane's.",
        ),
    ] = None,
) -> Fields:
    """Tell a vehicle that has lost its position where it stands. Look before you do."""
    return {"vehicle": vehicle, "node": node, "heading_deg": heading}


@_control
def identify(
    vehicle: Vehicle,
    task: Annotated[str | None, typer.Argument(metavar="TASK", help="None: it is empty.")] = None,
) -> Fields:
    """Settle a doubt about which task's box a vehicle carries, or is on a rack."""
    return {"vehicle": vehicle, "task": task}


@_control
def cancel(
    task: Task,
    block: Annotated[str | None, typer.Option(help="Where to set down a box under way.")] = None,
    bay: Annotated[int | None, typer.Option(help="The bay in that block.")] = None,
) -> Fields:
    """Cancel a task. A box that has left the ship is set down at the given bay, or its own."""
    if (block is None) != (bay is None):
        raise InputError("Give both --block and --bay, or neither.")
    return {"task": task, "block": block, "bay": bay}


@_control
def redirect(
    task: Task,
    block: Annotated[str, typer.Argument(metavar="BLOCK", help="The new block.")],
    bay: Annotated[int, typer.Argument(metavar="BAY", help="The new bay.")],
) -> Fields:
    """Send a task's box to another bay."""
    return {"task": task, "block": block, "bay": bay}


@_control
def hurry(task: Task) -> Fields:
    """Put a task at the front of its crane's queue."""
    return {"task": task}


@_control
def skip(task: Task) -> Fields:
    """Put a task at the back of its crane's queue."""
    return {"task": task}


@_control
def resequence(
    task: Task, after: Annotated[str, typer.Option(metavar="TASK", help="The task to go first.")]
) -> Fields:
    """Pick a task up only after another of the same crane."""
    return {"task": task, "after": after}


@_control
def set_ship(
    ship: Ship,
    arrival_s: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds from now until it can be worked.")
    ] = None,
    due_s: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds from now until it should be done.")
    ] = None,
) -> Fields:
    """Change a ship's arrival or due time. These go before the times in its lists."""
    if arrival_s is None and due_s is None:
        raise InputError("Give --arrival-s, --due-s or both.")
    return {"ship": ship, "arrival_s": arrival_s, "due_s": due_s}


@_control
def hold_ship(ship: Ship) -> Fields:
    """Begin no lift for a ship until it is released. Export boxes on vehicles go back."""
    return {"ship": ship}


@_control
def release_ship(ship: Ship) -> Fields:
    """Undo the hold of a ship."""
    return {"ship": ship}


@_control
def cancel_ship(ship: Ship) -> Fields:
    """Cancel all of a ship's tasks. Import boxes that have left it are still delivered."""
    return {"ship": ship}


@_control
def hand_over(
    to: Annotated[
        str | None, typer.Argument(metavar="STANDBY", help="Its name or its host. By default, any.")
    ] = None,
) -> Fields:
    """Pass command to a standby. The controller that had it then stands by."""
    return {"to": to}


@_control
def ack(kind: Kind, subject: Subject) -> Fields:
    """Acknowledge an alarm, and those that it has caused. That lasts until it clears."""
    return {"kind": kind, "subject": subject}


@_control
def shelve(
    kind: Kind,
    subject: Subject,
    minutes: Annotated[float, typer.Option(metavar="M", help="At most 720.")] = 60,
) -> Fields:
    """Set an alarm aside for a time, unless it has high priority."""
    return {"kind": kind, "subject": subject, "minutes": minutes}


@_control
def unshelve(kind: Kind, subject: Subject) -> Fields:
    """Bring a shelved alarm back before its time."""
    return {"kind": kind, "subject": subject}


@_control
def add_note(text: Annotated[str, typer.Argument(metavar="TEXT", help="In quotes.")]) -> Fields:
    """Leave a note for the next shift."""
    return {"text": text}


@_control
def remove_note(
    number: Annotated[int, typer.Argument(metavar="NUMBER", help="As `overview` shows it.")],
) -> Fields:
    """Take a note off the list."""
    return {"number": number}


@_control
def overview() -> Fields:
    """Print the alarms, the notes, and all that operators have closed or stopped."""
    return {}


@_control
def why(vehicle: Vehicle) -> Fields:
    """Say what a vehicle waits for, down the chain of blockers."""
    return {"vehicle": vehicle}


@_control
def events(
    since: Annotated[
        int,
        typer.Option(
            metavar="SEQ", callback=options.check_seq, help="The last event that you have."
        ),
    ] = 0,
) -> Fields:
    """Print one page of past events. `watch --since` prints them all."""
    return {"since": since}
