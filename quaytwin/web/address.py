"""The listening socket, taken before anything else so that a busy port is known at once."""

import errno
import os
import socket

from twin.errors import InputError
from twin.names import printable


def listen_on(address: str, option: str = "--http") -> socket.socket:
    """`HOST:PORT`. With no host it is loopback, and with port 0 any free port."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
        raise InputError(
            f"{option} needs HOST:PORT, like 127.0.0.1:8080, not '{printable(address)}'."
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        if number == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use: give {option} another one.") from None
        reason = os.strerror(number) if number > 0 else "no such host"
        raise InputError(f"Cannot listen on {printable(address)}: {reason}.") from None


def url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
