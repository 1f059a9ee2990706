"""`demo`: a whole terminal from one command."""

import asyncio
import logging
from pathlib import Path
from typing import Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.inputs import work_lists
from quaytwin.cli.output import (
    count,
    note,
    print_summary,
    progress_bar,
    put_out,
    start_logging,
    warm_up,
)
from quaytwin.lifetime import StopSignal, first_of
from twin.errors import InputError

PAPER_AGVS, PAPER_TASKS = 16, 80
AGVS_PER_QUAY_CRANE, TASKS_PER_QUAY_CRANE = 5, 10
SPEED, LARGE_FLEET_SPEED, LARGE_FLEET = 20.0, 8.0, 100
"""Two cores cannot keep up with a large fleet at the higher speed."""


def demo(
    tasks: Annotated[
        str | None,
        typer.Option(metavar="FILE|COUNT", help="A task list, or how many tasks to generate."),
    ] = None,
    terminal_name: options.TerminalName = "paper",
    agvs: options.OptionalAgvs = None,
    faults: options.Faults = "none",
    seed: options.Seed = 0,
    speed: options.OptionalSpeed = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
    out: options.OptionalOut = None,
    port: work_lists.Port = None,
    berth: work_lists.Berth = None,
    sheet: work_lists.Sheet = None,
    encoding: work_lists.Encoding = None,
    columns: work_lists.Columns = None,
) -> None:
    """Discharge a ship: broker, controller and simulators, each in a process of its own.

    Unless they are given, tasks, vehicles and speed suit the terminal.
    """
    from adapters.worklists.generator import generate_tasks
    from quaytwin.api import load_terminal
    from quaytwin.clients.submitter import check_size
    from quaytwin.demonstration import Demonstration
    from quaytwin.web.browser import open_if_there_is_a_display
    from simulators.faults import load_faults

    start_logging(logging.WARNING)
    options.spare_inputs(out, tasks, terminal_name, faults, columns)
    terminal = load_terminal(terminal_name)
    is_paper, cranes = terminal_name == "paper", len(terminal.quay_cranes)
    if agvs is None:
        agvs = PAPER_AGVS if is_paper else min(AGVS_PER_QUAY_CRANE * cranes, len(terminal.slots))
    if tasks is None:
        tasks = str(PAPER_TASKS if is_paper else TASKS_PER_QUAY_CRANE * cranes)
    speed = speed or (SPEED if agvs < LARGE_FLEET else LARGE_FLEET_SPEED)
    terminal.fleet(agvs)
    load_faults(faults)
    number = work_lists.as_count(tasks)
    if number is None:
        work = work_lists.read(Path(tasks), terminal, port, berth, sheet, encoding, columns).tasks
        check_size(work)
    else:
        work_lists.refuse_options(port, berth, sheet, encoding, columns)
        work = generate_tasks(terminal, number, seed)
    if not work:
        raise InputError(f"{tasks} holds no tasks.")
    warm_up(terminal_name)

    stop = StopSignal()
    with Demonstration(terminal_name, agvs, speed, faults, seed) as stage:
        note(
            f"{count(len(work), 'task')}, {count(agvs, 'vehicle')}, {speed:g} times real time.\n"
            f"To follow it: quaytwin watch --broker {stage.broker_url}"
        )
        if link := asyncio.run(first_of(stage.console_link(), stop.wait())):
            note(f"The console: {link}")
            if not no_browser:
                open_if_there_is_a_display(link)
        # Twins pair up within a batch, and appointments count from its submission.
        bit_by_bit = number is not None and not any(task.ship for task in work)
        with progress_bar("Finished", len(work)) as progress:
            discharge = stage.discharge(work, progress, note, bit_by_bit=bit_by_bit)
            asyncio.run(first_of(discharge, stop.wait()))
        if stop.received:
            raise typer.Exit(130)
        run = stage.finish()
    put_out(run, out)
    print_summary(run, executed=True, out=out)
