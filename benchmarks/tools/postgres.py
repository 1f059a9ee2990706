"""A PostgreSQL server of our own on loopback, and a proxy that can cut a client off from it."""

import os
import pwd
import selectors
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Self

import psycopg

from controller.journal import DatabaseUrl

USER, PASSWORD = "quaytwin", "a pass:word/for@loopback"


def programs() -> Path | None:
    """The folder with the server's programs, which Debian keeps off the PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return Path(found).resolve().parent if found else None


class Server:
    """It dies with the thread that starts it. PostgreSQL refuses to run as root."""

    def __init__(self, port: int, *, flushes: bool = True, within: str | None = None) -> None:
        self.port, self._flushes, self._numbers = port, flushes, count(1)
        self._programs = programs() or Path()
        self._folder = Path(tempfile.mkdtemp(prefix="quaytwin-postgres-", dir=within))
        self._process: subprocess.Popen[bytes] | None = None
        self._as_owner = ["setpriv", "--pdeathsig=QUIT"] if shutil.which("setpriv") else []
        (self._folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            owner = pwd.getpwnam("nobody")
            self._as_owner += [f"--reuid={owner.pw_uid}", f"--regid={owner.pw_gid}"]
            self._as_owner += ["--clear-groups"]
            for path in (self._folder, self._folder / "password"):
                os.chown(path, owner.pw_uid, owner.pw_gid)

    def __enter__(self) -> Self:
        options = f"-D data -U {USER} --pwfile=password -A scram-sha-256 -E UTF8 --locale=C -N"
        command = [*self._as_owner, self._programs / "initdb", *options.split()]
        try:
            subprocess.run(command, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder)

    def start(self) -> None:
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        command = [*self._as_owner, self._programs / "postgres", *options]
        with (self._folder / "log").open("ab") as log:
            command += [] if self._flushes else ["-F"]
            self._process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        while self._process.poll() is None:
            with suppress(psycopg.OperationalError):
                return self.execute("SELECT 1")
            time.sleep(0.05)
        raise RuntimeError((self._folder / "log").read_text())

    def stop(self, how: signal.Signals = signal.SIGINT) -> None:
        """SIGINT is a fast shutdown, and SIGQUIT as good as a crash."""
        if self._process:
            self._process.send_signal(how)
            self._process.wait()

    def execute(self, sql: str) -> None:
        url = f"postgresql://{USER}@127.0.0.1:{self.port}/postgres"
        with psycopg.connect(url, password=PASSWORD, autocommit=True) as connection:
            connection.execute(sql)

    def new_database(self) -> DatabaseUrl:
        name = f"journal{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name}")
        return DatabaseUrl(f"postgresql://{USER}@127.0.0.1:{self.port}/{name}")


class Proxy:
    """While it is cut, nothing passes and neither side is told. What was sent arrives late."""

    def __init__(self, server_port: int) -> None:
        self.is_cut = self._is_closed = False
        self._server_port = server_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._thread.join()

    def instead_of(self, url: DatabaseUrl) -> DatabaseUrl:
        port = self._listener.getsockname()[1]
        return DatabaseUrl(url.text.replace(f":{self._server_port}/", f":{port}/"))

    def _serve(self) -> None:
        with selectors.DefaultSelector() as sockets:
            sockets.register(self._listener, selectors.EVENT_READ)
            while not self._is_closed:
                ready = sockets.select(0.05)
                if self.is_cut:
                    time.sleep(0.05)
                elif ready:
                    self._pass_on(sockets, ready[0][0])
            for key in list(sockets.get_map().values()):
                key.fileobj.close()

    def _pass_on(self, sockets: selectors.BaseSelector, key: selectors.SelectorKey) -> None:
        if key.fileobj is self._listener:
            client = self._listener.accept()[0]
            try:
                server = socket.create_connection(("127.0.0.1", self._server_port))
            except OSError:
                return client.close()
            for one, other in ((client, server), (server, client)):
                one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                sockets.register(one, selectors.EVENT_READ, other)
            return None
        with suppress(OSError):
            if data := key.fileobj.recv(1 << 16):
                return key.data.sendall(data)
        for each in (key.fileobj, key.data):
            sockets.unregister(each)
            each.close()
        return None
