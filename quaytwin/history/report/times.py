"""Times as a report writes them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from quaytwin.history.period import Period
from quaytwin.history.report.markup import Unbroken


@dataclass(frozen=True)
class Times:
    period: Period
    zone: tzinfo | None = None
    """None: that of this computer."""

    @property
    def legend(self) -> str:
        if not self.period.clocks:
            return "Times count from the start, as hours:minutes:seconds"
        return f"Times are in {self.zone}" if self.zone else "Times are local"

    def at(self, time_ms: int | None, *, in_full: bool = False) -> Unbroken | None:
        """The day is left out if it is the only one of the period."""
        if time_ms is None:
            return None
        if not self.period.clocks:
            return Unbroken("\N{MINUS SIGN}" * (time_ms < 0) + duration_s(abs(time_ms) // 1000))
        try:
            moment, *ends = map(self._moment, (time_ms, *self.period.span))
        except (OverflowError, ValueError, OSError):  # a recorded message may say anything
            return None
        day = f"{moment.day} {moment:%b} " * any(end.date() != moment.date() for end in ends)
        day = f"{moment:%Y-%m-%d} " if in_full else day
        return Unbroken(f"{day}{moment:%H:%M:%S} {_offset(moment)}")

    def _moment(self, time_ms: int) -> datetime:
        assert self.period.clocks
        return datetime.fromtimestamp(self.period.clocks.unix_s(time_ms), UTC).astimezone(self.zone)


def duration(span_ms: int) -> Unbroken:
    minutes, seconds = divmod(round(span_ms / 1000), 60)
    return Unbroken(f"{minutes // 60}:{minutes % 60:02}:{seconds:02}")


def duration_s(seconds: int) -> Unbroken:
    return duration(seconds * 1000)


def _offset(moment: datetime) -> str:
    """Such as UTC+5:30. It tells apart the two hours that share a name when summer time ends."""
    ahead = round((moment.utcoffset() or timedelta()) / timedelta(minutes=1))
    hours, minutes = divmod(abs(ahead), 60)
    if not ahead:
        return "UTC"
    return f"UTC{'+' if ahead > 0 else '-'}{hours}" + (f":{minutes:02}" if minutes else "")
