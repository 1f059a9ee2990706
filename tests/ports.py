"""Ports for servers that a test starts later, or again, or never."""

import atexit
import socket
import sys


def free_port():
    """On Linux it stays ours for the whole run, so no other test or program is given it.

    A socket that is bound and never listens refuses callers, and lets a server bind beside it.
    """
    keeper = socket.socket()
    keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    keeper.bind(("127.0.0.1", 0))
    port = keeper.getsockname()[1]
    if sys.platform == "linux":
        atexit.register(keeper.close)
    else:
        keeper.close()
    return port
