"""A forecast as the background process makes it."""

import pickle
from pathlib import Path

from quaytwin.forecast.question import Change, Forecast, Present
from quaytwin.history.journals import read_present
from twin.names import NodeId, VehicleId


def answer(
    site: bytes,
    fleet: dict[VehicleId, NodeId],
    journal: Path,
    present: Present,
    change: Change,
) -> Forecast:
    """It reads the journal itself, so the controller copies nothing."""
    from quaytwin.forecast.simulation import forecast

    saved, written_ms = read_present(journal)
    present = present._replace(now_ms=max(present.now_ms, written_ms))
    return forecast(pickle.loads(site), fleet, saved, present, change)
