import re
import signal

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


def test_the_slider_goes_through_a_state_folder(page, shift, replay):
    command = replay(shift.state)
    page.goto(command.link)
    expect(page.locator("#mode")).to_have_text("Replay")
    page.fill("#slider", "130000")
    expect(page.locator("#alarm-list")).to_contain_text("AGV2 has a fault")
    page.fill("#find", "40>39")
    page.press("#find", "Enter")
    expect(page.locator("#inspector h2")).to_contain_text("Closed")
    expect(page.get_by_role("button", name=re.compile("link|Pause"))).to_have_count(0)
    page.select_option("#pace", "100")
    page.click("#play")
    expect(page.locator("#inspector h2")).to_contain_text("Open")
    page.press("#slider", "End")
    expect(page.locator("#figures div", has_text="Done")).to_have_text("Done24")
    expect(page.locator("#alarm-list")).to_have_text("None")
    page.goto("about:blank")
    command.stop()


def test_stale_data_is_marked_and_the_page_finds_its_server_again(page, shift, replay):
    command = replay(shift.run_file)
    page.goto(command.link)
    expect(page.locator("#mode")).to_have_text("Replay")
    command.send_signal(signal.SIGSTOP)
    expect(page.locator("#banner")).to_contain_text("What you see is from 0:00:00")
    expect(page.locator("#mode")).to_have_text("Stale")
    command.sigkill()
    expect(page.locator("#banner")).to_contain_text("No connection")
    replay(shift.run_file)
    expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("#mode")).to_have_text("Replay")
    # The browser itself logs each attempt that finds no server.
    page.errors[:] = [error for error in page.errors if "WebSocket connection" not in error]
