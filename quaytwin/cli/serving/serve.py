"""`broker`, `run` and `sim`: the three processes of a terminal. Each serves until a signal."""

import asyncio
import os
import time
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, ExitStack
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import note, print_summary, put_out, start_logging
from quaytwin.lifetime import StopSignal, first_of, follow_parent
from twin.errors import InputError, WorkFailed
from twin.names import printable


class Kind(StrEnum):
    CRANES = "cranes"
    AGVS = "agvs"


def broker(
    port: Annotated[int, typer.Option(metavar="P", help="0 takes any free port.")] = 1883,
) -> None:
    """Run the embedded MQTT broker on loopback, and print its URL."""
    stop = StopSignal()
    from adapters.mqtt.broker import Broker

    with Broker(port) as server:
        print(server.url, flush=True)
        while not stop.received:
            if not server.running:
                raise WorkFailed("The broker's server has stopped.")
            time.sleep(0.1)


def run(
    broker: options.BrokerUrl,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the journal and the console's tokens."),
    ] = None,
    journal_url: Annotated[
        str | None,
        typer.Option("--journal", metavar="URL", help="Keep the journal at postgresql://..."),
    ] = None,
    standby: Annotated[
        bool, typer.Option("--standby", help="Wait while another commands, and take over from it.")
    ] = False,
    journal_lost: Annotated[
        bool,
        typer.Option("--journal-lost", help="Take command of work that this journal lacks."),
    ] = False,
    agvs: options.OptionalAgvs = None,
    fleet_file: options.FleetFile = None,
    terminal_name: options.TerminalName = "paper",
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the console and its API.")
    ] = None,
    solver: options.LiveSolver = "gsoa",
    budget: options.ReplanBudget = 1.0,
    speed: options.Speed = 1.0,
    keep_days: Annotated[
        float,
        typer.Option(
            metavar="DAYS",
            callback=options.within("--keep-days", 0.01, 36_500),
            help="How long the journal keeps events and finished tasks.",
        ),
    ] = 30.0,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Only watch a terminal that something else controls.")
    ] = False,
) -> None:
    """Run the controller. After a crash, the same command goes on from the journal."""
    stop = StopSignal()
    follow_parent()
    from controller.journal import DatabaseUrl, Journal
    from controller.planning import Budget, solver_named
    from quaytwin.terminals import as_work_began, choose_fleet, load_terminal, with_fleet
    from quaytwin.web.address import listen_on

    start_logging()
    url = None if journal_url is None else DatabaseUrl.parse(journal_url)
    if shadow and (url or standby or journal_lost or not state):
        raise InputError("--shadow needs --state, and has no journal and no standby.")
    if standby and not url:
        raise InputError("--standby needs a journal that controllers share: give --journal URL.")
    if not (state or url):
        raise InputError("Give --state DIR or --journal URL.")
    terminal = load_terminal(terminal_name)
    fleet = choose_fleet(terminal, agvs, fleet_file)
    if shadow or ":" not in solver:  # a user's module is run once, by the planner's process
        solver_named(solver, live=True)
    with ExitStack() as stack:
        if shadow and state:
            from quaytwin.shadow.service import ShadowService

            listener = stack.enter_context(listen_on(http)) if http else None
            watcher = ShadowService(with_fleet(terminal, fleet), fleet.profiles, speed)
            asyncio.run(first_of(watcher.serve(broker, listener, state), stop.wait()))
            return
        journal = stack.enter_context(Journal(url or state, terminal.name))
        if terminal.split_roads:
            terminal = as_work_began(terminal, terminal_name, journal.load())
        listener = stack.enter_context(listen_on(http)) if http else None
        from controller.settings import Settings
        from quaytwin.service.controller import ControllerService, Setup

        def read_setup() -> Setup:
            new = choose_fleet(terminal, None, fleet_file)
            return Setup(with_fleet(terminal, new), new.slots, new.profiles)

        settings = Settings(
            budget=Budget(budget), speed=speed, forecast_every_ms=5_000, solver=solver
        )
        make: Callable[..., ControllerService] = ControllerService
        if url:
            from quaytwin.service.standby import StandbyService

            make = partial(StandbyService, stands_by=standby)
        service = make(
            with_fleet(terminal, fleet), fleet.slots, settings, journal, keep_days, fleet.profiles
        )
        if url and http:
            service.folder = _tokens_folder(state, terminal.name)
        service.journal_is_lost = journal_lost
        service.read_setup = read_setup if fleet_file else None
        asyncio.run(service.serve(broker, stop, listener))


def _tokens_folder(state: Path | None, terminal: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    folder = state or Path(home, "quaytwin", terminal)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep the console's tokens in {folder}: {error.strerror}. Give --state DIR."
        ) from None
    return folder


def sim(
    broker: options.BrokerUrl,
    agvs: options.OptionalAgvs = None,
    fleet_file: options.FleetFile = None,
    terminal_name: options.TerminalName = "paper",
    only: Annotated[Kind | None, typer.Option(help="Simulate one kind of machine.")] = None,
    real: Annotated[
        list[str] | None,
        typer.Option("--except", metavar="ID", help="Leave a machine to hardware. Repeatable."),
    ] = None,
    faults: options.Faults = "none",
    actual_name: options.Actual = None,
    seed: options.Seed = 0,
    speed: options.Speed = 1.0,
    out: options.OptionalOut = None,
    relay_address: options.RelayAddress = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Put every machine at its starting place.")
    ] = False,
) -> None:
    """Run simulated vehicles and cranes. Started again, they go on from where they were."""
    stop = StopSignal()
    follow_parent()
    from quaytwin.api import load_terminal
    from quaytwin.bounds import with_lower_bound
    from quaytwin.terminals import check_actual, choose_fleet, with_fleet
    from quaytwin.web.address import listen_on
    from simulators.equipment import Equipment, Start
    from simulators.faults import load_faults
    from simulators.live import LiveEquipment
    from simulators.memory import Recollection, recall
    from simulators.relay import Relay
    from twin.time import Timescale

    start_logging()
    options.spare_inputs(out, terminal_name, actual_name, fleet_file, faults)
    terminal, plan = load_terminal(terminal_name), load_faults(faults)
    actual = check_actual(terminal, load_terminal(actual_name)) if actual_name else terminal
    fleet = choose_fleet(terminal, agvs, fleet_file)
    terminal, actual = with_fleet(terminal, fleet), with_fleet(actual, fleet)
    simulated = _simulated(fleet.slots, terminal.rail_of, only, real or [])
    if relay_address and not (only or real):
        raise InputError("--relay is for real machines: name them with --except or --only.")

    def equip(start: Start | None) -> Equipment:
        return Equipment(
            actual,
            fleet.slots,
            Timescale(time.time(), speed),
            faults=plan,
            seed=seed,
            simulated=simulated,
            relayed=bool(relay_address),
            record=out is not None,
            start=start,
            profiles=fleet.profiles,
            rated=terminal,
        )

    equipment = equip(None)  # wrong faults are refused before we wait for a broker

    async def play() -> None:
        nonlocal equipment
        async with AsyncExitStack() as stack:
            relay = None
            if relay_address:
                listener = stack.enter_context(listen_on(relay_address, "--relay"))
                relay = await stack.enter_async_context(Relay(broker, listener, "machines"))
                note(f"Connect the real machines to the relay at {relay.address}.")
            start = (
                None if fresh else await recall(broker, Recollection(terminal, fleet, simulated))
            )
            if start:
                note("The machines go on from where they were. --fresh puts them at the start.")
            equipment = equip(start)
            await LiveEquipment(equipment, broker, relay=relay, remember=True).serve()

    asyncio.run(first_of(play(), stop.wait()))
    if out:
        record = with_lower_bound(equipment.run(), actual, plan)
        put_out(record, out)
        print_summary(record, executed=True, out=out)
    elif violations := equipment.referee.violation_count:
        raise WorkFailed(f"The referee saw violations: {violations}.")
    else:
        note("Stopped. The referee saw no violation.")


def _simulated(
    vehicles: Iterable[str], cranes: Iterable[str], only: Kind | None, real: list[str]
) -> set[str]:
    kinds = {Kind.AGVS: {*vehicles}, Kind.CRANES: {*cranes}}
    machines = kinds[Kind.AGVS] | kinds[Kind.CRANES]
    if unknown := set(real) - machines:
        raise InputError(
            f"--except names '{printable(min(unknown))}', which is no vehicle or crane."
        )
    return (kinds[only] if only else machines).difference(real)
