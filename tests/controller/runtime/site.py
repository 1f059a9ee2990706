"""A virtual terminal with a journal, and an ear on the bus."""

import json

from adapters.dispatch_messages import encode_control
from adapters.task_messages import encode_tasks
from adapters.topics import TerminalTopics
from tests.virtual_site import Site
from twin.messages.bus import Message


class HeardSite(Site):
    def __init__(self, agvs=3, **options):
        super().__init__(agvs, journal=True, **options)
        self.topics = TerminalTopics(self.terminal.name)
        self.heard = []
        self.tap(lambda message, _: self.heard.append(message))
        self.run_for(1)

    def on(self, part):
        return [json.loads(message.payload) for message in self.heard if part in message.topic]

    def published_alarms(self):
        status = json.loads(self.bus.retained[self.topics.status].payload)
        return {alarm["kind"] for alarm in status["alarms"]}

    def send_tasks(self, tasks):
        self.publish(Message(self.topics.tasks, encode_tasks(tasks), qos=1))

    def send_control(self, control, id="1", operator="ada"):
        self.publish(Message(self.topics.ctl(operator), encode_control(id, control), qos=1))

    def replies(self, id, operator="ada"):
        return [reply for reply in self.on(f"{operator}/reply") if reply["id"] == id]

    def paused(self):
        """The vehicles whose last state says so."""
        return {name for name in self.fleet if self.on(f"/{name}/state")[-1]["paused"]}

    def assert_gapless(self):
        """The bus has carried every event of the journal, and each first came in its turn."""
        self.run_for(0.1)
        seqs = list(dict.fromkeys(event["seq"] for event in self.on("/events/")))
        assert seqs == list(range(seqs[0], self.engine.sent_seq + 1))
        written = {event.seq: event.message for event in self.journal.events_since(0, 10**6)}
        assert all(written[event["seq"]] == event["message"] for event in self.on("/events/"))
