"""The view: nothing that it gives can change, or be used to change the core."""

from dataclasses import fields, is_dataclass
from enum import Enum

from pydantic import BaseModel

from adapters.worklists.generator import generate_tasks
from controller.core.view import Activity
from simulators.faults import FatalError
from tests.virtual_site import Site
from twin.messages.controls import CloseLink
from twin.time import FOREVER


def is_immutable(value):
    if isinstance(value, tuple | frozenset):
        return all(map(is_immutable, value))
    if isinstance(value, BaseModel):
        return value.model_config.get("frozen") and all(is_immutable(v) for _, v in value)
    if is_dataclass(value):
        parts = (getattr(value, field.name) for field in fields(value))
        return value.__dataclass_params__.frozen and all(map(is_immutable, parts))
    return isinstance(value, str | int | float | Enum | None)


def in_traffic():
    """With AGV1 broken down on the road."""
    site = Site(4)
    site.submit(t.model_copy(update={"ship": "A"}) for t in generate_tasks(site.terminal, 20, 0))
    view = site.core.view
    site.run_until(lambda: view.completed_tasks and len(view.vehicle("AGV1").base) > 1)
    site.inject(FatalError(machine="AGV1"))
    site.control(CloseLink(start="40", end="39"))
    site.run_for(1)
    return site, view


def test_every_value_is_immutable():
    _, view = in_traffic()
    machines = (*view.vehicle_ids, *view.crane_ids)
    kinds = {
        "vehicles": map(view.vehicle, view.vehicle_ids),
        "reserved": map(view.reserved, view.vehicle_ids),
        "cranes": map(view.crane, view.crane_ids),
        "waits": map(view.waits, machines),
        "handovers": map(view.handovers, view.terminal.rails),
        "ships": view.ships(),
        "tasks": (*view.tasks_under_way(), *view.tasks_queued(), *view.tasks_finished()),
        "alarms": view.alarms(),
        "closures": view.closures(),
    }
    for kind, values in kinds.items():
        values = tuple(values)
        assert any(values) and is_immutable(values), kind


def test_each_task_is_in_one_group():
    _, view = in_traffic()
    still_open = [task.id for task in (*view.tasks_under_way(), *view.tasks_queued())]
    finished = [task.id for task in view.tasks_finished()]
    assert (len(still_open), len(finished)) == (view.open_tasks, view.completed_tasks)
    assert len({*still_open, *finished}) == 20


def test_a_broken_vehicle_reserves_its_base_without_end_and_nothing_else():
    site, view = in_traffic()
    vehicle, table = view.vehicle("AGV1"), view.reservations()
    assert vehicle.pinned and vehicle.activity is Activity.FAULT
    its = {n: w for n, windows in table.nodes.items() for w in windows if w.vehicle == "AGV1"}
    assert its.keys() == set(vehicle.base)
    assert all(w.from_ms <= site.now_ms and w.until_ms >= FOREVER for w in its.values())
