"""Makes docs/console.png from a simulated shift: python -m docs.screenshot [WIDTH HEIGHT FILE]"""

import sys
import tempfile
from io import BytesIO
from pathlib import Path
from unittest.mock import patch

from PIL import Image

from adapters.worklists.generator import generate_tasks
from quaytwin.history.figures import against_bound
from quaytwin.terminals import load_terminal
from quaytwin.web.bound import BoundGauge
from simulators.faults import CraneOutage
from tests.system.console.chromium import chromium
from tests.system.console.gestures import find
from tests.system.console.virtual_console import VirtualConsole
from twin.messages import controls

VEHICLES = 18
CLOSED = tuple((f"H3.{n}", f"H3.{n + 1}") for n in range(5, 9))


def work_until_a_breakdown(console: VirtualConsole) -> str:
    """A yard crane breaks down. Returns a loaded vehicle that still has far to go."""
    view = console.view
    console.submit(generate_tasks(console.terminal, 160, 1))
    console.run_for(600)
    console.control(controls.CloseArea(name="Lamp repair", links=CLOSED), "anna")
    console.inject(CraneOutage(machine="YC1"))

    def on_its_way() -> str | None:
        loaded = (v for v in map(view.vehicle, view.vehicle_ids) if v.load and v.base[2:])
        return next((v.id for v in loaded if not any(at.handovers for at in v.route[:9])), None)

    console.run_until(lambda: any(alarm.caused_by == "YC1" for alarm in view.alarms()))
    console.run_until(on_its_way)
    return console.do(on_its_way)


def shoot(width: int, height: int, path: Path) -> None:
    terminal = load_terminal("perpendicular")
    with (
        tempfile.TemporaryDirectory() as folder,
        VirtualConsole(Path(folder), VEHICLES, terminal=terminal) as console,
        patch.object(BoundGauge, "read", lambda _, moves: against_bound(terminal, moves, VEHICLES)),
        chromium() as browser,
    ):
        vehicle = work_until_a_breakdown(console)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.goto(console.link)
        page.click("#ships-tab")
        page.get_by_role("button", name="held up by this").first.click()
        find(page, vehicle)
        page.locator("#find").blur()
        page.wait_for_selector("#inspector .simulated")
        picture = Image.open(BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


if __name__ == "__main__":
    width, height, path = sys.argv[1:] or (1366, 768, Path(__file__).with_name("console.png"))
    shoot(int(width), int(height), Path(path))
