"""A relay in front of a test's broker that notes every kind of packet which its clients send."""

import socket
import threading
from contextlib import suppress

_KINDS = {1: "CONNECT", 3: "PUBLISH", 8: "SUBSCRIBE"}
_WILL_FLAG = 0b100


class Tap:
    def __init__(self, broker_port):
        self.packets = set()
        self._broker_port = broker_port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        _in_thread(self._accept)
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        while True:
            client, _ = self._server.accept()
            broker = socket.create_connection(("127.0.0.1", self._broker_port))
            _in_thread(self._upward, client, broker)
            _in_thread(self._downward, client, broker)

    def _upward(self, client, broker):
        with client, broker, client.makefile("rb") as stream:
            while head := stream.read(2):
                while head[-1] & 0x80:
                    head += stream.read(1)
                body = stream.read(sum((byte & 0x7F) << 7 * i for i, byte in enumerate(head[1:])))
                kind = _KINDS.get(head[0] >> 4, "other")
                self.packets.add(kind)
                if kind == "CONNECT" and body[7] & _WILL_FLAG:
                    self.packets.add("WILL")
                broker.sendall(head + body)

    def _downward(self, client, broker):
        while data := broker.recv(65536):
            client.sendall(data)


def _in_thread(work, *arguments):
    def run():
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()
