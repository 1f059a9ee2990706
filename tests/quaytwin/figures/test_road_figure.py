from itertools import combinations

import pytest

from adapters.runs.building import run_from_routes
from quaytwin import load_terminal
from quaytwin.figures.canvas import drawing
from quaytwin.figures.roads import draw_roads
from tests.needs import REPOSITORY

U_SHAPE = REPOSITORY / "examples/u-shape.toml"


@pytest.mark.parametrize(("name", "at_least"), [("paper", 208), (U_SHAPE, 100)])
def test_names_of_nodes_do_not_cover_each_other(tmp_path, name, at_least):
    with drawing(tmp_path / "roads.png") as figure:
        draw_roads(figure, run_from_routes(load_terminal(name), {}), None, None)
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) >= at_least
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
