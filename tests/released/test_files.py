import json
import shutil

import pytest

from tests.released import RELEASES
from tests.released.readings import differences, reading

HAS_CURVES = "0.1.0/from-lif.toml"
"""The release put nodes along its curves that the vehicles' map lacks. It has a test of its own."""
READINGS = [
    pytest.param(release, name, values, id=id)
    for release in RELEASES
    for name, values in json.loads((release / "readings.json").read_text()).items()
    if (id := f"{release.name}/{name}") != HAS_CURVES
]


@pytest.mark.parametrize(("release", "name", "values"), READINGS)
def test_a_file_or_built_in_terminal_reads_to_the_same_values(release, name, values):
    assert list(differences(values, reading(release, name))) == []


def test_without_trajectories_a_lif_file_has_the_roads_of_the_first_release(tmp_path):
    release, name = RELEASES[0], "from-lif.toml"
    shutil.copy(release / "ring.lif.json", tmp_path)
    text = (release / name).read_text()
    (tmp_path / name).write_text(text.replace("[roads]", '[roads]\nlif_omit = ["trajectories"]'))
    values = json.loads((release / "readings.json").read_text())[name]
    assert list(differences(values, reading(tmp_path, name))) == []


def test_only_new_fields_are_no_difference():
    released = {"a": [{"b": 1}], "c": [1], "d": 0}
    assert list(differences(released, released | {"a": [{"b": 1, "new": 2}]})) == []
    assert list(differences(released, {"a": [{"b": 2}], "c": [1, 2]})) == [
        ".a[0].b was 1, and is 2",
        ".c was [1], and is [1, 2]",
        ".d is lost",
    ]
