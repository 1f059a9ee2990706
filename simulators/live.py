"""The simulators on a real bus and the wall clock."""

import asyncio
import time

import structlog

from adapters.mqtt.connection import Connection
from adapters.mqtt.settings import MqttSettings
from simulators.equipment import Equipment
from simulators.messages import SimStatus
from twin.messages import Message
from twin.reports import BusChanged

log = structlog.get_logger()

LONGEST_SLEEP_S = 1.0
COMPLAINTS_APART_S = 1.0


async def serve(equipment: Equipment, url: str, *, settings: MqttSettings | None = None) -> None:
    """Plays the equipment until cancelled. Without a broker the machines work on, unheard."""
    shell = _Shell(equipment, url, settings)
    async with shell.bus:
        try:
            shell.pump()
            await shell.bus.failure()
        finally:
            shell.stop()


class _Shell:
    def __init__(self, equipment: Equipment, url: str, settings: MqttSettings | None) -> None:
        self._equipment = equipment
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
            equipment.subscriptions,
            name="sim",
            will=self._will,
            settings=settings,
            deliver=self._deliver,
        )

    def _unix_s(self) -> float:
        return time.monotonic() + self._unix_offset_s

    def _now_ms(self) -> int:
        return self._equipment.timescale.time_ms(self._unix_s())

    def _deliver(self, item: Message | BusChanged) -> None:
        equipment = self._equipment
        if self._stopped:
            return
        if isinstance(item, Message):
            equipment.receive(item, self._now_ms())
        elif item.connected:
            self.bus.publish(equipment.status().message(equipment.terminal.name))
            equipment.reconnected(self._now_ms())
        self.pump()

    def pump(self) -> None:
        equipment = self._equipment
        equipment.tick(self._now_ms())
        for message in equipment.take():
            self.bus.publish(message)
        self._log_news()
        if equipment.next_due_ms != self._alarm_ms:
            if self._alarm:
                self._alarm.cancel()
            self._alarm_ms = equipment.next_due_ms
            sleep_s = equipment.timescale.unix_s(self._alarm_ms) - self._unix_s()
            self._alarm = self._loop.call_later(min(sleep_s, LONGEST_SLEEP_S), self._wake)

    def _wake(self) -> None:
        self._alarm = self._alarm_ms = None
        self.pump()

    def stop(self) -> None:
        self._stopped = True
        if self._alarm:
            self._alarm.cancel()
        self._equipment.sign_off(self._now_ms())
        for message in [*self._equipment.take(), self._will]:
            self.bus.publish(message)

    def _log_news(self) -> None:
        equipment = self._equipment
        for violation in equipment.referee.violations[self._violations_logged :]:
            log.error("violation", rule=violation.rule.value, what=str(violation))
            self._violations_logged += 1
        if equipment.malformed > self._malformed_logged and self._unix_s() > self._quiet_until_s:
            log.warning("message dropped", so_far=equipment.malformed, why=equipment.last_malformed)
            self._malformed_logged = equipment.malformed
            self._quiet_until_s = self._unix_s() + COMPLAINTS_APART_S
