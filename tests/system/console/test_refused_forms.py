"""A form that is refused comes back as it was left, and says why."""

from playwright.sync_api import expect

from tests.system.console.gestures import open_task, press, upload
from tests.virtual_site import task


def test_a_refused_redirect_keeps_its_block_and_bay(page, virtual):
    console = virtual(1)
    console.submit([task("a", release_s=900)])
    open_task(page, "a")
    press(page, "Redirect…")
    dialog = page.locator("dialog")
    dialog.locator("[name=block]").select_option("B3")
    dialog.locator("[name=bay]").fill("999")
    press(page, "Redirect")
    expect(dialog.get_by_role("alert")).to_contain_text("not bay 999")
    expect(dialog.locator("[name=block]")).to_have_value("B3")
    expect(dialog.locator("[name=bay]")).to_have_value("999")
    dialog.locator("[name=bay]").fill("9")
    press(page, "Redirect")
    expect(page.locator("#inspector")).to_contain_text("B3")
    expect(dialog).to_have_count(0)
    assert (console.view.task("a").block, console.view.task("a").bay) == ("B3", 9)

    press(page, "After…")
    dialog.locator("[name=after]").fill("nothing")
    press(page, "Resequence")
    expect(dialog.get_by_role("alert")).to_contain_text("Refused")
    expect(dialog.locator("[name=after]")).to_have_value("nothing")
    press(page, "Back")
    expect(dialog).to_have_count(0)


def test_a_refused_upload_keeps_the_columns_that_were_picked(page, virtual):
    console = virtual(1)
    upload(page, "Nr,Kran,Block,Bay\nT1,QC1,B1,1\n")
    dialog = page.locator("dialog")
    dialog.locator("[name=task]").select_option("Nr")
    press(page, "Upload")
    expect(dialog).to_contain_text("has no column quay_crane")
    expect(dialog.locator("[name=task]")).to_have_value("Nr")
    dialog.locator("[name=quay_crane]").select_option("Kran")
    press(page, "Upload")
    expect(page.locator("#notice")).to_have_text("Accepted: 1.")
    assert console.state("T1")
