"""The system's Chromium, kept off the network."""

import os
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.needs import program


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser", "google-chrome")
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP console.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        # Its sandbox does not work for root.
        browser = playwright.chromium.launch(
            executable_path=path, args=offline, chromium_sandbox=os.geteuid() != 0
        )
        try:
            yield browser
        finally:
            browser.close()
