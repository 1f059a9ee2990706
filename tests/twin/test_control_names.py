import pytest
from pydantic import TypeAdapter

from twin.messages.controls import Control, HoldShip


@pytest.mark.parametrize("command", ["hold_ship", "hold-ship"])
def test_a_command_may_be_spelt_as_on_the_command_line(command):
    control = TypeAdapter(Control).validate_python({"command": command, "ship": "A-1"})
    assert control == HoldShip(ship="A-1")
