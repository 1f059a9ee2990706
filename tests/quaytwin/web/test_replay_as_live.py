"""At every moment of a troubled shift, each source's replay shows what the live console showed."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from adapters.worklists.generator import generate_tasks
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from quaytwin.terminals import load_terminal
from quaytwin.web.past.scene import Archive, PastScene
from simulators import faults
from tests.quaytwin.web.watched import AtOnce, Watched, screen
from tests.rack_terminals import mixed_work, rack_terminal
from tests.virtual_site import task
from twin.messages import controls

pytestmark = pytest.mark.slow

ON_THE_BUS_MS = 20
"""The sources date what happened by when they heard of it. So close to an event, none is asked."""


def carrier(site):
    """A loaded vehicle on its way."""
    view = site.core.view
    moving = (id for id in view.vehicle_ids if view.activity(id) == "moving" and view.load(id))
    return next(moving, None)


async def every_trouble(folder):
    terminal = load_terminal("paper")
    site = Watched(folder, terminal, 8)
    work = generate_tasks(terminal, 36, seed=2)
    site.submit(t.model_copy(update={"ship": "Nordic Star", "due_s": 1500}) for t in work)
    await site.watch_until(lambda: site.now_ms > 100_000 and carrier(site))
    site.inject(faults.FatalError(machine=(broken := carrier(site))))
    await site.watch(170)
    site.do(controls.Ack(kind="vehicle_fault", subject=broken))
    site.do(controls.AddNote(text="The workshop comes for it at 10."))
    await site.watch(15)
    site.do(controls.Shelve(kind="vehicle_fault", subject=broken, minutes=0.5))
    await site.watch(45)
    site.do(controls.Remove(vehicle=broken, box="quay"))
    site.inject(faults.Removed(machine=broken))
    await site.watch(60)
    site.inject(faults.Repair(machine=broken))
    site.do(controls.Restore(machine=broken))
    site.do(controls.RemoveNote(number=1))
    site.do(controls.CloseLink(start="40", end="39"))
    site.do(controls.CloseArea(name="Lane 3", links=["7>6", "6>5"], reason="Oil"))
    site.do(controls.Withdraw(machine="AGV8"))
    await site.watch(90)
    site.do(controls.OpenLink(start="40", end="39"))
    site.do(controls.OpenArea(name="Lane 3"))
    await site.watch_until(lambda: carrier(site))
    site.do(controls.Pause(vehicle=carrier(site)))
    await site.watch(40)
    site.do(controls.Pause())
    await site.watch(40)
    site.do(controls.Resume())
    site.do(controls.WindStop(cranes=["QC1", "QC2"]))
    site.do(controls.Withdraw(machine="YC1"))
    site.inject(faults.CraneOutage(machine="QC3", duration_s=150))
    await site.watch(160)
    site.do(controls.EndWindStop(cranes=["QC1", "QC2"]))
    site.do(controls.Restore(machine="YC1"))
    site.do(controls.HoldShip(ship="Nordic Star"))
    await site.watch(30)
    site.do(controls.ReleaseShip(ship="Nordic Star"))
    await site.watch(30)
    site.crash(down_s=30)
    await site.watch(100)
    site.inject(faults.FailedHandover(machine="QC1"))
    await site.watch_until(lambda: carrier(site))
    site.inject(faults.EmergencyStop(machine=carrier(site)))
    await site.watch(60)  # and so the shift ends with a broken vehicle
    return site


async def twins_and_trucks(folder):
    terminal = load_terminal("port")
    site = Watched(folder, terminal, 6, plan=faults.HEAVY, seed=1)
    site.submit(generate_tasks(terminal, 20, seed=1))
    await site.watch(600)
    return site


async def racks(folder):
    site = Watched(folder, rack_terminal(), 3)
    site.submit(mixed_work(12))
    site.inject(faults.FailedHandover(machine="YC1"))
    await site.watch_until(lambda: site.now_ms > 200_000 and carrier(site))
    site.inject(faults.FatalError(machine=carrier(site), duration_s=150))
    await site.watch(500)
    return site


@pytest.fixture(scope="module", params=[every_trouble, twins_and_trucks, racks])
def shift(request, tmp_path_factory):
    site = asyncio.run(request.param(tmp_path_factory.mktemp("shift")))
    screens = [
        each
        for each in site.screens
        if all(abs(event.time_ms - each.frame.time_ms) > ON_THE_BUS_MS for event in site.events)
    ]
    site.end()
    return SimpleNamespace(work=request.param, screens=screens, site=site, periods=site.periods())


@pytest.fixture(scope="module", params=["run", "journal", "recording"])
def pairs(request, shift):
    """Each live screen, with the replay's for that moment."""
    return beside(shift.screens, shift.periods[request.param])


def beside(screens, period):
    archive = Archive(period)

    async def replayed():
        return [await screen(PastScene(archive, live.frame.time_ms)) for live in screens]

    return list(zip(screens, asyncio.run(replayed()), strict=True))


def differences(pairs, facts):
    """`facts` gives a dict of a screen. Also says how many there were that are not empty."""
    found, count = [], 0
    for live, past in pairs:
        was, shown = facts(live), facts(past)
        for key in was.keys() | shown.keys():
            count += bool(was.get(key) or shown.get(key))
            if was.get(key) != shown.get(key):
                found.append((live.frame.time_ms, key, was.get(key), shown.get(key)))
    return found, count


def recorded(screen):
    frame, shift = screen.frame, screen.shift
    return {
        "alarms": [
            (a.kind, a.subject, a.caused_by, a.is_consequence, a.acknowledged_by, a.shelved_by)
            for a in frame.alarms
        ],
        "causes": [alarm.message for alarm in frame.alarms if alarm.kind != "long_wait"],
        "closures": frame.closed_links,
        "pause": frame.paused and (frame.standstill, sorted(frame.pausing)),
        "racks": frame.racks,
        "areas": [(area.name, area.links, area.operator, area.reason) for area in shift.areas],
        "wind": shift.wind_stops,
        "decided": (shift.paused, shift.withdrawn, shift.removed, shift.held_ships),
        "shelves": [(shelf.kind, shelf.subject, shelf.operator) for shelf in shift.shelves],
        "notes": [(note.number, note.text, note.operator) for note in shift.notes],
        "withdrawn": [id for id, detail in screen.details.items() if detail.withdrawn],
        "twins": [(v.id, v.task, v.twin) for v in frame.vehicles if v.loaded and v.twin],
        "loads": [(v.id, v.task) for v in frame.vehicles if v.loaded],
        "boxes": [(b.task, b.container) for d in screen.details.values() for b in d.boxes],
        "stopped": [
            (each.id, each.activity)
            for each in (*frame.vehicles, *frame.cranes)
            if each.activity in ("fault", "pausing", "paused", "removed", "wind_stop")
        ],
        "tasks": {
            id: (row.state, row.vehicle, row.rack, row.container, row.ship, row.direction)
            for id, row in screen.tasks.items()
            if not row.state.is_final
        },
        "ships": {
            name: (p.state, p.done, p.left, p.due_ms and round(p.due_ms, -3), work.vehicles.keys())
            for name, work in screen.ships.items()
            if (p := work.progress)
        },
        "shares": {
            name: [(crane.id, crane.lifted, crane.left) for crane in work.cranes]
            for name, work in screen.ships.items()
        },
    }


def test_each_shift_has_what_it_is_there_for(shift):
    work, screens = shift.work, shift.screens
    seen = {name for each in screens for name, fact in recorded(each).items() if fact}
    everything = recorded(screens[0]).keys() - {"twins", "racks"}
    assert seen >= {every_trouble: everything, twins_and_trucks: {"twins"}, racks: {"racks"}}[work]


def test_what_events_record_is_shown_as_it_was(pairs):
    assert differences(pairs, recorded)[0] == []


def test_a_period_that_begins_in_mid_shift_knows_what_still_holds(shift):
    def so_far(screen):
        return {k: v for k, v in recorded(screen).items() if k not in ("ships", "shares", "tasks")}

    for since_s in (300, 440):
        periods = shift.site.periods(datetime.fromtimestamp(ORIGIN_UNIX_S + since_s, UTC))
        screens = [each for each in shift.screens if 0 < each.frame.time_ms / 1000 - since_s < 60]
        found, count = differences(beside(screens, periods["journal"]), so_far)
        assert count and found == []


def test_a_ship_that_is_stopped_is_promised_no_finish(pairs):
    for _, past in pairs:
        for ship in (work.progress for work in past.ships.values()):
            is_windy = past.shift.wind_stops.keys() & set(ship.cranes)
            if ship.cranes and (is_windy or past.frame.paused or ship.state == "held"):
                assert ship.finish_ms is None and ship.reason


async def test_a_wait_moves_to_its_new_cause_and_an_outage_shows(tmp_path):
    site = Watched(tmp_path, load_terminal("paper"), 1)
    site.do(controls.Withdraw(machine="QC1"))
    site.submit([task("a")])
    await site.watch(150)
    site.do(controls.WindStop(cranes=["QC1"]))
    await site.watch(20)
    site.crash(down_s=30)
    await site.watch(40)
    site.end()
    for period in site.periods().values():
        pairs = await asyncio.to_thread(beside, site.screens, period)
        causes = [[[a.caused_by for a in each.frame.alarms] for each in pair] for pair in pairs]
        assert all(live == past for live, past in causes)
        assert [["QC1"]] * 2 in causes and [["wind stop"]] * 2 in causes
        frame = await PastScene(Archive(period), site.now_ms - 20_000).frame(AtOnce())
        assert frame.standstill.startswith("the controller is down")


STOPS_OF_A_BOX = {
    "closed lane": [controls.CloseLink(start=node, end="2") for node in ("3", "18")],
    "no yard crane": [controls.Withdraw(machine=crane) for crane in ("YC1", "YC2")],
}


@pytest.mark.parametrize("stop", STOPS_OF_A_BOX)
async def test_a_crane_whose_box_can_get_no_vehicle_names_the_cause(tmp_path, stop):
    def cranes(screen):
        chains = {c.id: (c.activity, screen.details[c.id].waits) for c in screen.frame.cranes}
        return {id: (doing, [w.message for w in waits]) for id, (doing, waits) in chains.items()}

    site = Watched(tmp_path, load_terminal("paper"), 2)
    for control in STOPS_OF_A_BOX[stop]:
        site.do(control)
    site.submit([task("a"), task("b", "QC4", "B4", release_s=900)])
    await site.watch(100)  # until withdrawn cranes have parked
    site.do(controls.AddNote(text="The history ends here."))
    site.end()
    for period in site.periods().values():
        ((live, past),) = await asyncio.to_thread(beside, site.screens[-1:], period)
        assert cranes(past)["QC1"][0] == "waiting" and cranes(past)["QC4"][0] == "idle"
        assert cranes(past) | {"QC4": None} == cranes(live) | {"QC4": None}


def hold_ups(screen):
    """Each vehicle that a fault, an operator or a closure stops: its wait, and the root of that."""
    chains = {v.id: screen.details[v.id].waits for v in screen.frame.vehicles}
    return {
        id: (waits[0].message, waits[-1].message)
        for id, waits in chains.items()
        if waits and waits[-1].cause in ("fault", "operator", "link")
        if "is late" not in waits[-1].message  # by the measured pace, which is not kept
    }


def test_hold_ups_have_the_same_causes_and_words(pairs):
    found, count = differences(pairs, hold_ups)
    assert count > 20 and len(found) <= count / 20, found


def test_a_crane_whose_box_is_on_a_broken_vehicle_says_so(pairs):
    def held_up(screen):
        chains = (screen.details[crane.id].waits for crane in screen.frame.cranes)
        pairs = (waits[:2] for waits in chains if waits[1:] and "with task" in waits[0].message)
        return {wait.blocker for wait, cause in pairs if "has a fault" in cause.message}

    assert not [live.frame.time_ms for live, past in pairs if held_up(live) - held_up(past)]


def test_a_crane_whose_box_is_stopped_before_it_has_a_vehicle_is_not_idle(pairs):
    def awaits_a_task(screen, crane):
        waits = screen.details[crane.id].waits
        return waits[1:] and "waits for task" in waits[0].message and waits[-1].cause != "plan"

    shown = [
        (live.frame.time_ms, crane.id, then.activity)
        for live, past in pairs
        for crane, then in zip(live.frame.cranes, past.frame.cranes, strict=True)
        if awaits_a_task(live, crane)
    ]
    assert [each for each in shown if each[2] == "idle"] == []


def test_no_vehicle_with_work_is_idle_and_few_are_shown_doing_something_else(pairs):
    assert not [
        v for _, past in pairs for v in past.frame.vehicles if v.task and v.activity == "idle"
    ]
    found, count = differences(pairs, lambda it: {v.id: v.activity for v in it.frame.vehicles})
    assert len(found) <= count / 50, found
