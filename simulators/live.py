"""The simulators on a real bus and the wall clock."""

import asyncio
import time
from collections.abc import Callable, Sequence

import structlog

from adapters.mqtt.connection import Connection
from adapters.mqtt.settings import MqttSettings
from simulators.equipment import Equipment
from simulators.memory import MemoryWriter
from simulators.messages import SimStatus
from simulators.relay import Relay
from twin.messages.bus import Message
from twin.messages.reports import BusChanged

log = structlog.get_logger()

LONGEST_SLEEP_S = 1.0
COMPLAINTS_APART_S = 1.0


async def serve(equipment: Equipment, url: str, *, settings: MqttSettings | None = None) -> None:
    """Plays the equipment until cancelled. Without a broker the machines work on, unheard."""
    await LiveEquipment(equipment, url, settings=settings).serve()


class LiveEquipment:
    def __init__(
        self,
        equipment: Equipment,
        url: str,
        *,
        settings: MqttSettings | None = None,
        relay: Relay | None = None,
        remember: bool = False,
        subscriptions: Sequence[tuple[str, int]] | None = None,
    ) -> None:
        """With `remember`, a restart can go on. Other `subscriptions` must cover its own."""
        self.listener: Callable[[Message | BusChanged, int], None] = lambda item, now_ms: None
        """Hears all that comes from the bus, after the equipment has."""
        self._equipment = equipment
        equipment.on_wall_clock = True
        self._memories = MemoryWriter(equipment) if remember else None
        self._relay = relay
        self._bypasses_logged: set[str] = set()
        self._loop = asyncio.get_running_loop()
        # The monotonic clock, so that setting the wall clock does not move a vehicle.
        self._unix_offset_s = time.time() - time.monotonic()
        self._will = SimStatus(running=False).message(equipment.terminal.name)
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_ms: int | None = None
        self._stopped = False
        self._violations_logged = self._malformed_logged = 0
        self._quiet_until_s = 0.0
        self.bus = Connection(
            url,
            subscriptions or equipment.subscriptions,
            name="sim",
            will=self._will,
            settings=settings,
            deliver=self._deliver,
        )
        if relay:
            relay.attach(equipment.relayed.values(), self.pump)

    async def serve(self) -> None:
        async with self.bus:
            try:
                self.pump()
                await self.bus.failure()
            finally:
                self._stop()

    def _unix_s(self) -> float:
        return time.monotonic() + self._unix_offset_s

    def now_ms(self) -> int:
        return self._equipment.timescale.time_ms(self._unix_s())

    def _deliver(self, item: Message | BusChanged) -> None:
        equipment = self._equipment
        if self._stopped:
            return
        if isinstance(item, Message):
            equipment.receive(item, self.now_ms())
            self._log_bypass(item.topic)
        elif item.connected:
            self.bus.publish(equipment.status().message(equipment.terminal.name))
            equipment.reconnected(self.now_ms())
            self._publish(all_memories=True)
        self.listener(item, self.now_ms())
        self.pump()

    def pump(self) -> None:
        if self._stopped:
            return
        equipment = self._equipment
        equipment.tick(self.now_ms())
        self._publish()
        self._log_news()
        if equipment.next_due_ms != self._alarm_ms:
            if self._alarm:
                self._alarm.cancel()
            self._alarm_ms = equipment.next_due_ms
            sleep_s = equipment.timescale.unix_s(self._alarm_ms) - self._unix_s()
            self._alarm = self._loop.call_later(min(sleep_s, LONGEST_SLEEP_S), self._wake)

    def _publish(self, *, all_memories: bool = False) -> None:
        memories = self._memories.take(again=all_memories) if self._memories else []
        for message in (*memories, *self._equipment.take()):
            self.bus.publish(message)

    def _wake(self) -> None:
        self._alarm = self._alarm_ms = None
        self.pump()

    def _stop(self) -> None:
        self._stopped = True
        if self._alarm:
            self._alarm.cancel()
        self._equipment.sign_off(self.now_ms())
        self._publish()
        self.bus.publish(self._will)

    def _log_bypass(self, topic: str) -> None:
        if self._relay and self._relay.is_bypassed_by(topic) and topic not in self._bypasses_logged:
            self._bypasses_logged.add(topic)
            log.warning("no fault can strike a machine that bypasses the relay", topic=topic)

    def _log_news(self) -> None:
        equipment = self._equipment
        for violation in equipment.referee.violations[self._violations_logged :]:
            log.error("violation", rule=violation.rule.value, what=str(violation))
            self._violations_logged += 1
        if equipment.malformed > self._malformed_logged and self._unix_s() > self._quiet_until_s:
            log.warning("message dropped", so_far=equipment.malformed, why=equipment.last_malformed)
            self._malformed_logged = equipment.malformed
            self._quiet_until_s = self._unix_s() + COMPLAINTS_APART_S
