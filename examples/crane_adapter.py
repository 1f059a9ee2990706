"""Puts a crane on quaytwin's bus, with nothing but paho-mqtt. See docs/connecting/bus.md.

    python crane_adapter.py QC1 --port 1883

To make it real, have `work` drive the crane, and keep `state` in a file: a crane must remember its
last command over a restart.
"""

import argparse
import json
import threading
import time
from datetime import UTC, datetime

from paho.mqtt.client import CallbackAPIVersion, Client

HEARTBEAT_S, HANDOVER_S, GANTRY_M_S = 10, 30, 1

parser = argparse.ArgumentParser()
parser.add_argument("crane")
parser.add_argument("--host", default="127.0.0.1")
parser.add_argument("--port", type=int, default=1883)
parser.add_argument("--terminal", default="paper")
parser.add_argument("--position", type=float, default=0.0, help="metres along its rail")
parser.add_argument("--speed", type=float, default=1.0, help="as given to quaytwin run")
options = parser.parse_args()

topic = f"quaytwin/v1/{options.terminal}/cranes/{options.crane}"
state = {"counter": 0, "command": 0, "phase": "idle", "position_m": options.position}
lock = threading.RLock()
client = Client(CallbackAPIVersion.VERSION2)


def report(**changes):
    with lock:
        state.update(changes, counter=state["counter"] + 1)
        stamp = {"crane": options.crane, "timestamp": datetime.now(UTC).isoformat()}
        client.publish(f"{topic}/state", json.dumps(state | stamp))


def work(command):
    if command["action"] == "move":
        seconds = abs(command["position_m"] - state["position_m"]) / GANTRY_M_S
    else:
        seconds = HANDOVER_S
    time.sleep(seconds / options.speed)
    report(phase="done", position_m=command["position_m"])


def on_message(client, _, message):
    try:
        command = json.loads(message.payload)
        is_new = command["id"] > state["command"] and not message.retain
        is_move = command["action"] == "move"
    except (ValueError, KeyError, TypeError):
        return
    with lock:
        # A command is repeated until a state names it, so a busy crane may leave it for later.
        if not is_new or state["phase"] in ("moving", "lifting"):
            report()
            return
        phase, box = ("moving", None) if is_move else ("lifting", command["task"])
        report(command=command["id"], phase=phase, box=box)
    threading.Thread(target=work, args=[command], daemon=True).start()


def on_connect(client, *_):
    client.subscribe(f"{topic}/command")
    report()


client.on_connect, client.on_message = on_connect, on_message
client.connect_async(options.host, options.port)
client.loop_start()
while True:
    time.sleep(HEARTBEAT_S / options.speed)
    report()
