"""`opcua`: cranes whose PLC speaks OPC UA."""

import asyncio
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import start_logging
from quaytwin.lifetime import StopSignal, first_of
from twin.errors import InputError


def opcua(
    tag_map: Annotated[
        Path, typer.Argument(metavar="TAGS.toml", help="The cranes' servers and variables.")
    ],
    broker: options.BrokerUrl,
    terminal_name: options.TerminalName = "paper",
) -> None:
    """Put cranes that speak OPC UA on the bus. It keeps nothing, and may restart in mid-lift."""
    stop = StopSignal()
    from adapters.cranes.opcua.tag_map import read_tag_map
    from quaytwin.terminals import load_terminal

    if find_spec("asyncua") is None:
        raise InputError('OPC UA needs asyncua. In the checkout, run: pip install ".[opcua]"')
    terminal = load_terminal(terminal_name)
    cranes = read_tag_map(tag_map, terminal)
    from adapters.cranes.opcua.bridge import serve

    start_logging()
    asyncio.run(first_of(serve(cranes, terminal.name, broker), stop.wait()))
