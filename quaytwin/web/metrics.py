"""/metrics: read from the twin when it is asked for, so that control keeps no extra books."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.core.machines import Crane, Vehicle
from quaytwin.web.feed import Feed
from quaytwin.web.live_machines import activity
from quaytwin.web.recollection import Recollection
from quaytwin.web.views import Activity
from twin.events import AlarmKind, EventType
from twin.tasks import TaskState

if TYPE_CHECKING:
    from quaytwin.service.controller import ControllerService


def registry(service: "ControllerService", past: Recollection, feed: Feed) -> CollectorRegistry:
    metrics = CollectorRegistry()
    ProcessCollector(registry=metrics)
    metrics.register(_TwinCollector(service, past, feed))
    return metrics


class _TwinCollector(Collector):
    def __init__(self, service: "ControllerService", past: Recollection, feed: Feed) -> None:
        self._service, self._past, self._feed = service, past, feed

    def collect(self) -> Iterator[Metric]:
        runtime, past = self._service.runtime, self._past
        live = runtime.core.live

        def activities(machines: Iterable[Vehicle | Crane]) -> dict[str, float]:
            return _all_of(Activity, Counter(activity(live, machine) for machine in machines))

        store = live.tasks
        tasks = Counter[str](b.state for r in store.under_way.values() for b in store.boxes(r))
        tasks[TaskState.QUEUED] = len(store.open) - tasks.total()
        open_states = (state for state in TaskState if not state.is_final)
        alarms = Counter[str](kind for kind, _ in live.outbox.alarms)
        driven = {"empty": past.driven_m[True], "laden": past.driven_m[False]}
        yield _gauge("in_command", "1 while in command.", runtime.in_command)
        yield _gauge("journal_fault", "1 while it cannot be written.", bool(runtime.journal_fault))
        yield _gauge("paused", "1 while the whole terminal is paused.", live.paused)
        yield _gauge("closed_links", "Links closed by operators.", len(live.closed_links))
        yield _gauge("tasks", "Open tasks.", _all_of(open_states, tasks), "state")
        yield _gauge("vehicles", "Vehicles.", activities(live.vehicles.values()), "activity")
        yield _gauge("cranes", "Cranes.", activities(live.cranes.values()), "activity")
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
