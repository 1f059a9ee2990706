"""The samples in a state folder, a recording or a run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

from adapters.gateway import Gateway
from adapters.recordings import Recording
from adapters.runs.run_files import Run
from adapters.topics import vehicle_of
from adapters.vda5050.heard import parse_state
from adapters.vda5050.profile import DEFAULT, Profile
from adapters.wire import Malformed
from quaytwin.calibration.listener import Listener
from quaytwin.history.period import Period
from quaytwin.history.recordings import timescale_of
from twin.errors import InputError
from twin.learning.estimates import Estimates, Figure, Measured
from twin.learning.trips import Leg, learn_from_trip
from twin.names import VehicleId
from twin.routes import Route, Visit
from twin.site.terminal import Terminal


def of_samples(measured: Measured, terminal: Terminal) -> Estimates:
    vehicles = [name for name in measured if name not in terminal.figures]
    return Estimates(terminal, vehicles, measured)


def of_recording(
    recording: Recording, terminal: Terminal, profiles: Mapping[VehicleId, Profile] | None
) -> Estimates:
    """As a shadow would have measured it. Without profiles, it takes every vehicle in it."""
    profiles = profiles or dict(_vehicles_in(recording))
    profiles = {name: each for name, each in profiles.items() if name not in terminal.figures}
    scale, estimates, now_ms = timescale_of(recording), Estimates(terminal, profiles), 0
    gateway, listener = Gateway(terminal, profiles, scale, profiles=profiles), Listener(estimates)
    for heard_s, message in recording:
        now_ms = max(now_ms, scale.time_ms(heard_s))
        listener.overhear(message, now_ms)
        if gateway.is_from_machine(message):
            for report in gateway.receive(message, now_ms):
                listener.hear(report, now_ms)
            gateway.take()
    return estimates


def of_run(run: Run, period: Period) -> Estimates:
    """`period` is that of the run. A plan, or a run of real cranes, has no `crane_work`."""
    terminal = period.terminal
    estimates = Estimates(terminal, (v for v in period.tracks if v not in terminal.figures))
    moves = (m for m in period.moves if not (m.direction and m.direction.is_crane_only))
    lifts = sorted({(lift.start_ms, lift.end_ms, lift.crane) for m in moves for lift in m.liftings})
    for start_ms, end_ms, crane in lifts:
        estimates.add_value(crane, Figure.HANDOVER, (end_ms - start_ms) / 1000)
    for crane, work in run.crane_work.items():
        for figure in Figure:
            for value in work.get(figure, ()):
                estimates.add_value(crane, figure, value)
    for vehicle, track in period.tracks.items():
        for trip in _trips(track):
            legs = [Leg(a.node, b.node, b.arrive_ms - a.depart_ms) for a, b in pairwise(trip)]
            if vehicle not in terminal.figures and all(x[:2] in terminal.roads.links for x in legs):
                loaded = period.is_loaded(vehicle, trip[0].depart_ms)
                learn_from_trip(estimates, vehicle, legs, loaded=loaded)
    return estimates


def _trips(track: Route) -> Iterator[list[Visit]]:
    trip = [track[0]]
    for visit in track[1:]:
        trip.append(visit)
        if visit.depart_ms > visit.arrive_ms:
            yield trip
            trip = [visit]


def _vehicles_in(recording: Recording) -> Iterator[tuple[VehicleId, Profile]]:
    seen: set[str] = set()
    for _, (topic, payload, *_) in recording:
        if topic in seen or not (found := vehicle_of(topic)) or topic != found[1].state:
            continue
        prefix, maker, serial, _ = topic.rsplit("/", 3)
        for version in (DEFAULT.version, "3.0.0"):
            profile = Profile(version, maker, prefix)
            with suppress(Malformed, InputError):
                profile.topics(serial)
                parse_state(payload, profile)
                seen.add(topic)
                yield serial, profile
                break
