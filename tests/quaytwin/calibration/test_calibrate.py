import json
import shutil
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from adapters.recordings import RecordingWriter
from adapters.runs.run_files import write_run
from controller.journal import Journal
from quaytwin.calibration.findings import Finding
from quaytwin.calibration.rewriting import write_calibrated
from quaytwin.calibration.sample_files import write_samples
from quaytwin.terminals import load_terminal
from tests.twin.learning.terminals import FILE, small
from tests.virtual_site import Site, task
from twin.learning.estimates import Figure, Series
from twin.learning.samples import Sample

ACTUAL = {"quay": 0.8, "yard": 1.3, "speed": 0.85, "slow_crane": 1.4}
EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    (folder / "small.toml").write_text(FILE)
    with (
        Journal(folder / "state", "small") as journal,
        RecordingWriter(folder / "all.mcap", "small") as everything,
        RecordingWriter(folder / "states.mcap", "small") as states,
    ):
        site = Site(8, terminal=small(), actual=small(**ACTUAL), journal=journal)

        def record(message, now_ms):
            everything.add(message, site.timescale.unix_s(now_ms))
            if message.topic.endswith("/state"):
                states.add(message, site.timescale.unix_s(now_ms))

        site.tap(record)
        site.submit(task(n, f"QC{n % 2 + 1}", f"B{n % 4 + 1}", n * 7 % 40 + 1) for n in range(64))
        write_run(folder / "run.json", site.finish())
    return folder


@pytest.mark.parametrize("source", ["state", "all.mcap", "states.mcap", "run.json"])
@pytest.mark.slow
def test_it_recovers_the_true_figures(cli, sources, source):
    status, printed, _ = cli(
        "calibrate", sources / source, "--terminal", sources / "small.toml", "--out", "new.toml"
    )
    assert status == 0
    found, actual = load_terminal("new.toml"), small(**ACTUAL)
    for crane in ("QC1", "QC2", "YC3"):
        ours, true = found.figures[crane], actual.figures[crane]
        assert ours.handover_ms == approx(true.handover_ms, rel=0.03)
        assert ours.stack_ms == approx(true.stack_ms, rel=0.03)
        assert ours.speed_m_s == approx(true.speed_m_s, rel=0.03)
        if true.trolley:
            assert ours.trolley.cycle_ms == approx(true.trolley.cycle_ms, rel=0.03)
    assert found.body.speed_m_s == approx(actual.body.speed_m_s, rel=0.03)
    assert found.body.acceleration_m_s2 == approx(0.6, rel=0.03)

    text = Path("new.toml").read_text()
    assert text.startswith("# Two cranes at one berth.") and "# from the data sheet" in text
    assert "alternating_cycle_s" not in text  # nothing was loaded
    assert set(tomllib.loads(text)["cranes"]) <= {"QC1", "QC2"}
    rows = {line.split()[0]: line.split() for line in printed.splitlines()}
    assert rows["yard.handover_s"][4:] == ["64", "changed"]
    assert " ".join(rows["quay.alternating_cycle_s"][4:]) == "0 too few samples: left as it is"


@pytest.mark.slow
def test_a_calibrated_file_stays_as_it_is_when_calibrated_again(cli, sources):
    cli("calibrate", sources / "state", "--terminal", sources / "small.toml", "--out", "1.toml")
    assert cli("calibrate", sources / "state", "--terminal", "1.toml", "--out", "2.toml")[0] == 0
    assert Path("2.toml").read_text() == Path("1.toml").read_text()


def shadow_folder(terminal, **samples):
    Path("shadow").mkdir()
    measured = {
        crane: {Figure.HANDOVER: Series(30.0, tuple(map(Sample, ratios)))}
        for crane, ratios in samples.items()
    }
    write_samples(Path("shadow"), terminal, measured)
    return "shadow"


def test_a_built_in_terminal_gets_a_file(cli):
    source = shadow_folder("port", YC1=[1.2] * 6, YC2=[1.2] * 6, YC3=[1.0] * 6, YC4=[2.0] * 2)
    assert cli("calibrate", source, "--terminal", "port", "--out", "port.toml")[0] == 0
    figures = load_terminal("port.toml").figures
    assert figures["YC3"].handover_ms == 30_000  # it is as the file said, unlike the others
    assert figures["YC1"].handover_ms == figures["YC9"].handover_ms > 35_000


@pytest.mark.parametrize("ratios", [[1.5] * 4, [1.0, 1.9, 1.2, 1.7, 1.1, 1.6]])
def test_too_few_samples_change_nothing(cli, ratios):
    Path("small.toml").write_text(FILE)
    source = shadow_folder("small", YC1=ratios)
    assert cli("calibrate", source, "--terminal", "small.toml", "--out", "new.toml")[0] == 0
    assert Path("new.toml").read_text() == FILE


def test_paper_has_figures_but_no_file(cli):
    source = shadow_folder("paper", QC1=[1.2] * 6)
    status, _, complaint = cli("calibrate", source, "--out", "paper.toml")
    assert status == 2 and "Leave out --out" in complaint and not Path("paper.toml").exists()
    status, printed, _ = cli("calibrate", source)
    assert status == 0 and printed.splitlines()[1].split()[:3] == ["quay.handover_s", "30", "36"]


def test_a_lif_file_is_still_found_from_another_folder(tmp_path):
    shutil.copytree(EXAMPLES, old := tmp_path / "old")
    source = old / "from-lif.toml"
    (out := tmp_path / "a" / "b" / "new.toml").parent.mkdir(parents=True)
    finding = Finding(("yard",), Figure.STACK, 65, 80, 20, 0.01)
    write_calibrated(source.read_text(), old, [finding], out)
    assert load_terminal(out).roads.links == load_terminal(source).roads.links


@pytest.mark.parametrize("source", ["state", "all.mcap", "run.json"])
@pytest.mark.slow
def test_a_source_of_another_terminal_is_refused(cli, sources, source):
    status, _, complaint = cli("calibrate", sources / source, "--terminal", "port")
    assert status == 2 and "is of the terminal 'small', not of 'port'" in complaint


@pytest.mark.slow
def test_it_never_writes_over_what_it_reads(cli, sources):
    terminal = sources / "small.toml"
    for out in (terminal, sources / "state" / "journal.sqlite"):
        status, _, complaint = cli(
            "calibrate", sources / "state", "--terminal", terminal, "--out", out
        )
        assert status == 2 and "this command reads it" in complaint


@pytest.mark.parametrize("damage", [{"format": "quaytwin.measured/2"}, {"machines": 3}])
def test_a_damaged_file_of_samples_is_named(cli, damage):
    path = Path(shadow_folder("port", YC1=[1.2])) / "measured.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    status, _, complaint = cli("calibrate", "shadow", "--terminal", "port")
    assert status == 2 and "measured.json is not a file of the format" in complaint


@pytest.mark.parametrize(
    "figures",
    [
        "",
        "yard = { stack_s = 70 }\ncranes = { YC2 = { stack_s = 60 } }\n",
        "yard.stack_s = 70\ncranes.YC2.stack_s = 60\n",
        "[cranes.YC2]\r\nstack_s = 60\r\n[yard]\r\nstack_s = 70\r\n[cranes.YC5]\r\nstack_s = 1",
    ],
)
def test_figures_find_their_place_however_the_file_is_written(tmp_path, figures):
    head = 'format = "quaytwin.terminal/1"\nname = "small"\n'
    text = head + "u_shape = { quay_cranes = 2, blocks = 4, slots = 10 }\n" + figures
    tables = ("yard",), ("cranes", "YC1"), ("cranes", "YC2")
    found = [Finding(table, Figure.HANDOVER, 30, 40 + n, 9, 0) for n, table in enumerate(tables)]
    write_calibrated(text, tmp_path, found, tmp_path / "new.toml")
    cranes = load_terminal(tmp_path / "new.toml").figures
    assert [cranes[f"YC{n}"].handover_ms for n in (3, 1, 2)] == [40_000, 41_000, 42_000]
    assert cranes["YC2"].stack_ms == (60_000 if figures else 65_000)
