"""A curved LIF edge as a few straight links, since outlines and orders know no curves."""

from math import dist

import numpy as np
import shapely
from numpy.typing import NDArray

from adapters.terminal_files.lif_models import Trajectory
from twin.errors import InputError
from twin.layouts.outlines import MARGIN_M

Point = tuple[float, float]

_TOLERANCE_M = MARGIN_M / 2


def bends(trajectory: Trajectory | None, start: Point, end: Point) -> tuple[Point, ...]:
    """The points between the two ends. Raises InputError if the curve does not join them."""
    if trajectory is None or not trajectory.control_points:
        return ()
    controls = np.array([(point.x, point.y) for point in trajectory.control_points])
    straight = shapely.LineString([start, end])
    if shapely.distance(shapely.points(controls), straight).max() <= _TOLERANCE_M:
        return ()  # a curve stays between its control points, whatever its knots
    curve = _sample(trajectory, controls)
    if max(dist(curve[0], start), dist(curve[-1], end)) > MARGIN_M:
        raise InputError("the trajectory does not run from the start node to the end node")
    line = shapely.LineString([start, *curve[1:-1], end]).simplify(_TOLERANCE_M)
    return tuple((round(x, 3), round(y, 3)) for x, y in line.coords[1:-1])


def _sample(trajectory: Trajectory, controls: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points on a NURBS, by the recursion of Cox and de Boor."""
    degree, knots = trajectory.degree, np.array(trajectory.knot_vector)
    unfit = InputError("the trajectory's knots and weights do not fit its degree and points")
    if len(knots) != len(controls) + degree + 1 or (knots[1:] < knots[:-1]).any():
        raise unfit
    with np.errstate(all="ignore"):
        shares = np.linspace(0, 1 - 1e-9, min(32 * len(controls), 1_000))[:, None]
        at = knots[degree] + shares * (knots[-degree - 1] - knots[degree])
        basis = ((knots[:-1] <= at) & (at < knots[1:])).astype(float)
        for order in range(1, degree + 1):
            width = knots[order:] - knots[:-order]
            rise = np.where(width > 0, (at - knots[:-order]) / width, 0.0)
            basis = (basis * rise)[:, :-1] + (basis * (1 - rise))[:, 1:]
        basis *= [point.weight for point in trajectory.control_points]
        curve: NDArray[np.float64] = basis @ controls / basis.sum(axis=1, keepdims=True)
    if not np.isfinite(curve).all():
        raise unfit
    return curve
