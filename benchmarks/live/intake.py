"""How long releases take while the controller takes in a very long list, or a revision."""

import asyncio
import json
import time
from collections.abc import Callable
from math import inf
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

from adapters.mqtt.connection import Connection
from adapters.task_messages import encode_tasks
from adapters.topics import TerminalTopics
from adapters.worklists.generator import generate_tasks
from benchmarks.live.latency import PAPER, Addresses, Scene, measure_during
from benchmarks.tools.meters import OtherPrograms
from quaytwin.clients.conversation import converse
from quaytwin.clients.reviser import Reviser
from quaytwin.terminals import load_terminal
from quaytwin.web.access.tokens import Tokens
from twin.messages.bus import Message
from twin.work.tasks import Task

AIM_MS = 100.0
SCENE = PAPER._replace(always_planning=False)
PATIENCE_S = 300
REPLACED, REPLACEMENT_AIM_S = 10_000, 5.0


def over_the_bus(tasks: list[Task]) -> Callable[[Addresses], None]:
    payload, topics = encode_tasks(tasks), TerminalTopics(SCENE.terminal)

    async def publish(broker: str) -> None:
        async with Connection(broker) as bus:
            await bus.wait_connected()
            bus.publish(Message(topics.tasks, payload, qos=1))
            await bus.flush()

    def send(addresses: Addresses) -> None:
        give_up_s = time.monotonic() + PATIENCE_S
        asyncio.run(publish(addresses.broker))
        while open_tasks(addresses) < len(tasks):
            if time.monotonic() > give_up_s:
                raise SystemExit("the list was not accepted")
            time.sleep(0.2)

    return send


def over_http(tasks: list[Task]) -> Callable[[Addresses], None]:
    rows = (f"{task.task},{task.quay_crane},{task.block},{task.bay}\n" for task in tasks)
    body = f"task,quay_crane,block,bay\n{''.join(rows)}".encode()

    def send(addresses: Addresses) -> None:
        if ask(addresses, "/api/tasks", body)["accepted"] != len(tasks):
            raise SystemExit("the list was not accepted")

    return send


def replacing(tasks: list[Task]) -> Callable[[Addresses], None]:
    """The worst case: the order is reversed, a tenth is dropped, and the rest gets another bay."""
    kept = tasks[len(tasks) // 10 :]
    new = [task.model_copy(update={"task": f"N{task.task}"}) for task in tasks[: -len(kept)]]
    moved = [task.model_copy(update={"bay": task.bay % 20 + 1}) for task in reversed(kept)]
    reviser = Reviser(TerminalTopics(SCENE.terminal), moved + new, replace=True, dry_run=False)

    def send(addresses: Addresses) -> None:
        asyncio.run(converse(addresses.broker, "revise", reviser, lambda: bool(reviser.reply)))
        if not (reviser.reply and reviser.reply.ok):
            raise SystemExit("the replacement was not accepted")

    return send


def open_tasks(addresses: Addresses) -> int:
    return int(ask(addresses, "/healthz")["open_tasks"])


def ask(addresses: Addresses, path: str, body: bytes | None = None) -> Any:
    token, *_ = Tokens.kept_in(addresses.folder).by_name.values()
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "text/csv"}
    no_proxy = build_opener(ProxyHandler({}))
    with no_proxy.open(Request(addresses.http + path, body, headers), timeout=PATIENCE_S) as answer:
        return json.load(answer)


def row(
    way: str,
    send: Callable[[Addresses], None],
    scene: Scene,
    before: Callable[[Addresses], None] = lambda _: None,
    aim_s: float = inf,
) -> str:
    took_s = 0.0

    def work(addresses: Addresses) -> None:
        nonlocal took_s
        before(addresses)
        began_s = time.monotonic()
        send(addresses)
        took_s = time.monotonic() - began_s
        time.sleep(2)  # the first replan on the long queues belongs to it

    result = measure_during(work, scene=scene)
    longest_ms = max(result.latencies_ms)
    aim = f"{AIM_MS:g} ms" + (f" and {aim_s:g} s" if aim_s < inf else "")
    is_met = longest_ms <= AIM_MS and took_s <= aim_s
    return (
        f"| {way} | {took_s:.1f} s | {len(result.latencies_ms):,} | "
        f"{result.percentile_ms(50):.0f} ms | {longest_ms:.0f} ms | "
        f"{result.longest_turn_ms:.0f} ms | {len(result.alarms)} | "
        f"{aim}: {'met' if is_met else 'missed'} |"
    )


def replacement_row(scene: Scene) -> str:
    """The releases during the first list count too."""
    made = generate_tasks(load_terminal(scene.terminal), REPLACED)
    tasks = [task.model_copy(update={"task": f"L{task.task}", "ship": "ALPHA"}) for task in made]
    way = f"One message that replaces {REPLACED:,}"
    return row(way, replacing(tasks), scene, over_the_bus(tasks), REPLACEMENT_AIM_S)


def run(quick: bool) -> str:
    others, count = OtherPrograms(), 5_000 if quick else 50_000
    scene = SCENE._replace(settling_s=20) if quick else SCENE
    made = generate_tasks(load_terminal(scene.terminal), count)
    tasks = [task.model_copy(update={"task": f"L{task.task}"}) for task in made]
    rows = row("One message", over_the_bus(tasks), scene), row("HTTP", over_http(tasks), scene)
    return f"""## Releases while {count:,} tasks are taken in

{scene.vehicles} vehicles at {scene.speed:g} times real time. A release is timed from the report \
that allows it, over the embedded broker and with the journal on disk. {others}

| Sent by | Accepted in | Releases | Median | Longest | Longest turn | Alarms | Aim |
|---|---:|---:|---:|---:|---:|---:|---|
{rows[0]}
{rows[1]}
{replacement_row(scene)}
"""
