"""The forecast twice from one situation, with the same luck: as it is, and with a change."""

from controller.forecast.forecaster import Forecaster
from controller.forecast.result import Forecast, Group
from controller.forecast.situation import Situation
from quaytwin.forecast.question import Answer, Change, Outcome, WhatIfFinish
from twin.errors import InputError
from twin.time import to_ms


def what_if(forecaster: Forecaster, situation: Situation, change: Change) -> Answer:
    """Raises InputError if no vehicle would be left."""
    going_on = situation._replace(standstill=None)
    changed = forecaster.forecast(_changed(going_on, change))
    unchanged = forecaster.forecast(going_on)
    assumptions = list(unchanged.assumptions)
    if situation.standstill:
        assumptions.append(f"Work goes on now, although {situation.standstill}.")
    until_ms = max(unchanged.until_ms, changed.until_ms)
    outcomes = _outcome(unchanged), _outcome(changed)
    return Answer(str(change), situation.now_ms, until_ms, *outcomes, assumptions)


def _changed(situation: Situation, change: Change) -> Situation:
    vehicles, cranes = dict(situation.vehicles), dict(situation.cranes)
    in_service = [name for name, vehicle in vehicles.items() if not vehicle.withdrawn]
    if change.vehicles_fewer >= len(in_service):
        raise InputError(f"Only {len(in_service)} vehicles are in service, and one must stay.")
    busy = {task.vehicle for task in situation.started}
    for name in sorted(in_service, key=busy.__contains__)[: change.vehicles_fewer]:
        vehicles[name] = vehicles[name]._replace(withdrawn=True)
    if crane := change.crane_out:
        back_ms = situation.now_ms + to_ms(60 * change.crane_out_minutes)
        cranes[crane] = cranes[crane]._replace(back_ms=back_ms, out_since_ms=None)
    closed = situation.closed_links.union([change.closed_link] if change.closed_link else [])
    return situation._replace(vehicles=vehicles, cranes=cranes, closed_links=closed)


def _outcome(forecast: Forecast) -> Outcome:
    return Outcome(
        {crane: _finish(group) for crane, group in forecast.cranes.items()},
        {ship: _finish(group) for ship, group in forecast.ships.items() if ship},
        _finish(forecast.quay),
        _finish(forecast.all_tasks),
    )


def _finish(group: Group) -> WhatIfFinish:
    finish_ms, early_ms, late_ms, reason = group.finish
    return WhatIfFinish(
        finish_ms, early_ms, late_ms, group.undone, reason if group.undone else None
    )
