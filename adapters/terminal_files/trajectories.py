"""The curve of a LIF edge as points, for outlines, and as a NURBS, for orders."""

from math import dist

import numpy as np
import shapely
from numpy.typing import NDArray

from adapters.terminal_files.lif_models import Trajectory
from twin.errors import InputError
from twin.layouts.outlines import MARGIN_M
from twin.site.polyline import Point
from twin.site.vehicle_map import Nurbs

_STRAIGHT_M = MARGIN_M / 2
_FINE_M = 0.005
"""Then the heading on the line is that on the curve, to a degree or so."""
_UNFIT = "the trajectory's knots and weights do not fit its degree and points"


def is_straight(trajectory: Trajectory, start: Point, end: Point) -> bool:
    """A curve stays between its control points, whatever its knots."""
    controls = [shapely.Point(point.x, point.y) for point in trajectory.control_points]
    return all(shapely.dwithin(controls, shapely.LineString([start, end]), _STRAIGHT_M))


def bends(trajectory: Trajectory, start: Point, end: Point, *, few: bool) -> tuple[Point, ...]:
    """The points between the two ends. Raises InputError if the curve does not join them.

    With `few`, they are fit to be nodes. Stored journals and runs name those, so they must stay.
    """
    count = min(32 * len(trajectory.control_points), 1_000)
    shares = np.linspace(0, 1, count if few else 4 * count)
    if not few:
        shares = np.union1d(shares, np.clip(nurbs(trajectory).knots, 0, 1))  # corners are on knots
    curve = _sample(trajectory, shares * (1 - 1e-9))
    if max(dist(curve[0], start), dist(curve[-1], end)) > MARGIN_M:
        raise InputError("the trajectory does not run from the start node to the end node")
    # A curve that misses its nodes a little is drawn onto them gradually, or it would have kinks.
    if not few:
        curve += np.outer(1 - shares, start - curve[0]) + np.outer(shares, end - curve[-1])
    line = shapely.LineString([start, *curve[1:-1], end]).simplify(_STRAIGHT_M if few else _FINE_M)
    return tuple((round(x, 3), round(y, 3)) for x, y in line.coords[1:-1])


def nurbs(trajectory: Trajectory) -> Nurbs:
    """The same curve with knots from 0 to 1, as VDA 5050 wants them."""
    degree, knots, points = trajectory.degree, trajectory.knot_vector, trajectory.control_points
    if len(knots) != len(points) + degree + 1 or knots != sorted(knots) or knots[0] == knots[-1]:
        raise InputError(_UNFIT)
    scaled = tuple((knot - knots[0]) / (knots[-1] - knots[0]) for knot in knots)
    return Nurbs(degree, scaled, tuple((point.x, point.y, point.weight) for point in points))


def _sample(trajectory: Trajectory, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points on a NURBS, by the recursion of Cox and de Boor."""
    given = nurbs(trajectory)
    degree, knots, controls = given.degree, np.array(given.knots), np.array(given.control_points)
    with np.errstate(all="ignore"):
        at = knots[degree] + shares[:, None] * (knots[-degree - 1] - knots[degree])
        basis = ((knots[:-1] <= at) & (at < knots[1:])).astype(float)
        for order in range(1, degree + 1):
            width = knots[order:] - knots[:-order]
            rise = np.where(width > 0, (at - knots[:-order]) / width, 0.0)
            basis = (basis * rise)[:, :-1] + (basis * (1 - rise))[:, 1:]
        basis *= controls[:, 2]
        curve: NDArray[np.float64] = basis @ controls[:, :2] / basis.sum(axis=1, keepdims=True)
    if not np.isfinite(curve).all():
        raise InputError(_UNFIT)
    return curve
