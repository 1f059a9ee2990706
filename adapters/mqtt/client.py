"""The paho client, with two costs taken out of each message that it receives.

Both methods are private to paho. If it stops calling them, it is only as slow as before.
"""

import ssl

from paho.mqtt.client import Client, MQTTMessage

_READ_AHEAD_BYTES = 1 << 16


class LeanClient(Client):
    """For one connection, with `on_message` and no callbacks by topic."""

    _ahead, _taken = b"", 0

    @property
    def has_unread(self) -> bool:
        """Whether it holds bytes that a selector cannot see."""
        sock = self.socket()
        is_in_tls = isinstance(sock, ssl.SSLSocket) and sock.pending() > 0
        return is_in_tls or self._taken < len(self._ahead)

    def _sock_recv(self, bufsize: int) -> bytes:
        """Paho reads a header byte by byte, and each system call gives up the interpreter lock."""
        if self._taken == len(self._ahead):
            self._ahead, self._taken = super()._sock_recv(max(bufsize, _READ_AHEAD_BYTES)), 0
        data = self._ahead[self._taken : self._taken + bufsize]
        self._taken += len(data)
        return data

    def _handle_on_message(self, message: MQTTMessage) -> None:
        """Paho's search for a callback leaves a reference cycle, and so makes the collector run."""
        if self.on_message:
            self.on_message(self, None, message)
