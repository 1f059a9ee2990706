"""The console as it is deployed: behind a proxy with TLS, and as a shadow that may only read."""

import asyncio
import ssl
import subprocess
from contextlib import suppress

from playwright.sync_api import expect

from tests.needs import program
from tests.ports import free_port
from tests.processes import healthz, until
from tests.system.console.gestures import button, find, press, upload
from tests.system.console.stage import HEADER
from tests.system.console.virtual_console import VirtualConsole
from tests.system.deploy.conftest import pilot  # noqa: F401


async def tls_proxy(folder, port, to_port):
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=console.example"
    command = [program("openssl"), *make.split(), "-keyout", key, "-out", certificate]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                writer.write(data)
        writer.close()

    async def relay(reader, writer):
        from_console, to_console = await asyncio.open_connection("127.0.0.1", to_port)
        await asyncio.gather(copy(reader, to_console), copy(from_console, writer))

    return await asyncio.start_server(relay, "127.0.0.1", port, ssl=context)


def test_behind_a_tls_proxy_the_console_shows_acts_and_uploads(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("QUAYTWIN_HTTP_HOSTS", "console.example")
    with VirtualConsole(tmp_path, 2) as console:
        port = free_port()
        proxy = console.wait_for(tls_proxy(tmp_path, port, console.api.base_url.port))
        with browser.new_page(ignore_https_errors=True) as page:
            page.set_default_timeout(60_000)
            page.goto(f"https://console.example:{port}/")
            page.get_by_label("Token").fill(console.token)
            page.keyboard.press("Enter")
            expect(page.locator("#mode")).to_have_text("Live")
            upload(page, f"{HEADER}T1,QC1,B1,1\n")
            expect(page.locator("#tasks tbody tr")).to_have_count(1)
            press(page, "Pause all")
            expect(page.locator("#banner")).to_be_visible()
        console.do(proxy.close)
        assert console.view.paused


def test_a_shadow_with_a_read_only_login_shows_the_fleet_and_no_control_works(
    page,
    pilot,  # noqa: F811
    site,
    monkeypatch,
):
    site.url, port = pilot.url, free_port()
    pilot.use("screen", monkeypatch)
    shadow = site.controller("--shadow", "--http", f"127.0.0.1:{port}")
    pilot.use("simulator", monkeypatch)
    site.simulators()
    until(lambda: healthz(port) or shadow.poll() is not None, "the shadow")
    page.goto(f"http://127.0.0.1:{port}")
    expect(page.locator("#mode")).to_have_text("Shadow")
    find(page, "AGV1")
    expect(page.locator("#inspector h2")).to_have_text("AGV1Idle")
    page.click("#tasks-tab")
    expect(page.locator("#tasks")).to_contain_text("A shadow knows no tasks.")
    for name in ("Pause all", "Pause", "Withdraw", "Upload…"):
        expect(button(page, name)).to_be_disabled()
    expect(page.locator("#what-if-tab")).to_be_hidden()
    page.goto("about:blank")
    shadow.stop()
