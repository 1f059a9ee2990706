"""Debian's Mosquitto on loopback, from the files in deploy/."""

import os
import queue
import shutil
import subprocess

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from tests.needs import program
from tests.ports import free_port
from tests.processes import REPOSITORY, until

DEPLOY = REPOSITORY / "deploy"
LOGINS = [
    ("vehicle", "AGV1"),
    ("vehicle", "acme-7", "vda5050/v3/acme/X7"),
    ("crane", "QC1"),
    ("crane", "cranes", "QC2", "YC1"),
    ("operator", "shift"),
    ("dispatcher", "tos"),
    ("watcher", "screen"),
    ("simulator", "simulator"),
    ("operator", "gone"),
]


def logins(folder, *arguments):
    program("openssl")
    return subprocess.run([DEPLOY / "logins", folder, *arguments], capture_output=True, text=True)


class Pilot:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"mqtts://127.0.0.1:{self.port}"
        server = program("mosquitto", "/usr/sbin/mosquitto")
        for arguments in [("init", "localhost", "127.0.0.1"), *(("add", *one) for one in LOGINS)]:
            made = logins(folder / "pilot", *arguments)
            assert made.returncode == 0, made.stderr
        self.clients = shutil.copytree(folder / "pilot/clients", folder / "handed-out")
        assert logins(folder / "pilot", "remove", "gone").returncode == 0

        installed = shutil.copytree(folder / "pilot/broker", folder / "broker")
        if os.geteuid() == 0:  # Mosquitto then changes to its own user
            folder.chmod(0o711)
            for path in (installed, *installed.iterdir()):
                shutil.chown(path, "mosquitto")
        text = (DEPLOY / "mosquitto/quaytwin.conf").read_text()
        assert text.count("\nlistener ") == text.count("\nlistener 8883 0.0.0.0\n") == 1
        text = text.replace("listener 8883 0.0.0.0", f"listener {self.port} 127.0.0.1")
        (folder / "conf").write_text(text.replace("/etc/mosquitto/quaytwin", str(installed)))
        self.log = folder / "log"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen([server, "-c", folder / "conf"], stderr=log)
        until(lambda: " running" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def files(self, login):
        return [str(self.clients / login / name) for name in ("ca.crt", "client.crt", "client.key")]

    def use(self, login, monkeypatch):
        for name, path in zip(("CA", "CERT", "KEY"), self.files(login), strict=True):
            monkeypatch.setenv(f"QUAYTWIN_MQTT_{name}_FILE", path)


class Peer:
    """It speaks MQTT 5, in which a broker says that it has refused a message."""

    def __init__(self, pilot, login, *, username=None, will=None):
        self.heard = []
        self._answers = queue.SimpleQueue()
        self.client = client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.tls_set(*pilot.files(login))
        client.username_pw_set(username)
        if will:
            client.will_set(will, f"will of {login}")
        client.on_connect = client.on_publish = lambda *got: self._answers.put(str(got[3]))
        client.on_subscribe = lambda *got: self._answers.put("Subscribed")
        client.on_message = lambda _, __, m: self.heard.append((m.payload.decode(), m.topic))
        client.connect("127.0.0.1", pilot.port)
        client.loop_start()
        assert self._answers.get(timeout=60) == "Success"

    def listen(self):
        self.client.subscribe("#")
        assert self._answers.get(timeout=60) == "Subscribed"

    def may_write(self, topic, text):
        self.client.publish(topic, text, qos=1)
        answer = self._answers.get(timeout=60)
        assert answer in ("Success", "No matching subscribers", "Not authorized")
        return answer != "Not authorized"
