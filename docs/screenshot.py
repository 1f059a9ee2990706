"""Makes docs/console.png from a running terminal: python -m docs.screenshot [WIDTH HEIGHT FILE]"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from quaytwin.cli.output import warm_up
from tests.processes import until
from tests.system.console.chromium import chromium
from tests.system.console.stage import RunningTerminal


def shoot(width: int, height: int, path: Path) -> None:
    warm_up("paper")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(RunningTerminal(Path(folder), agvs=20, speed=12)) as terminal,
        chromium() as browser,
    ):
        terminal.start_work()
        terminal.keep_busy(tasks=200)

        def wait_for_moves(count: int) -> None:
            until(
                lambda: terminal.api.get("/api/figures").json()["completed"] >= count, "moves", 300
            )

        def vehicle(suits) -> str:
            found = until(lambda: list(filter(suits, terminal.state()["vehicles"])), "a vehicle")
            return found[0]["id"]

        wait_for_moves(22)
        terminal.control("close_link", start="41", end="40")
        broken = vehicle(lambda v: 110 < v["x"] < 190 and -90 < v["y"] < -50)
        terminal.api.post("/api/simulators", json={"machine": broken, "action": "break_down"})
        page = browser.new_page(viewport={"width": width, "height": height})
        page.goto(terminal.link)
        wait_for_moves(30)
        page.fill("#find", vehicle(lambda v: v["loaded"] and v["y"] > -30 and v["x"] > 180))
        page.press("#find", "Enter")
        page.locator("#find").blur()
        page.wait_for_selector("#inspector .simulated")
        page.screenshot(path=path)


if __name__ == "__main__":
    width, height, path = sys.argv[1:] or (1600, 900, Path(__file__).with_name("console.png"))
    shoot(int(width), int(height), Path(path))
