"""What the manual tells a user to type, and to wait for."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from adapters.dispatch_messages import ReplyMessage
from quaytwin.cli.commands import app
from quaytwin.cli.operating import ctl
from twin.messages.events import AlarmKind

REPOSITORY = Path(__file__).parents[2]
DOCS = REPOSITORY / "docs"
ROOT = typer.main.get_command(app)


def example_lines():
    for page in [REPOSITORY / "README.md", *sorted(DOCS.rglob("*.md"))]:
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
            joined = block.replace("\\\n", "")
            yield from re.findall(r"^quaytwin ((?:'[^'\n]*'|[^#>&|\n])*)", joined, re.M)


@pytest.mark.parametrize("line", sorted({line.strip() for line in example_lines()}))
def test_an_example_has_only_options_that_its_command_takes(line):
    command, words = ROOT, shlex.split(line)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    known = {name for parameter in command.params for name in parameter.opts}
    assert {word for word in words if word.startswith("--")} <= known


def test_every_command_and_every_alarm_is_described():
    commands, failures = (
        (DOCS / name).read_text() for name in ("commands.md", "operating/failures.md")
    )
    names = [*ROOT.commands.keys() - {"ctl"}, *ROOT.commands["ctl"].commands]
    assert [name for name in names if not re.search(f"`{name}[ `]", commands)] == []
    assert [kind for kind in AlarmKind if f"`{kind}`" not in failures] == []


@pytest.mark.parametrize(
    ("state", "printed"),
    [
        ("closing", "Told."),
        ("closed", "Told. Now closed."),
        ("paused", "Told. Now paused."),
        ("withdrawn", "Told. Now withdrawn."),
    ],
)
def test_ctl_says_when_a_stop_is_final_on_the_ground(state, printed, capsys):
    ctl._print_reply(ReplyMessage(id="r1", ok=True, message="Told.", state=state), as_json=False)
    assert capsys.readouterr().out == f"{printed}\n"
