"""Before anything is sent: is anybody in command, and under which topics does the vehicle live?"""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import get_args

from adapters.dispatch_messages import StatusMessage
from adapters.mqtt.connection import Connection
from adapters.topics import ANY, TerminalTopics, fits_manufacturer, vehicle_topics
from adapters.vda5050.messages import Header
from adapters.vda5050.profile import STRICT, Profile, Version
from adapters.wire import Malformed
from controller.runtime.authority import FIRST_LISTEN_S
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.names import VehicleId, fits_topic

BROKER_TIMEOUT_S = 10.0
CONTROLLERS = [(TerminalTopics(ANY).claims, 0), (TerminalTopics(ANY).status, 0)]
"""Of every terminal, so that a forgotten --terminal does not hide one."""


def controller_in(message: Message) -> str | None:
    """Why no check may run, if this message shows a controller."""
    levels = message.topic.split("/")
    if len(levels) != 4 or not fits_topic(levels[2]):
        return None
    topics = TerminalTopics(levels[2])
    is_there = message.topic == topics.claims and not message.retain
    if message.topic == topics.status:
        with suppress(Malformed):
            is_there = StatusMessage.parse(message.payload).in_command
    reason = f"A controller is in command of the {topics.terminal} terminal. Stop it first."
    return reason if is_there else None


async def reach(bus: Connection) -> None:
    try:
        await asyncio.wait_for(bus.wait_connected(), BROKER_TIMEOUT_S)
    except TimeoutError:
        raise WorkFailed(f"The broker at {bus.address} does not answer.") from None


async def discover(broker: str, serial: VehicleId, given: Profile | None) -> Profile:
    """The strict profile for this vehicle. Raises WorkFailed if a controller is in command."""
    heard: list[Message] = []
    anywhere = (vehicle_topics(serial, ANY, f"{ANY}/{ANY}").connection, 1)
    async with Connection(broker, [*CONTROLLERS, anywhere], name="check") as bus:
        await reach(bus)
        await asyncio.sleep(FIRST_LISTEN_S)
        heard += [item for item in bus.drain() if isinstance(item, Message)]
    if reason := next(filter(None, map(controller_in, heard)), None):
        raise WorkFailed(reason)
    if given:
        return replace(given, extra_fields=STRICT.extra_fields)
    found = {m.topic: _profile_in(m) for m in heard if m.topic.endswith("/connection")}
    profiles = {topic: profile for topic, profile in found.items() if profile}
    if len(profiles) > 1:
        topics = " and ".join(sorted(profiles)[:2])
        raise InputError(f"There is more than one {serial} ({topics}): choose with --fleet.")
    return next(iter(profiles.values()), STRICT)


def _profile_in(message: Message) -> Profile | None:
    *prefix, manufacturer, _, _ = message.topic.split("/")
    if not message.payload or not (
        all(map(fits_topic, prefix)) and fits_manufacturer(manufacturer)
    ):
        return None
    profile = replace(STRICT, manufacturer=manufacturer)
    with suppress(Malformed):
        stated = Header.parse(message.payload).version
        nearest = (version for version in get_args(Version) if version[:4] == stated[:4])
        profile = replace(profile, version=next(nearest, profile.version))
    is_usual = "/".join(prefix) == profile.prefix
    return profile if is_usual else replace(profile, topic_prefix="/".join(prefix))
