"""Reports and controls that wait for the engine's next turn. A flood pushes out no stop."""

from collections import deque
from collections.abc import Callable

from twin.messages.bus import Message
from twin.messages.controls import CloseLink, Control, ControlRequest, Pause

MOST_REPORTS, MOST_REPORT_BYTES = 20_000, 1 << 26
MOST_CONTROLS = 2_000


class Inbox:
    def __init__(self, is_stop: Callable[[Control], bool]) -> None:
        self._is_stop = is_stop
        self._reports: deque[Message] = deque()
        self._report_bytes = 0
        self._controls: list[ControlRequest] = []

    def __bool__(self) -> bool:
        return bool(self._reports or self._controls)

    def add_report(self, message: Message) -> None:
        """When there are too many, only the newest of each topic stays. It says all there is."""
        self._reports.append(message)
        self._report_bytes += len(message.payload)
        if len(self._reports) > MOST_REPORTS or self._report_bytes > MOST_REPORT_BYTES:
            newest: dict[str, Message] = {}
            for report in reversed(self._reports):
                newest.setdefault(report.topic, report)
            self._reports = deque(reversed(newest.values()))
            self._report_bytes = sum(len(report.payload) for report in self._reports)

    def add_control(self, request: ControlRequest) -> None:
        """When there are too many, only stops stay. The others get no answer, and come again."""
        if len(self._controls) < MOST_CONTROLS:
            self._controls.append(request)
        elif self._is_stop(request.control) and self._has_room_for(request.control):
            stops = {r.control: r for r in (*self._controls, request) if self._is_stop(r.control)}
            self._controls = list(stops.values())

    def _has_room_for(self, stop: Control) -> bool:
        """There are only so many links and vehicles, but any number of names for an area."""
        return isinstance(stop, Pause | CloseLink) or len(self._controls) < 2 * MOST_CONTROLS

    def take_reports(self, most: int = MOST_REPORTS) -> list[Message]:
        reports = [self._reports.popleft() for _ in range(min(most, len(self._reports)))]
        self._report_bytes -= sum(len(report.payload) for report in reports)
        return reports

    def take_controls(self) -> list[ControlRequest]:
        controls, self._controls = self._controls, []
        return controls
