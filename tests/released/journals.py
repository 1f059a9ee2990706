"""A terminal with a journal in virtual time, seen and steered only over the bus."""

import json
import sqlite3
from collections import defaultdict
from contextlib import closing

import quaytwin
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import VirtualTerminal
from twin.messages.bus import Message

OPERATOR = "shift-lead"


class Observed:
    def __init__(self, terminal, agvs, journal, **more):
        self.root = f"quaytwin/v1/{terminal.name}"
        self.events, self.replies, self.vehicles, self.cranes, self.status = {}, {}, {}, {}, {}
        self._tasks = defaultdict(list)
        self.virtual = VirtualTerminal(
            terminal, terminal.fleet(agvs), Settings(Budget(0.02)), journal=journal, **more
        )
        self.virtual.tap(self._hear)

    def send(self, topic, body):
        self.virtual.publish(Message(f"{self.root}/{topic}", json.dumps(body).encode(), 1))

    def ask(self, id, command, **fields):
        self.replies.pop(id, None)
        self.send(f"ctl/{OPERATOR}", {"id": id, "command": command, **fields})
        self.virtual.run_until(lambda: id in self.replies, 60)
        assert self.replies[id]["ok"], self.replies[id]
        return self.replies[id]

    def history(self):
        """Every event in the journal."""
        events = []
        while page := self.ask(f"page-{len(events)}", "events", since=len(events)).get("events"):
            events += page
        return events

    def tasks_with(self, type):
        return self._tasks[type]

    @property
    def alarms(self):
        return [[a["kind"], a["subject"], a["since"]] for a in self.status.get("alarms", ())]

    def _hear(self, message, _):
        *_, kind, name, last = message.topic.split("/")
        body = json.loads(message.payload or "{}")
        if name == "events" and body["seq"] not in self.events:
            self._tasks[body["type"]].append(body.get("task"))
            self.events[body["seq"]] = body
        elif last == "reply":
            self.replies[body["id"]] = body
        elif last == "state":
            (self.cranes if kind == "cranes" else self.vehicles)[name] = body
        elif message.topic == f"{self.root}/status":
            self.status = body


def terminal_of(release, name):
    """As `--terminal` takes it, and loaded."""
    source = str(release / name) if name.endswith(".toml") else name
    return source, quaytwin.load_terminal(source)


def dump(state):
    with closing(sqlite3.connect(state / "journal.sqlite")) as db:
        marks = [
            f"PRAGMA {name} = {db.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("application_id", "user_version", "journal_mode")
        ]
        return "\n".join([*marks, *db.iterdump(), ""])


def restore(dump_file, state):
    state.mkdir()
    with closing(sqlite3.connect(state / "journal.sqlite")) as db:
        db.executescript(dump_file.read_text())
    return state
