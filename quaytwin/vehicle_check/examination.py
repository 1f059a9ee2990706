"""The steps of a check. Each tries what the standard says first, and a known quirk only then."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from math import dist

from adapters.vda5050.heard import Error
from adapters.vda5050.reading import Reading, refusal
from adapters.vda5050.writer import OrderBodies
from adapters.wire import unix_s
from quaytwin.vehicle_check.course import suggest_course
from quaytwin.vehicle_check.discovery import reach
from quaytwin.vehicle_check.findings import STEPS, Findings
from quaytwin.vehicle_check.line import Line, is_paused, rejects, status_of
from twin.errors import WorkFailed
from twin.messages.reports import Localization
from twin.names import NodeId, printable
from twin.site.terminal import Terminal

ANSWER_S = 3.0
BRAKING_S = 30.0
STANDS_S = 0.5
"""How long a vehicle that should stand is watched."""
ON_NODE_M = 0.5
LATENCY_SAMPLES = 5
SPEED_TOLERANCE = 1.2

Path = tuple[NodeId, ...]


class Examination:
    def __init__(self, line: Line, terminal: Terminal, findings: Findings, speed: float) -> None:
        self._line, self._terminal, self._findings, self._speed = line, terminal, findings, speed
        self._serial = findings.serial
        self._order = f"check-{round(time.time() * 1000)}"
        self._may_be_moving = self._paused_by_us = False

    async def run(self, path: Path | None, confirm: Callable[[Path], Awaitable[None]]) -> None:
        """Raises WorkFailed at a step that the vehicle fails. Call `stop` in any case."""
        passed = self._findings.passed
        await reach(self._line.bus)
        await self._connection()
        try:
            await self._state()
        finally:
            if self._line.connection or self._line.seen:
                passed.append("connection")
        await self._factsheet()
        start = await self._standing_start()
        passed.append("state")
        path = path or suggest_course(start, self._terminal)
        if path[0] != start:
            raise WorkFailed(f"{self._serial} is at node {start}, not at {path[0]}.")
        await confirm(path)
        if await self._standing_start() != start:
            raise WorkFailed(f"{self._serial} has moved since the path was shown.")
        steps = self._order_step, self._update_step, self._pause_step, self._cancel_step
        for name, step in zip(STEPS[2:], steps, strict=True):
            await step(path)
            passed.append(name)

    async def stop(self) -> bool:
        """Leaves it standing with no order of ours. False if it has not confirmed that."""
        line, deadline_s = self._line, time.monotonic() + BRAKING_S
        line.is_ending = True
        while self._may_be_moving and time.monotonic() < deadline_s:
            # The pause comes first, since a cancel may roll on to the next node.
            self._paused_by_us = True
            line.act("startPause")
            if not (line.has_rival or (line.seen and line.seen.cancelling)):
                line.act("cancelOrder")
            with suppress(WorkFailed):
                await self._fresh_state()
                self._may_be_moving = not await line.wait(self._is_at_rest, 1.0)
        if self._paused_by_us and not (self._may_be_moving or line.has_rival):
            line.act("stopPause")
            await line.wait(lambda seen: not is_paused(seen), ANSWER_S)
        if line.seen and line.seen.report.order.startswith(self._order):
            node, paused = printable(line.seen.report.node, 60), is_paused(line.seen)
            self._findings.remarks.append(f"Its last node is {node}.{' It is paused.' * paused}")
        return not self._may_be_moving

    def _is_at_rest(self, seen: Reading) -> bool:
        report = seen.report
        return not report.driving and (is_paused(seen) if self._line.has_rival else report.idle)

    async def _connection(self) -> None:
        line = self._line
        await line.wait(lambda _: line.connection, 0.5)
        if line.connection is None:
            self._findings.note("connection", "It keeps no retained message on `connection`.")
        elif not line.connection.is_online:
            raise WorkFailed(
                f"{self._serial} is {printable(line.connection.connection_state, 40)}."
            )

    async def _state(self) -> None:
        line, findings = self._line, self._findings
        if not await self._is_answered() and not findings.profile.is_version_3:
            line.also_spell("instantActions")
            if await self._is_answered():
                departure = "It takes instant actions under `instantActions`, not under `actions`."
                findings.note("instantActions", departure)
        if line.seen is None:
            topic = findings.profile.topics(self._serial).state
            raise WorkFailed(f"No state that can be read comes on {topic}.")
        for _ in range(LATENCY_SAMPLES):
            asked_s = time.monotonic()
            await self._fresh_state()
            findings.latencies_s.append(line.heard_s - asked_s)
        if at := line.seen.state.agv_position:
            map_id = None if at.map_id == self._terminal.map_id else printable(at.map_id, 128)
            findings.profile = replace(findings.profile, map_id=map_id)
        else:
            findings.remarks.append("It gives no position, so the controller cannot check it.")

    async def _factsheet(self) -> None:
        line, findings = self._line, self._findings
        if line.factsheet is None:
            line.act("factsheetRequest")
            await line.wait(lambda _: line.factsheet, ANSWER_S)
        if line.factsheet is None:
            findings.remarks.append("It gives no factsheet, so its limits are not known.")
            return
        found = line.factsheet.contradictions(OrderBodies(self._terminal, findings.profile))
        findings.remarks += (f"Its factsheet gives {each}." for each in found)

    async def _is_answered(self) -> bool:
        """Whether a state request is taken. A state that only brings a new error is no answer."""
        line, asked_s = self._line, time.monotonic()
        earlier = self._errors()
        id = line.act("stateRequest")
        seen = await line.wait(lambda seen: status_of(seen, id) or rejects(seen, earlier), ANSWER_S)
        if seen and status_of(seen, id):
            return True
        if line.heard_s > asked_s and set(self._errors()) <= set(earlier):
            self._findings.note("listed", "It does not list a stateRequest among its actions.")
            return True
        return False

    async def _fresh_state(self) -> Reading:
        line, asked_s = self._line, time.monotonic()
        id, is_listed = line.act("stateRequest"), "listed" not in self._findings.departures
        return await self._expect(
            lambda seen: status_of(seen, id) if is_listed else line.heard_s > asked_s,
            "answer a stateRequest",
        )

    async def _standing_start(self) -> NodeId:
        report = (await self._fresh_state()).report
        roads, start = self._terminal.roads, report.node
        if start not in roads.nodes and report.position:  # after a boot it may know no last node
            start = next(iter(roads.within(*report.position, ON_NODE_M)), start)
        for hindered, how in (
            (not report.automatic, "is not in automatic mode"),
            (report.localization is not Localization.GOOD, report.localization),
            (report.fault, f"has a fault: {report.fault}"),
            (report.driving or not report.idle, "is busy with an order"),
            (report.paused, "is paused"),
            (report.charging, "is charging"),
            (start not in roads.nodes, f"is at '{printable(start, 60)}', no node of this terminal"),
        ):
            if hindered:
                raise WorkFailed(f"{self._serial} {how}, so it is sent no order.")
        if (away_m := self._away_m(start)) > ON_NODE_M:
            raise WorkFailed(f"{self._serial} is {away_m:.1f} m from its last node, {start}.")
        if start in self._terminal.slots:
            self._findings.slot = start
        return start

    async def _order_step(self, path: Path) -> None:
        self._may_be_moving = True
        await self._send(self._order, 0, 0, path[:3], released=1)  # as the controller starts one
        await self._send(self._order, 1, 0, path[:3], released=2)
        await self._arrival(path, 1)
        if await self._line.wait(lambda seen: seen.report.index > 1, STANDS_S):
            raise WorkFailed(f"{self._serial} drives on beyond what it was released.")
        seen = await self._expect(lambda seen: not seen.report.driving, "stop", BRAKING_S)
        if seen.report.index > 1:
            raise WorkFailed(f"{self._serial} drives on beyond what it was released.")
        if seen.horizon != path[2:3]:
            self._findings.note("horizon", "It does not list the horizon in `nodeStates`.")

    async def _update_step(self, path: Path) -> None:
        taken = await self._send(self._order, 2, 1, path[1:4], released=2)
        earlier = self._errors()
        await self._line.order(self._order, 2, 1, path[1:4], released=2)
        arrived = await self._arrival(path, 2)
        if refusal((await self._fresh_state()).state, self._order, 2, earlier):
            self._findings.note("repeat", "It complains of a repeated update, not ignoring it.")
        link = self._terminal.roads.links[path[1], path[2]]
        took_s = (unix_s(arrived.state.timestamp) - unix_s(taken.state.timestamp)) * self._speed
        if took_s > 0:
            speed_m_s, limit = link.length_m / took_s, f"a limit of {link.speed_m_s:g} m/s"
            way = f"over {link.length_m:,.0f} m from rest to rest"
            self._findings.speed = f"{speed_m_s:.1f} m/s {way}, under {limit}"
            if speed_m_s > link.speed_m_s * SPEED_TOLERANCE:
                cause = "It ignores an edge's maximum speed, or --speed is wrong"
                self._findings.note("speed", f"{cause}: {speed_m_s:.1f} m/s under {limit}.")

    async def _pause_step(self, path: Path) -> None:
        line = self._line
        await self._send(self._order, 3, 2, path[2:], released=2)
        await asyncio.sleep(self._terminal.roads.travel_ms[path[2], path[3]] / 4000 / self._speed)
        self._paused_by_us = True
        line.act("startPause")
        await self._expect(is_paused, "report a pause", BRAKING_S)
        await self._expect(lambda seen: not seen.report.driving, "stop for a pause", BRAKING_S)
        before = (await self._fresh_state()).report
        await asyncio.sleep(STANDS_S)
        after = (await self._fresh_state()).report
        if before.position and after.position and dist(before.position, after.position) > ON_NODE_M:
            raise WorkFailed(f"{self._serial} moves while it says that it stands paused.")
        if after.idle:
            raise WorkFailed(f"{self._serial} drops its order at a pause.")
        line.act("stopPause")
        await self._expect(lambda seen: not is_paused(seen), "end a pause")
        self._paused_by_us = False

    async def _cancel_step(self, path: Path) -> None:
        id = self._line.act("cancelOrder")
        seen = await self._expect(
            lambda seen: seen.report.idle and not seen.report.driving,
            "come to rest after a cancelOrder",
            self._driving_timeout_s(path, 3),
        )
        if seen.report.node == path[-1]:
            raise WorkFailed(f"{self._serial} drives on beyond what it was released.")
        if not await self._line.wait(lambda seen: status_of(seen, id) == "FINISHED", ANSWER_S):
            self._findings.note("cancel", "It does not report a cancelOrder as FINISHED.")
        if seen.report.order != self._order:
            self._findings.note("forgets", "It does not keep its orderId after a cancelOrder.")
        await self._fresh_state()
        if seen.report.node == path[2] and self._away_m(path[2]) > ON_NODE_M:
            await self._start_in_mid_link(path)
        else:
            untried = "It stopped on a node, so an order that starts in mid-link was not tried."
            self._findings.remarks.append(untried)
        self._may_be_moving = False

    async def _start_in_mid_link(self, path: Path) -> None:
        findings = self._findings
        deviation_m = round(self._away_m(path[2]) + findings.profile.deviation_margin_m, 2)
        try:
            await self._send(f"{self._order}-on", 0, 0, path[2:4], 2, deviation_m)
        except WorkFailed:
            if findings.profile.is_version_3:
                raise
            self._line.also_spell("allowedDeviationXy")
            await self._send(f"{self._order}-again", 0, 0, path[2:4], 2, deviation_m)
            findings.note("deviation", "It reads `allowedDeviationXy`, not `allowedDeviationXY`.")
        await self._arrival(path, 3)
        await self._expect(lambda seen: not seen.report.driving, "stop", BRAKING_S)

    async def _send(
        self,
        id: str,
        update: int,
        index: int,
        nodes: Path,
        released: int,
        deviation_m: float | None = None,
    ) -> Reading:
        """Returns the state that shows the order."""
        earlier = self._errors()

        def is_shown(seen: Reading) -> bool:
            return (seen.state.order_id, seen.state.order_update_id) == (id, update)

        await self._line.order(id, update, index, nodes, released, deviation_m)
        seen = await self._expect(
            lambda seen: is_shown(seen) or refusal(seen.state, id, update, earlier),
            "acknowledge an order",
        )
        if not is_shown(seen):
            why = refusal(seen.state, id, update, earlier)
            raise WorkFailed(f"{self._serial} refuses an order: {why}.")
        return seen

    async def _arrival(self, path: Path, place: int) -> Reading:
        seen = await self._expect(
            lambda seen: seen.report.node in path[place:] or seen.report.fault,
            f"reach node {path[place]}",
            self._driving_timeout_s(path, place),
        )
        if seen.report.fault:
            raise WorkFailed(f"{self._serial} has a fault: {seen.report.fault}.")
        if seen.report.node != path[place]:
            raise WorkFailed(f"{self._serial} drives on beyond what it was released.")
        return seen

    async def _expect(
        self, holds: Callable[[Reading], object], what: str, timeout_s: float = ANSWER_S
    ) -> Reading:
        if seen := await self._line.wait(holds, timeout_s):
            return seen
        raise WorkFailed(f"{self._serial} does not {what} within {timeout_s:,.0f} s.")

    def _driving_timeout_s(self, path: Path, place: int) -> float:
        travel_s = self._terminal.roads.travel_ms[path[place - 1], path[place]] / 1000
        return BRAKING_S + 10 * travel_s / min(self._speed, 1)

    def _away_m(self, node: NodeId) -> float:
        at, seen = self._terminal.roads.nodes[node], self._line.seen
        return dist(seen.report.position, (at.x, at.y)) if seen and seen.report.position else 0.0

    def _errors(self) -> tuple[Error, ...]:
        return self._line.seen.state.errors if self._line.seen else ()
