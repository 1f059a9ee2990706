import csv
import json

import pytest

from benchmarks.tools.ships import workbook
from quaytwin import InputError, load_terminal, read_tasks
from tests.needs import REPOSITORY

PAPER = load_terminal("paper")
EXPORT = (REPOSITORY / "examples/own-columns.csv").read_text()
MAPPING = (REPOSITORY / "examples/own-columns.toml").read_text()
FORMS = {
    "csv": str.encode,
    "title and semicolons": lambda text: ("Moves, Monday\n\n" + text.replace(",", ";")).encode(),
    "units": lambda text: text.replace("NOTE\n", "NOTE\n,,,,,[kg],\n").encode(),
    "joined": lambda text: (text + text).encode(),
    "json": lambda text: json.dumps(list(csv.DictReader(text.splitlines()))).encode(),
    "xlsx": lambda text: workbook(list(csv.reader(text.splitlines()))),
}


@pytest.fixture
def read(tmp_path):
    def read(form="csv", export=EXPORT, mapping=MAPPING):
        (tmp_path / "list").write_bytes(FORMS[form](export))
        (tmp_path / "map.toml").write_text(mapping or "")
        return read_tasks(tmp_path / "list", PAPER, columns=mapping and tmp_path / "map.toml")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_a_mapping_reads_an_export_with_its_own_words(form, read):
    first, second = read(form)
    assert (first.task, first.direction, first.block, first.bay) == ("M1", "discharge", "B2", 1)
    assert (first.weight_kg, first.x_note) == (21500, "seal checked")
    assert (second.direction, second.quay_crane, second.model_extra) == ("load", "QC2", {})


@pytest.mark.parametrize("form", FORMS)
def test_without_one_the_error_names_what_is_there_what_lacks_and_the_way_out(form, read):
    with pytest.raises(InputError) as refusal:
        read(form, mapping=None)
    for words in ("MOVE_KIND", "no column task or quay_crane or block or bay", "--columns"):
        assert words in str(refusal.value)


@pytest.mark.parametrize("form", FORMS)
def test_a_mapped_header_that_is_gone_never_turns_loads_into_discharges(form, read):
    with pytest.raises(InputError, match="no column MOVE_KIND"):
        read(form, EXPORT.replace("MOVE_KIND", "KIND"))


def test_a_word_that_is_not_mapped_is_named(read):
    with pytest.raises(InputError, match="line 3: unknown direction 'SHFT'"):
        read(export=EXPORT.replace("LOAD", "SHFT"))


def test_one_header_may_fill_two_columns_and_takes_over_from_our_own_name(read):
    export = EXPORT.replace("MOVE_NO", "task")
    first, _ = read(export=export, mapping=MAPPING.replace('"MOVE_NO"', '"UNIT"'))
    assert first.task == first.container == "CSQU3054383"


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("block =", "blok =", "line 10: columns.blok is no column of a task"),
        ("columns/1", "columns/2", "this version reads"),
        ("bay = 1", "bay = [1]", "defaults.bay must be text or a number"),
        ("[defaults]", "[default]", "did you mean defaults"),
        ("bay = 1", "", "has no column bay"),
    ],
)
def test_a_mistake_in_a_mapping_is_named(old, new, says, read):
    with pytest.raises(InputError, match=says):
        read(mapping=MAPPING.replace(old, new))


def test_the_commands_take_it(cli):
    export, mapping = (REPOSITORY / f"examples/own-columns.{kind}" for kind in ("csv", "toml"))
    status, out, err = cli("tasks", export, "--columns", mapping, "--json")
    assert (status, err) == (0, "")
    assert json.loads(out)[0]["x_note"] == "seal checked"
    assert (
        cli(
            "plan",
            export,
            "--columns",
            mapping,
            "--agvs",
            1,
            "--solver",
            "greedy",
            "--out",
            "p.json",
        )[0]
        == 0
    )
    assert cli("tasks", "--generate", 3, "--columns", mapping)[0] == 2
