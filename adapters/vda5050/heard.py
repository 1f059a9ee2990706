"""What we take from a vehicle's `state` and `connection`, in any version, under the names of 2.x.

messages.py and version3.py say what a vehicle should send. Here, only a state that cannot be dated
or whose path cannot be followed is refused. Every other flaw has a stand-in on the safe side.
"""

from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field
from pydantic.alias_generators import to_camel

from adapters.leniency import IfUnreadable, Lenient, MayBeBlank, OrEmpty, OrNone, lenient
from adapters.vda5050.messages import Count
from adapters.vda5050.profile import Profile
from adapters.wire import Malformed
from twin.names import printable

_Text = Annotated[str, IfUnreadable("")]
_Count = Annotated[Count, IfUnreadable(0)]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).lower()


class Heard(Lenient):
    __slots__ = ()
    __pydantic_config__ = Lenient.__pydantic_config__ | ConfigDict(alias_generator=to_camel)


@lenient
class Signed(Heard):
    manufacturer: _Text
    serial_number: _Text

    def check_sender(self, serial: str, profile: Profile) -> None:
        """Raises Malformed. A maker may write "Acme AG" in a header and Acme_AG in its topic."""
        maker, ours = self.manufacturer, profile.manufacturer
        is_its_maker = maker in (ours, "") or _letters(maker) == _letters(ours)
        if not (is_its_maker and self.serial_number in (serial, "")):
            sender = printable(f"{maker}/{self.serial_number}", 130)
            raise Malformed(f"it is signed '{sender}', unlike its topic")


@lenient
class NodeState(Heard):
    node_id: str
    sequence_id: Count
    released: Annotated[bool, IfUnreadable(True)]


@lenient
class Position(Heard):
    x: float
    y: float
    map_id: _Text
    position_initialized: Annotated[bool, IfUnreadable(False)] = True


@lenient
class Load(Heard):
    load_id: OrNone[str]


@lenient
class ActionState(Heard):
    action_id: _Text
    action_type: OrNone[str]
    action_status: _Text


@lenient
class Reference(Heard):
    reference_key: _Text
    reference_value: _Text


@lenient
class Error(Heard):
    error_type: _Text
    error_level: _Text
    error_description: OrNone[str]
    error_references: OrEmpty[Reference]


@lenient
class Information(Heard):
    info_type: _Text
    info_references: OrEmpty[Reference]


@lenient
class Battery(Heard):
    battery_charge: OrNone[Annotated[float, Field(ge=0, le=105)]]
    """In percent. A gauge may overshoot a little, but -1 or 255 mean that it does not know."""
    charging: Annotated[bool, IfUnreadable(False)]


@lenient
class Safety(Heard):
    e_stop: _Text
    field_violation: Annotated[bool, IfUnreadable(False)]


_NOWHERE = IfUnreadable(Position(x=0, y=0, map_id="", position_initialized=False))
_ERROR, _ACTION = Error.parse(b"{}"), ActionState.parse(b"{}")
_Actions = OrEmpty[Annotated[ActionState, IfUnreadable(_ACTION)]]
_NO_SAFETY = IfUnreadable(Safety.parse(b"{}"))


@lenient
class HeardState(Signed):
    header_id: _Count
    timestamp: datetime
    version: _Text
    order_id: _Text
    order_update_id: _Count
    last_node_id: _Text
    last_node_sequence_id: _Count
    node_states: Annotated[tuple[NodeState, ...], MayBeBlank()] = ()
    driving: OrNone[bool]
    paused: OrNone[bool]
    agv_position: Annotated[Position | None, _NOWHERE] = None
    loads: OrNone[tuple[Load, ...]]
    action_states: _Actions
    operating_mode: _Text
    errors: Annotated[
        tuple[Annotated[Error, IfUnreadable(_ERROR)], ...], MayBeBlank(), IfUnreadable((_ERROR,))
    ] = ()
    information: OrEmpty[Information]
    safety_state: Annotated[Safety, _NO_SAFETY]
    battery_state: OrNone[Battery]

    @property
    def actions(self) -> tuple[ActionState, ...]:
        return self.action_states


@lenient
class _Position3(Position):
    position_initialized: Annotated[bool, IfUnreadable(False)] = Field(False, alias="localized")


@lenient
class _Battery3(Battery):
    battery_charge: OrNone[Annotated[float, Field(ge=0, le=105)]] = Field(alias="stateOfCharge")


@lenient
class _Safety3(Safety):
    e_stop: _Text = Field(alias="activeEmergencyStop")


@lenient
class _HeardState3(HeardState):
    agv_position: Annotated[_Position3 | None, _NOWHERE] = Field(None, alias="mobileRobotPosition")
    instant_action_states: _Actions
    safety_state: Annotated[_Safety3, _NO_SAFETY]
    battery_state: OrNone[_Battery3] = Field(alias="powerSupply")

    @property
    def actions(self) -> tuple[ActionState, ...]:
        return self.action_states + self.instant_action_states


@lenient
class HeardConnection(Signed):
    timestamp: OrNone[datetime]
    connection_state: Annotated[str, IfUnreadable("unreadable")]

    @property
    def is_online(self) -> bool:
        return self.connection_state.upper() == "ONLINE"


def parse_state(payload: bytes, profile: Profile) -> HeardState:
    """Raises Malformed."""
    state = (_HeardState3 if profile.is_version_3 else HeardState).parse(payload)
    if not state.safety_state.e_stop and state.version[:1] not in ("", profile.version[0]):
        version = printable(state.version, 20)
        raise Malformed(f"it is in version {version}, but the profile says {profile.version}")
    return state
