"""The live console in a real browser. Each test also fails on any error in the browser's log."""

import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from simulators.faults import FatalError
from simulators.messages import fault_message
from tests.processes import until
from tests.shift import MARKUP
from tests.system.console.gestures import click_on_the_map, find, press, upload
from tests.system.console.stage import HEADER

MAP = "await import('./static/map/map.js')"
NO_WAY_ROUND = {("10", "9"), ("8", "7"), ("87", "88"), ("89", "90")}


@pytest.fixture
def console(page, terminal):
    terminal.keep_busy()
    page.goto(terminal.link)
    expect(page.locator("#mode")).to_contain_text("Live")
    return page


def test_vehicles_move_on_the_map_also_between_frames(console, terminal):
    # The page's clock is ours, and with no receipt the server sends no further frame.
    glided = f"""async () => {{
      const {{ motion }} = {MAP};
      const {{ store }} = await import("./static/store.js");
      const look = async () => {{
        await new Promise(requestAnimationFrame);
        const places = [...motion.bodies.values()].filter((b) => b.view.released).map((b) => b.at);
        return [store.frame, String(places), document.getElementById("machines").toDataURL()];
      }};
      const [send, held] = [WebSocket.prototype.send, []];
      let nowMs = performance.now();
      performance.now = () => nowMs;
      WebSocket.prototype.send = function (text) {{ held.push([this, text]); }};
      let hasGlided = false;
      for (let step = 0; step < 5 && !hasGlided; step++) {{
        const before = await look();
        nowMs += 10;
        const after = await look();
        hasGlided = before[0] === after[0] && before[1] !== after[1] && before[2] !== after[2];
      }}
      delete performance.now;
      WebSocket.prototype.send = send;
      for (const [socket, text] of held) if (socket.readyState === socket.OPEN) socket.send(text);
      return hasGlided;
    }}"""
    until(lambda: terminal.keep_busy() or console.evaluate(glided), "a vehicle to glide")
    assert "token" not in console.url


def test_a_vehicle_that_is_clicked_shows_its_blocker_and_why_that_stands(console, terminal):
    # Node 84 is the only way out of two blocks.
    fault = fault_message("paper", FatalError(at_node="84"))
    terminal.listen().client.publish(fault.topic, fault.payload, qos=1)

    def cut_off():
        terminal.keep_busy()
        vehicles = terminal.state()["vehicles"]
        broken = [v["id"] for v in vehicles if v["activity"] == "fault"]
        waiting = (v for v in vehicles if v["wait"] and v["wait"]["blocker"] in broken)
        return [
            (v["id"], [v["x"], v["y"]], v["wait"]["blocker"])
            for v in waiting
            if "cut off" in v["wait"]["message"]
        ]

    def explains(name, place, blocker):
        """False only if the vehicle is sent on to a slot before the page has shown it all."""

        def comes(shown, what):
            until(lambda: shown() or (name, place, blocker) not in cut_off(), what)
            return shown()

        def is_drawn_there():
            return (
                console.evaluate(f"async (id) => ({MAP}).motion.bodies.get(id).at", name) == place
            )

        def inspector_says(pattern):
            return re.search(pattern, console.text_content("#inspector"))

        if not comes(is_drawn_there, "it to stand on the map"):
            return False
        click_on_the_map(console, place)
        chain = f"^{name}\\D*Held up.*{name} is cut off by {blocker}\\D.*{blocker} has a fault"
        if not comes(lambda: inspector_says(chain), "the chain of waits"):
            return False
        # Not with the pointer, which would wait in vain if the chain had just gone.
        console.evaluate("document.querySelector('#chain button')?.click()")
        return comes(lambda: inspector_says(f"^{blocker}\\D*Fault"), "the blocker")

    try:
        until(lambda: any(explains(*one) for one in cut_off()[:1]), "a vehicle to stay cut off")
    finally:
        for vehicle in terminal.state()["vehicles"]:
            if vehicle["activity"] == "fault":
                terminal.repair(vehicle["id"])


def test_a_glide_ends_on_the_very_spot_though_a_frame_comes_just_before(console):
    landed = """async () => {
      const { Motion } = await import("./static/map/motion.js");
      const motion = new Motion({ nodes: new Map(), length: 15, restingHeading: () => 0 });
      const frame = (x) => ({ time_ms: 0, vehicles: [{ id: "AGV1", x, y: 0 }], cranes: [] });
      motion.take(frame(0), 250);
      motion.take(frame(10), 500);
      const almostThere = 500 + 9.995 / motion.bodies.get("AGV1").speed;
      motion.take(frame(10), almostThere);
      motion.advance(almostThere + 1000);
      return motion.bodies.get("AGV1").at;
    }"""
    assert console.evaluate(landed) == [10, 0]


def test_a_link_closed_with_a_click_sends_traffic_another_way(console, terminal):
    def planned_links():
        holds = terminal.state()["reservations"]
        return [(r["from_node"], r["node"]) for r in holds if not r["released"]]

    nodes = console.evaluate("async () => (await import('./static/store.js')).store.layout.nodes")

    def in_mid_apron():
        terminal.keep_busy()
        inside = [n for n, (x, y) in nodes.items() if 100 <= x <= 200 and y >= -100]
        links = (link for link in planned_links() if link not in NO_WAY_ROUND)
        return next((link for link in links if set(link) <= set(inside)), None)

    start, end = until(in_mid_apron, "a plan across the apron")
    terminal.control("pause")  # so that no vehicle is under the pointer by the time of the click
    try:
        for share in (0.5, 0.25, 0.75):
            point = [a + share * (b - a) for a, b in zip(nodes[start], nodes[end], strict=True)]
            click_on_the_map(console, point)
            if re.match(rf"Link {start}>{end}\D", console.text_content("#inspector h2")):
                break
        else:
            find(console, f"{start}>{end}")
        press(console, "Close link")
        expect(console.locator("#inspector h2")).to_have_text(re.compile(f"{start}>{end}.*Clos"))
        terminal.control("resume")
        expect(console.locator("#inspector h2")).to_contain_text("Closed")
        until(lambda: (start, end) not in planned_links(), "the plans to leave the link")
        done = terminal.api.get("/api/figures").json()["completed"]

        def traffic_goes_on_without_it():
            terminal.keep_busy()
            held = {link for v in terminal.state()["vehicles"] for link in pairwise(v["released"])}
            assert (start, end) not in held
            return terminal.api.get("/api/figures").json()["completed"] >= done + 3

        until(traffic_goes_on_without_it, "three more boxes")
        console.click("#events-tab")
        console.get_by_label("Which events").select_option("operators")
        expect(console.locator("#events")).to_contain_text(f"console:operator: close_link {start}")
        expect(console.locator("#events td:nth-child(2)", has_text="Task")).to_have_count(0)
    finally:
        terminal.control("resume")
        terminal.control("open_link", start=start, end=end)


def test_an_upload_with_a_bad_line_shows_that_line_and_adds_nothing(console, terminal):
    upload(console, f"{HEADER}fine,QC1,B1,1\nwrong,QC9,B1,1\n")
    expect(console.locator("dialog li")).to_have_text([re.compile("^Line 3: .*'QC9'")])
    assert terminal.api.get("/api/tasks?search=fine").json()["tasks"] == []


def test_a_replacement_shows_what_it_would_do_and_asks_first(console, terminal):
    def states():
        rows = terminal.api.get("/api/tasks?search=call-").json()["tasks"]
        return {row["task"]: row["state"] for row in rows if row["ship"] == "ALPHA"}

    header = "task,quay_crane,block,bay,ship,release_s\n"
    upload(console, f"{header}call-1,QC1,B1,1,ALPHA,900000\n")
    expect(console.locator("#notice")).to_have_text("Accepted: 1.")
    console.get_by_label("What an upload does").select_option("replace")
    upload(console, f"{header}call-2,QC1,B1,1,ALPHA,900000\n")
    expect(console.locator("dialog tbody tr")).to_contain_text(["Cancelledcall-1", "Addedcall-2"])
    assert states() == {"call-1": "queued"}
    press(console, "Replace")
    expect(console.locator("#notice")).to_contain_text("1 added, 0 changed, 1 cancelled")
    assert states() == {"call-1": "cancelled", "call-2": "queued"}
    terminal.control("cancel_ship", ship="ALPHA")


def test_markup_in_a_task_stays_text_and_its_cancelling_asks_first(console, terminal):
    def state():
        return terminal.api.get("/api/tasks?search=onerror").json()["tasks"][0]["state"]

    upload(console, f"task,quay_crane,block,bay,release_s\n{MARKUP},QC1,B1,1,900000\n")
    expect(console.locator("#notice")).to_have_text("Accepted: 1.")
    console.get_by_label("Search the tasks").fill("onerror")
    expect(console.locator("#tasks tbody tr")).to_have_count(1)
    press(console, MARKUP)
    expect(console.locator("#inspector h2")).to_contain_text(f"Task {MARKUP}")
    press(console, "Cancel…")
    expect(console.locator("dialog")).to_contain_text(f"Cancel task {MARKUP}?")
    assert console.locator("img").count() == 0
    console.keyboard.press("Enter")  # the safe answer has the focus
    expect(console.locator("dialog")).to_have_count(0)
    assert state() == "queued"
    press(console, "Cancel…")
    press(console, "Cancel task")
    expect(console.locator("#notice")).to_have_text(f"Task {MARKUP} is cancelled.")
    assert state() == "cancelled"
    console.click("#events-tab")
    console.get_by_label("Search the events").fill("<IMG")
    expect(console.locator("#events tbody tr")).to_contain_text([MARKUP, MARKUP])
    assert console.locator("img").count() == 0


def test_the_keyboard_alone_breaks_a_crane_down_repairs_it_and_opens_each_view(console):
    keys = console.keyboard

    def tab_to(name):
        target = console.get_by_role("button", name=name, exact=True)
        expect(target).to_be_enabled()
        for _ in range(40):
            if target.evaluate("button => button === document.activeElement"):
                return
            keys.press("Tab")
        pytest.fail(f"Tab never reaches {name}")

    keys.press("/")
    keys.type("qc3\n")
    tab_to("Break down")
    keys.press("Enter")
    expect(console.locator("#alarm-list")).to_contain_text("▲QC3 has a fault")
    tab_to("Repair")
    keys.press("Enter")
    expect(console.locator("#alarm-list")).not_to_contain_text("QC3")
    console.focus("#machines")
    keys.press("Escape")
    keys.press("n")
    expect(console.locator("#inspector h2")).to_contain_text("AGV1")
    console.focus("#schedule-tab")
    for view in ("ships", "reservations", "fleet", "tasks", "events", "shift", "what-if"):
        keys.press("ArrowRight")
        expect(console.locator(f"#{view}")).to_be_visible()


def test_without_a_token_one_can_look_and_is_asked_for_it_at_the_first_control(page, terminal):
    page.goto(terminal.address)
    expect(page.locator("#mode")).to_contain_text("Live")
    find(page, "AGV2")
    press(page, "Withdraw")
    page.get_by_label("Token").fill(terminal.token)
    page.keyboard.press("Enter")
    expect(page.locator("#notice")).to_contain_text("AGV2 gets no new work.")
    press(page, "Restore")
    expect(page.locator("#notice")).to_have_text("AGV2 is back in service.")


def test_a_forecast_is_shown_beside_the_unchanged_one_and_touches_nothing(console, terminal):
    # Paused, so that the work is still there whenever the forecast starts, and little of it,
    # because a forecast that takes too long is cut short.
    terminal.control("pause")
    try:
        for task in terminal.api.get("/api/tasks?group=queued&limit=1000").json()["tasks"]:
            terminal.control("cancel", task=task["task"])
        terminal.api.post("/api/tasks", content=f"{HEADER}last,QC4,B4,1\n").raise_for_status()
        console.click("#what-if-tab")
        console.get_by_label("Crane out").select_option("QC4")
        console.get_by_label("Minutes").fill("20")
        press(console, "Forecast")
        ship = console.locator("#what-if [data-key=Ship]")
        expect(ship).to_contain_text(re.compile("later|more left"), timeout=300_000)
        assert "QC4" not in [alarm["subject"] for alarm in terminal.state()["alarms"]]
    finally:
        terminal.control("resume")
