"""The keys of a scenario file."""

from typing import Annotated, Final, Literal

from pydantic import BeforeValidator, Field

from simulators.faults import AnyFault
from twin.layouts.fields import Section
from twin.messages.controls import Control

FORMAT: Final = "quaytwin.test/1"


def _without_when(fault: object) -> object:
    """Only a test's faults have that key, so it is read apart."""
    return {k: v for k, v in fault.items() if k != "when"} if isinstance(fault, dict) else fault


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _count_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


_Seconds = Annotated[float, Field(ge=0, le=1e7)]
_Text = Annotated[str, Field(min_length=1, max_length=1000)]
_Texts = Annotated[list[_Text], BeforeValidator(_one_or_more), Field(default_factory=list)]


class StepEntry(Section):
    name: _Text | None = None
    at_s: _Seconds | None = None
    after_s: _Seconds = 0
    when: _Texts
    control: Control | None = None
    refused: bool = False
    fault: AnyFault | None = None
    ask: _Text | None = None
    expect: _Texts
    within_s: _Seconds = 60
    for_s: _Seconds = 0


class ExpectEntry(Section):
    tasks_done: int | None = Field(None, ge=0)
    finish_within_s: _Seconds | None = None
    alarms: _Texts
    no_alarms: _Texts
    violations: _Texts


class ScenarioFile(Section):
    format: Literal["quaytwin.test/1"]
    name: _Text | None = None
    terminal: _Text = "paper"
    agvs: int | None = None
    fleet: _Text | None = None
    tasks: Annotated[_Text, BeforeValidator(_count_as_text)]
    real: _Texts
    speed: float = Field(1, ge=0.01, le=1000)
    seed: int = Field(0, ge=0, lt=2**32)
    budget_s: float = Field(1, ge=0, le=86_400)
    stuck_after_s: float = Field(600, ge=1, le=1e7)
    random_faults: _Text = "none"
    faults: list[Annotated[AnyFault, BeforeValidator(_without_when)]] = Field(default_factory=list)
    steps: list[StepEntry] = Field(default_factory=list)
    expect: ExpectEntry = ExpectEntry.model_validate({})
