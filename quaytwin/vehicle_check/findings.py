"""What a check has found out, and how that is shown."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from statistics import median

from adapters.vda5050.fleet_files import FORMAT
from adapters.vda5050.profile import STRICT, Profile
from twin.names import NodeId, VehicleId, printable

STEPS = ("connection", "state", "order", "update", "pause", "cancel")


@dataclass
class Findings:
    serial: VehicleId
    profile: Profile
    """What it has been found to need, so far."""
    passed: list[str] = field(default_factory=list)
    failed: bool = False
    departures: dict[str, str] = field(default_factory=dict)
    """One sentence for each kind."""
    remarks: list[str] = field(default_factory=list)
    latencies_s: list[float] = field(default_factory=list)
    speed: str | None = None
    slot: NodeId | None = None

    def note(self, kind: str, departure: str) -> None:
        self.departures.setdefault(kind, printable(departure))

    def text(self) -> str:
        """As a whole, a fleet file: all but the profile is a comment."""
        comments = [f"# {line}".rstrip() for line in self._report()]
        return "\n".join([*comments, *(self._fleet_file() if "state" in self.passed else ())])

    def _report(self) -> Iterator[str]:
        yield f"{self.serial}, VDA 5050 {self.profile.version}"
        left = [step for step in STEPS if step not in self.passed]
        for step in STEPS:
            missed = "failed" if self.failed and left and step == left[0] else "not tried"
            yield f"{step:<12}{'passed' if step in self.passed else missed}"
        if times_ms := [1000 * each for each in self.latencies_s]:
            spread = f"the median of {len(times_ms)} state requests, at most {max(times_ms):.1f} ms"
            yield f"{'latency':<12}{median(times_ms):.1f} ms, {spread}"
        if self.speed:
            yield f"{'speed':<12}{self.speed}"
        yield from ("", f"Departures from the standard: {len(self.departures) or 'none seen'}")
        yield from (f"- {departure}" for departure in self.departures.values())
        if self.remarks:
            yield from ("", *self.remarks)

    def _fleet_file(self) -> Iterator[str]:
        name = json.dumps(f"like-{self.serial}"[:64])
        yield from ("", f'format = "{FORMAT}"', "", "[[profiles]]", f"name = {name}")
        yield 'based_on = "strict"'
        for key in (each.name for each in fields(Profile) if each.compare):
            value = getattr(self.profile, key)
            if key in ("version", "manufacturer") or value != getattr(STRICT, key):
                plain = sorted(value) if isinstance(value, frozenset) else value
                yield f"{key} = {json.dumps(plain, ensure_ascii=False)}"
        yield from ("", "[[vehicles]]", f'serial = "{self.serial}"', f"profile = {name}")
        if self.slot:
            yield f"slot = {json.dumps(self.slot, ensure_ascii=False)}"
