"""Pictures of plans, runs and comparisons. The modules in here need the extra `plot`."""

from importlib.util import find_spec

NO_MATPLOTLIB = 'Figures need matplotlib: pip install ".[plot]"'
FORMATS = (".png", ".svg", ".pdf")


def can_draw() -> bool:
    return find_spec("matplotlib") is not None
