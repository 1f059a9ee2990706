"""Links to the console, and opening one."""

import os
import sys
import threading
import webbrowser
from urllib.parse import quote


def link_with_token(url: str, token: str) -> str:
    """A browser sends no fragment to any server, so the token stays out of their logs."""
    return f"{url}/#token={quote(token, safe='')}"


def open_if_there_is_a_display(link: str) -> None:
    # Without one, `webbrowser` would start a text browser in this very terminal.
    if sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
