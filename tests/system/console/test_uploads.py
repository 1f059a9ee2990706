from playwright.sync_api import expect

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
