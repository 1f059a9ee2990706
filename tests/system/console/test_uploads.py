from playwright.sync_api import expect

from quaytwin.terminals import load_terminal
from tests.controller.core.ships.calls import boxes
from tests.system.console.gestures import press, upload


def test_foreign_headers_and_an_encoding_are_chosen_and_the_upload_is_attributed(page, virtual):
    console = virtual(1)
    upload(page, "Nr;Kran;Block;Bay\nMüller;QC1;B1;1\n".encode("cp1252"))
    dialog = page.locator("dialog")
    expect(dialog).to_contain_text("has no column task or quay_crane")
    expect(dialog).not_to_contain_text("--")
    dialog.locator("[name=task]").select_option("Nr")
    dialog.locator("[name=quay_crane]").select_option("Kran")
    press(page, "Upload")
    expect(dialog).to_contain_text("is not UTF-8")
    expect(dialog).not_to_contain_text("--")
    dialog.locator("[name=encoding]").select_option("cp1252")
    press(page, "Upload")
    expect(page.locator("#notice")).to_have_text("Accepted: 1.")
    assert console.state("Müller")

    upload(page, "Nr,Kran,Block,Bay,Art\nOut,QC1,B1,1,E\n", using="Upload as…")
    mapping = b"""format = "quaytwin.columns/1"
        columns = { task = "Nr", quay_crane = "Kran", direction = "Art" }
        words.direction.E = "load"
    """
    saved = {"name": "tos.toml", "mimeType": "text/plain", "buffer": mapping}
    dialog.locator("[name=saved]").set_input_files(saved)
    press(page, "Upload")
    expect(page.locator("#tasks tr[data-key=Out]")).to_contain_text("Load")
    page.click("#events-tab")
    page.get_by_label("Which events").select_option("operators")
    attributed = "console:operator: upload ship.csv: Accepted: 1."
    expect(page.locator("#events tbody tr")).to_contain_text([attributed] * 2)


def as_csv(rows):
    return "task,ship,quay_crane,block,bay\n" + "".join(f"{i},A,{c},B1,{b}\n" for i, c, b in rows)


def test_a_revision_shows_its_differences_and_is_not_applied_once_they_are_others(page, virtual):
    console = virtual(1, terminal=load_terminal("port"))
    console.submit(boxes("A", 8, block="B1"))
    console.run_until_state("a0", "on_board")
    page.click("#tasks-tab")
    page.get_by_label("What an upload does").select_option("replace")
    same = [(id, "QC1", 11) for id in ("a2", "a3", "a6", "a4", "a5")]
    upload(page, as_csv([("a1", "QC2", 4), *same, ("a9", "QC1", 2)]))
    dialog, rows = page.locator("dialog"), page.locator("dialog tbody tr")
    expect(rows).to_contain_text(
        [
            "Too latea0too late to cancel",
            "Cancelleda7QC1 to B1 bay 11",
            "Changeda1quay_crane QC1 → QC2bay 11 → 4",
            "Reordereda6now after a3 at QC1",
            "Addeda9QC1 to B1 bay 2",
        ]
    )
    page.get_by_label("Search the differences").fill("A9")
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)

    console.run_until_state("a1", "on_board")
    press(page, "Replace")
    expect(dialog).to_contain_text("The work has moved on")
    expect(rows.first).to_contain_text("a1too late to change quay_crane")
    assert (console.view.task("a9"), console.state("a7")) == (None, "queued")

    console.submit(boxes("A", 1, first=10))
    page.get_by_label("Do it even if").check()
    press(page, "Replace")
    expect(dialog).to_contain_text("was taken, but not quite as shown")
    expect(rows).to_have_text(["Cancelleda10QC1 to B2 bay 11"])
    assert (console.state("a9"), console.state("a7")) == ("queued", "cancelled")


def test_over_http_a_fingerprint_that_no_longer_fits_is_a_conflict(virtual):
    console = virtual(1)
    console.submit(boxes("A", 2))

    def replace(**more):
        query = {"replace": True, **more}
        return console.api.post("/api/tasks", params=query, content=as_csv([("a0", "QC1", 4)]))

    first = replace(dry_run=True).json()["fingerprint"]
    console.submit(boxes("A", 1, first=2))
    conflict = replace(expect=first)
    assert (conflict.status_code, conflict.json()["counts"]["cancelled"]) == (409, 2)
    assert console.view.open_tasks == 3
    assert replace(expect=conflict.json()["fingerprint"]).status_code == 200
    assert console.view.open_tasks == 1
    assert replace(replace=False, expect=first).status_code == 422
