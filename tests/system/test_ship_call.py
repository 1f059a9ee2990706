"""The call that docs/operating/ship-calls.md describes, with real processes."""

import httpx

from tests.ports import free_port
from tests.processes import ROOT, until

SHIP = "MSC A/B"


def write(path, rows):
    lines = (f"{id},{SHIP},ZZZU00000{id},{crane},B1,{bay}\n" for id, crane, bay in rows)
    path.write_text(f"task,ship,container,quay_crane,block,bay\n{''.join(lines)}")
    return path


def test_a_late_ship_is_revised_held_through_a_kill_and_finished(site):
    port = free_port()
    site.broker()
    controller = site.controller("--http", f"127.0.0.1:{port}")
    bus = site.listen(f"{ROOT}/events/+", f"{ROOT}/status", f"{ROOT}/ships/+")
    first = write(site.folder / "first.csv", [(1, "QC1", 1), (2, "QC1", 2), (3, "QC1", 3)])
    second = write(site.folder / "second.csv", [(1, "QC2", 1), (2, "QC1", 2), (4, "QC1", 4)])
    site.client("submit", first).ends_with(0)
    site.client("ctl", "set-ship", SHIP, "--arrival-s", 7200).ends_with(0)
    assert "Now held." in site.client("ctl", "hold-ship", SHIP).ends_with(0).out

    trial = site.client("submit", second, "--replace", "--dry-run").ends_with(0).out.splitlines()
    done = site.client("submit", second, "--replace").ends_with(0).out.splitlines()
    assert done == [
        "added      4  QC1 to B1 bay 4",
        "changed    1  quay_crane QC1 to QC2",
        "cancelled  3  QC1 to B1 bay 3",
        "1 added, 1 changed, 1 cancelled, 0 too late, 1 unchanged.",
    ]
    assert trial[:-1] == done[:-1]
    cancelled = write(site.folder / "cancelled.csv", [(3, "QC1", 3)])
    assert "--amend" in site.client("submit", cancelled).ends_with(1).err
    again = write(site.folder / "again.csv", [(3, "QC1", 3), (4, "QC1", 4)])
    assert "will not be done" in site.client("submit", again).ends_with(0).err

    controller.sigkill()
    site.controller("--http", f"127.0.0.1:{port}")
    site.simulators()
    assert "stays held" in (
        site.client("ctl", "set-ship", SHIP, "--arrival-s", 0, "--timeout", 120).ends_with(0).out
    )
    site.client("ctl", "release-ship", SHIP).ends_with(0)
    site.client("submit", cancelled, "--amend", "--wait").ends_with(0)
    until(lambda: bus.events("ship_finished"), "the ship's end")
    assert "too late   1" in site.client("submit", first, "--amend").ends_with(1).out

    (ship,) = httpx.get(f"http://127.0.0.1:{port}/api/ships", trust_env=False).json()
    assert (ship["ship"], ship["done"], ship["left"]) == (SHIP, 4, 0)
    assert bus.on("/ships/MSC%20A%2FB")[-1] == ship
    containers = {event["container"] for event in bus.events("task_completed")}
    assert containers == {f"ZZZU00000{id}" for id in "1234"}
