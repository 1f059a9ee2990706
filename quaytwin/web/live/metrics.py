"""/metrics: read from the twin when it is asked for, so that control keeps no extra books."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.core.view import Activity
from quaytwin.web.feed import Feed
from quaytwin.web.live.recent import RecentPast
from quaytwin.web.live.service import Service
from twin.messages.events import AlarmKind, EventType
from twin.work.tasks import TaskState


def registry(service: Service, past: RecentPast, feed: Feed) -> CollectorRegistry:
    metrics = CollectorRegistry()
    ProcessCollector(registry=metrics)
    metrics.register(_TwinCollector(service, past, feed))
    return metrics


class _TwinCollector(Collector):
    def __init__(self, service: Service, past: RecentPast, feed: Feed) -> None:
        self._service, self._past, self._feed = service, past, feed

    def collect(self) -> Iterator[Metric]:
        runtime, past = self._service.runtime, self._past
        view = runtime.core.view

        def activities(machines: Iterable[str]) -> dict[str, float]:
            return _all_of(Activity, Counter[str](map(view.activity, machines)))

        tasks = Counter[str](task.state for task in view.tasks_under_way())
        tasks[TaskState.QUEUED] = view.open_tasks - tasks.total()
        open_states = (state for state in TaskState if not state.is_final)
        alarms = Counter[str](alarm.kind for alarm in view.alarms())
        driven = {"empty": past.driven_m[True], "laden": past.driven_m[False]}
        yield _gauge("in_command", "1 while in command.", runtime.in_command)
        yield _gauge("journal_fault", "1 while it cannot be written.", bool(runtime.journal_fault))
        if team := self._service.team:
            ready = [each for each in team.standbys if each.ready]
            behind = max((each.steps_behind for each in ready), default=0)
            yield _gauge("term", "Of the controller in command. A takeover raises it.", team.term)
            yield _gauge("standbys", "Standbys that are ready to take over.", len(ready))
            yield _gauge("standby_steps_behind", "Writes that a standby has yet to read.", behind)
        yield _gauge("paused", "1 while the whole terminal is paused.", view.paused)
        yield _gauge("closed_links", "Links closed by operators.", len(view.closures()))
        yield _gauge("tasks", "Open tasks.", _all_of(open_states, tasks), "state")
        yield _gauge("vehicles", "Vehicles.", activities(view.vehicle_ids), "activity")
        yield _gauge("cranes", "Cranes.", activities(view.crane_ids), "activity")
        yield _gauge("alarms", "Active alarms.", _all_of(AlarmKind, alarms), "kind")
        yield _gauge("replan_p99_seconds", "Of recent replans.", runtime.replans.p99_ms / 1000)
        yield _gauge("consoles", "Open consoles.", self._feed.browsers)
        events = _all_of(EventType, Counter[str](dict(past.counts.items())))
        yield _counter("events", "Dispatch events.", events, "type")
        yield _counter("driven_meters", "Distance driven.", driven, "load")
        yield _counter("replans", "Replans.", runtime.replans.count)
        yield _counter(
            "malformed_messages", "Unreadable messages.", self._service.gateway.malformed
        )
        yield _counter("consoles_dropped", "Consoles dropped as too slow.", self._feed.dropped)


def _all_of(kinds: Iterable[str], counts: Mapping[str, int]) -> dict[str, float]:
    """With its zeros, since a series that comes and goes is hard to alert on."""
    return {str(kind): counts.get(kind, 0) for kind in kinds}


def _gauge(name: str, help: str, value: float | Mapping[str, float], label: str = "") -> Metric:
    return _filled(
        GaugeMetricFamily(f"quaytwin_{name}", help, labels=[label] if label else []), value
    )


def _counter(name: str, help: str, value: float | Mapping[str, float], label: str = "") -> Metric:
    return _filled(
        CounterMetricFamily(f"quaytwin_{name}", help, labels=[label] if label else []), value
    )


def _filled(
    family: GaugeMetricFamily | CounterMetricFamily, value: float | Mapping[str, float]
) -> Metric:
    if isinstance(value, Mapping):
        for label, number in value.items():
            family.add_metric([label], number)
    else:
        family.add_metric([], value)
    return family
