"""The list of commands. Each imports what it needs when it runs, so that all start fast."""

from typing import Annotated

import typer

from quaytwin.cli.inputs import inspect, layout
from quaytwin.cli.operating import calibrate, ctl, history, recording, submit, watch
from quaytwin.cli.serving import check_vehicle, opcua, serve, testing, token
from quaytwin.cli.trials import compare, demo, offline, plot

app = typer.Typer(
    name="quaytwin",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 the work failed, 2 bad input or usage.",
)

_TRY, _SERVE, _USE, _LOOK = "Try it", "Run a terminal", "Work with it", "Look at the input"
app.command(rich_help_panel=_TRY)(demo.demo)
app.command(rich_help_panel=_TRY)(offline.plan)
app.command(rich_help_panel=_TRY)(offline.simulate)
app.command(rich_help_panel=_TRY)(compare.compare)
app.command(rich_help_panel=_TRY)(plot.plot)
app.command(rich_help_panel=_SERVE)(serve.broker)
app.command(rich_help_panel=_SERVE)(serve.run)
app.command(rich_help_panel=_SERVE)(serve.sim)
app.command(rich_help_panel=_SERVE)(history.copy_journal)
app.add_typer(token.app, name="token", rich_help_panel=_SERVE)
app.command(rich_help_panel=_SERVE)(opcua.opcua)
app.command(rich_help_panel=_SERVE)(check_vehicle.check_vehicle)
app.command(rich_help_panel=_SERVE)(testing.test)
app.command(rich_help_panel=_SERVE)(testing.accept)
app.command(rich_help_panel=_USE)(submit.submit)
app.command(rich_help_panel=_USE)(watch.watch)
app.add_typer(ctl.app, name="ctl", rich_help_panel=_USE)
app.command(rich_help_panel=_USE)(recording.record)
app.command(rich_help_panel=_USE)(recording.playback)
app.command(rich_help_panel=_USE)(history.replay)
app.command(rich_help_panel=_USE)(history.report)
app.command(rich_help_panel=_USE)(calibrate.calibrate)
app.command(rich_help_panel=_LOOK)(inspect.tasks)
app.command(rich_help_panel=_LOOK)(layout.layout)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print("quaytwin", version("quaytwin"))
        except PackageNotFoundError:
            print("quaytwin (not installed: run from its source)")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """The open real-time controller for automated container terminals. Start with `demo`."""
