from playwright.sync_api import expect

from tests.system.console.gestures import button, press


def type_token(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_a_wrong_token_is_called_wrong_and_one_can_sign_out(page, virtual):
    console = virtual(2)
    press(page, "Sign out")
    expect(button(page, "Sign in")).to_be_visible()
    press(page, "Pause all")
    type_token(page, "not-the-right-token")
    expect(page.locator("dialog")).to_contain_text("Wrong token.")
    assert not console.view.paused
    type_token(page, console.token)
    expect(page.locator("#notice")).to_contain_text("The terminal is told to pause.")
    page.goto(f"{console.address}/#token=from-an-old-link")
    expect(page.locator("#notice")).to_contain_text("Wrong token.")
    expect(button(page, "Sign in")).to_be_visible()


def test_where_viewing_needs_a_token_a_wrong_one_shows_nothing(page, virtual, monkeypatch):
    monkeypatch.setenv("QUAYTWIN_HTTP_HOSTS", "console.example")
    console = virtual(2)
    page.goto("about:blank")
    page.goto(f"{console.address}/#token=from-an-old-link")
    expect(page.locator("dialog")).to_contain_text("Wrong token.")
    expect(page.locator("#figures")).to_be_empty()
    type_token(page, console.token)
    expect(page.locator("#mode")).to_have_text("Live")
    press(page, "Sign out")
    expect(page.locator("#banner")).to_have_text("This console needs a token.")
    expect(page.locator("#figures")).to_be_empty()
