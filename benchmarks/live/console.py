"""What open consoles cost the controller, and what a frame of 300 vehicles costs a browser."""

import asyncio
import json
import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path
from random import Random
from typing import Any

from websockets import ConnectionClosed, connect

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import write_run
from benchmarks.live import latency
from quaytwin.terminals import load_terminal
from tests.processes import Command, until
from tests.system.console.chromium import chromium
from twin.routes import Visit
from twin.time import FOREVER

CONSOLES = 10
PANELS = ("schedule", "reservations", "tasks", "events", None)
PHASE_S = 3.0
"""Consoles are open and closed by turns within one run, so that both see the same machine."""
AIM_SHARE = 0.10
VEHICLES = 300
AIM_MS = 33.0

# Reading a pixel makes the browser paint what it has so far only noted down.
TIME_FRAMES = """async ([frames, isPanning]) => {
  const map = await import("./static/map/map.js");
  const canvases = [...document.querySelectorAll("#map canvas")];
  const times = [];
  while (times.length < frames) {
    await new Promise(requestAnimationFrame);
    const key = times.length % 2 ? "ArrowLeft" : "ArrowRight";
    if (isPanning) canvases[1].dispatchEvent(new KeyboardEvent("keydown", { key }));
    const began = performance.now();
    map.draw(began);
    for (const canvas of canvases) canvas.getContext("2d").getImageData(0, 0, 1, 1);
    times.push(performance.now() - began);
  }
  const bodies = [...map.motion.bodies.values()].filter((body) => body.view.released);
  return [times, bodies.filter((body) => map.camera.sees(map.camera.toScreen(body.at))).length];
}"""


def is_open_at(time_s: float) -> bool:
    return int(time_s / PHASE_S) % 2 == 1


def watch_by_turns(url: str, frames: "Synchronized[int]") -> None:
    """Speaks the page's side of the feed. A real browser would draw on some other machine."""

    async def console(number: int, until_s: float) -> None:
        wish = {"panel": PANELS[number % len(PANELS)], "selected": [f"AGV{number + 1}"]}
        async with connect(f"ws{url.removeprefix('http')}/feed", proxy=None) as socket:
            await socket.send(json.dumps({"wish": wish}))
            while time.monotonic() < until_s:
                message = await socket.recv(decode=True)
                frames.value += '"frame":' in message
                await socket.send(json.dumps({"wish": wish, "receipt": message.split('"', 4)[3]}))

    async def turns() -> None:
        while True:
            await asyncio.sleep(PHASE_S - time.monotonic() % PHASE_S + 0.001)
            if is_open_at(now_s := time.monotonic()):
                until_s = now_s + PHASE_S - 0.25
                await asyncio.gather(*(console(n, until_s) for n in range(CONSOLES)))

    with suppress(ConnectionClosed, ConnectionError):  # the controller is done first
        asyncio.run(turns())


@contextmanager
def consoles(frames: "Synchronized[int]", url: str) -> Iterator[None]:
    spawn = multiprocessing.get_context("spawn")
    process = spawn.Process(target=watch_by_turns, args=(url, frames), daemon=True)
    process.start()
    try:
        while not frames.value and process.is_alive():
            time.sleep(0.1)
        frames.value = 0
        yield
    finally:
        process.kill()
        process.join()


def cost_to_control(seconds: float) -> str:
    frames = multiprocessing.get_context("spawn").Value("i", 0, lock=False)
    result = latency.measure(seconds, partial(consoles, frames))
    per_s = frames.value / CONSOLES / (seconds / 2)
    if per_s < 2:
        raise AssertionError(f"each console got only {per_s:.1f} frames a second")
    samples = list(zip(result.reported_s, result.latencies_ms, strict=True))
    closed, opened = (
        result._replace(latencies_ms=[ms for at_s, ms in samples if is_open_at(at_s) == is_open])
        for is_open in (False, True)
    )
    before, after = (
        [statistics.fmean(part.latencies_ms), *map(part.percentile_ms, (50, 90, 99))]
        for part in (closed, opened)
    )
    added = [ms / alone_ms - 1 for alone_ms, ms in zip(before, after, strict=True)]
    verdicts = ("met" if share < AIM_SHARE else "missed" for share in added)
    return f"""## Open consoles and the time from a report to its release

The latency benchmark, with {CONSOLES} consoles open and closed by turns of {PHASE_S:g} s.

| Consoles | Releases | Mean | Median | 90% | 99% |
|---|---:|---:|---:|---:|---:|
| None | {len(closed.latencies_ms):,} | {" | ".join(f"{ms:.2f} ms" for ms in before)} |
| {CONSOLES} | {len(opened.latencies_ms):,} | {" | ".join(f"{ms:.2f} ms" for ms in after)} |
| Added | | {" | ".join(f"{share:+.0%}" for share in added)} |
| Aim: under {AIM_SHARE:.0%} | | {" | ".join(verdicts)} |
"""


def write_busy_run(path: Path) -> None:
    """Every vehicle drives all the time, at random. To draw them it matters not if they collide."""
    terminal, random = load_terminal("mega"), Random(0)
    roads, routes = terminal.roads, {}
    for vehicle, node in terminal.fleet(VEHICLES).items():
        visits, now_ms = [], 0
        while now_ms < 600_000:
            visits.append(Visit(node, now_ms, now_ms))
            link = node, random.choice(list(roads.graph.successors(node)))
            node, now_ms = link[1], now_ms + roads.travel_ms[link]
        routes[vehicle] = (*visits, Visit(node, now_ms, FOREVER))
    write_run(path, run_from_routes(terminal, routes))


def cost_to_draw(frames: int) -> str:
    rows = []
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "busy.json")
        write_busy_run(path)
        replay = Command(path, ["replay", path, "--no-browser"])
        stack.callback(replay.sigkill)
        link = until(lambda: replay.out.strip(), "the replay's link")
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            page.goto(link)
            page.select_option("#pace", "5")
            page.click("#play")
            for name, is_panning in (("Vehicles move", False), ("The user pans as well", True)):
                outcome: Any = page.evaluate(TIME_FRAMES, [frames, is_panning])
                times_ms, in_view = outcome
                median_ms, p95_ms = (statistics.quantiles(times_ms, n=20)[i] for i in (9, 18))
                verdict = "met" if p95_ms < AIM_MS and in_view == VEHICLES else "missed"
                rows.append(
                    f"| {name} | {in_view} | {median_ms:.1f} ms | {p95_ms:.1f} ms | {verdict} |"
                )
    return f"""## A frame of the map

The `mega` terminal at 1920 by 1080 in headless Chromium, painted without a graphics card.

| While | Vehicles in view | Median | 95% | Aim for 95%: {AIM_MS:g} ms |
|---|---:|---:|---:|---|
""" + "\n".join(rows)


def run(quick: bool) -> str:
    load = os.getloadavg()[0]
    control = cost_to_control(6 if quick else 120)
    return f"{control}\n{cost_to_draw(40 if quick else 300)}\n\nLoad average before: {load:.1f}."
