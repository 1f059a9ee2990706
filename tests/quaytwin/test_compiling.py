from numba import njit

from quaytwin.compiling import when_compiling


def test_it_tells_once_of_compiling_and_not_of_running():
    told, double, halve = [], njit(lambda x: 2 * x), njit(lambda x: x / 2)
    for _ in range(2):
        with when_compiling(lambda: told.append("compiling")):
            assert halve(double(3)) == 3
    assert told == ["compiling"]
