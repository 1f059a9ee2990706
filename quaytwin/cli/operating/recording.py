"""`record` and `playback`: the bus to a file, and the machines' reports back to a bus."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import count, note, start_logging
from quaytwin.lifetime import StopSignal, first_of
from twin.errors import InputError

if TYPE_CHECKING:
    from adapters.recordings import Recording


def record(
    broker: options.BrokerUrl,
    out: Annotated[
        Path, typer.Option(metavar="FILE.mcap", callback=options.writable, help="A new file.")
    ],
    terminal_name: options.TerminalName = "paper",
    agvs: options.OptionalAgvs = None,
    fleet_file: options.FleetFile = None,
) -> None:
    """Record the terminal's topics and its vehicles' until stopped. It publishes nothing."""
    stop = StopSignal()
    from adapters.recordings import RecordingWriter
    from quaytwin.recording.recorder import Recorder
    from quaytwin.terminals import choose_fleet, load_terminal

    start_logging()
    terminal, fleet = load_terminal(terminal_name), None
    if agvs is not None or fleet_file:
        fleet = choose_fleet(terminal, agvs, fleet_file).profiles
    if out.is_file() and out.stat().st_size:  # unlike a run, a recording cannot be made again
        raise InputError(f"{out} exists already. Remove it, or choose another name.")
    with RecordingWriter(out, terminal.name) as writer:
        asyncio.run(Recorder(writer, terminal.name, fleet).record(broker, stop.wait()))
    note(f"Recorded {count(writer.messages, 'message')}.")
    if writer.skipped:
        note(f"Left out {count(writer.skipped, 'message')}: there were too many topics for MCAP.")


def playback(
    source: Annotated[Path, typer.Argument(metavar="FILE.mcap", help="From `quaytwin record`.")],
    broker: options.BrokerUrl,
    speed: Annotated[
        float,
        typer.Option(
            metavar="X",
            callback=options.within("--speed", 0.01, 1000),
            help="Play X times faster than it was recorded.",
        ),
    ] = 1.0,
) -> None:
    """Publish the machines' reports again, for a shadow. It refuses beside a controller."""
    stop = StopSignal()
    from adapters.recordings import Recording
    from quaytwin.recording.playback import Playback

    start_logging()
    recording = Recording(source)
    player = Playback(recording, speed)
    note_what_is_missing(recording)
    asyncio.run(first_of(player.play(broker), stop.wait()))
    note(f"Published {count(player.published, 'report')}.")


def note_what_is_missing(recording: "Recording") -> None:
    if recording.was_cut:
        note("This recording was cut off, or is still being written. It is read up to that point.")
    if gaps_s := recording.gaps_s:
        note(
            f"This recording has {count(len(gaps_s), 'gap')}: "
            f"the broker was out of reach for {sum(gaps_s):.1f} s in all."
        )
