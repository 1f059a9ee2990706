"""What an operator does to the page."""

from time import monotonic

from playwright.sync_api import expect

from quaytwin.web.access import tokens


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def press(page, name):
    button(page, name).click()


def find(page, name):
    page.fill("#find", name)
    page.press("#find", "Enter")


def open_task(page, id):
    page.click("#tasks-tab")
    page.locator("#tasks").get_by_role("button", name=id, exact=True).click()
    expect(page.locator("#inspector h2")).to_contain_text(f"Task {id}")


def click_on_the_map(page, point):
    to_screen = "async (point) => (await import('./static/map/map.js')).camera.toScreen(point)"
    x, y = page.evaluate(to_screen, point)
    page.click("#machines", position={"x": x, "y": y})


def upload(page, content, using="Upload…"):
    page.click("#tasks-tab")
    with page.expect_file_chooser() as chooser:
        press(page, using)
    data = content if isinstance(content, bytes) else content.encode()
    chooser.value.set_files({"name": "ship.csv", "mimeType": "text/csv", "buffer": data})


def sign_in_as(page, console, name, role):
    token = tokens.add(console.folder, name, [role])
    headers, give_up_s = {"Authorization": f"Bearer {token}"}, monotonic() + 60
    while not console.api.get("/you", headers=headers).json()["operator"]:
        assert monotonic() < give_up_s
        page.evaluate("new Promise(requestAnimationFrame)")
    page.goto(f"{console.address}/#token={token}")
    expect(page.locator("#general")).to_contain_text(f"{name}, {role}")


def forgive_lost_connections(page):
    """The browser itself logs each attempt that finds no server."""
    page.errors[:] = [error for error in page.errors if "WebSocket connection" not in error]
