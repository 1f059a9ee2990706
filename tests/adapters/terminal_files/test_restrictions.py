import pytest

from quaytwin import InputError, load_terminal


@pytest.fixture
def roads_with(edited):
    def load(*restrictions):
        path = edited("own-roads.toml")
        tables = "".join(f"\n[[restrictions]]\n{each}" for each in restrictions)
        path.write_text(path.read_text() + tables)
        return load_terminal(path).roads

    return load


def test_a_two_way_lane_is_barred_both_ways_unless_it_says_otherwise(roads_with):
    rule = 'links = [["N", "S"]]\nbarred_to = ["old"]'
    assert roads_with(rule).barred_to("old", loaded=False) == {("N", "S"), ("S", "N")}
    assert roads_with(f"{rule}\none_way = true").barred_to("old", loaded=True) == {("N", "S")}


def test_a_link_keeps_to_all_its_restrictions(roads_with):
    rules = (
        'only_for = ["a", "b"]',
        'barred_to = ["b"]\nwhen = "loaded"',
        'only_for = ["b", "a", "c"]',
    )
    link = roads_with(*(f'links = [["N", "S"]]\n{rule}' for rule in rules)).links["N", "S"]
    for loaded, admitted in ((False, "ab"), (True, "a")):
        assert "".join(c for c in "abcd" if link.admits([c], loaded=loaded)) == admitted


@pytest.mark.parametrize(
    ("rule", "says"),
    [
        ('links = [["N", "S"]]', "needs barred_to, only_for or when"),
        ('links = [["N", "S"]]\nbarred_to = ["a"]\nonly_for = ["b"]', "has both"),
        ('links = [["N", "moon"]]\nwhen = "loaded"', "unknown node 'moon'"),
        ('links = [["N", "N"]]\nwhen = "loaded"', "no link from N to N"),
        ('links = [["N", "S"]]\nwhen = "laden"', "loaded"),
        ('links = [["N", "S"]]\nbarred_to = []', "barred_to"),
    ],
)
def test_a_mistake_is_named_with_its_line(rule, says, roads_with):
    with pytest.raises(InputError, match=rf"line \d+: .*{says}"):
        roads_with(rule)
