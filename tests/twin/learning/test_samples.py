import pytest

from twin.learning.samples import Sample, summarise


@pytest.mark.parametrize(("count", "at"), [(n, at) for n in (3, 4, 5) for at in range(n)])
def test_one_long_lift_among_few_is_left_out_wherever_it_comes(count, at):
    summary = summarise([Sample(2.0 if number == at else 1.0) for number in range(count)])
    assert (summary.seen, summary.mean) == (count - 1, 1)


def test_a_few_uneven_lifts_all_count():
    assert summarise([Sample(0.85), Sample(1.35), Sample(0.9)]).seen == 3
