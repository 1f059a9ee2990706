"""`token`: who may use the console. A running controller follows within a second or two."""

from pathlib import Path
from typing import Annotated

import typer

from quaytwin.web.access.roles import Role
from twin.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Add, list and revoke the console's tokens.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The person, as the events name them.")]
State = Annotated[Path, typer.Option(metavar="DIR", help="The controller's state folder.")]


@app.command()
def add(
    name: Name,
    state: State,
    role: Annotated[list[Role], typer.Option(help="Give it twice for operator and planner.")],
) -> None:
    """Print a new token for a person."""
    from quaytwin.web.access import tokens

    print(tokens.add(state, name, role))


@app.command()
def revoke(name: Name, state: State) -> None:
    """Take a person's token away. Their open consoles are signed out."""
    from quaytwin.web.access import tokens

    tokens.revoke(state, name)
    typer.echo(f"The token of {name} is revoked.", err=True)


@app.command("list")
def list_users(state: State) -> None:
    """Print each name with its roles, but no token."""
    from adapters.paths import found_at
    from quaytwin.web.access.tokens import FILE_NAME, Tokens

    if not found_at(state / FILE_NAME):
        raise InputError(f"{state} has no file {FILE_NAME}. Is it the controller's state folder?")
    for user in Tokens.kept_in(state).users.values():
        print(user.name, *user.roles)
