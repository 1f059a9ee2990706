"""A terminal's plan as SVG, to scale, with its problems marked. Pointing at a part names it."""

from cmath import rect
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from math import atan2, degrees

import shapely

from twin.layouts.problems import Problem
from twin.names import NodeId
from twin.site.plan_view import PlanView
from twin.site.polyline import Point
from twin.site.terminal import Terminal

_ROAD, _INK = "#8a94a0", "#1c2733"
_QUAY, _YARD, _SLOT, _CHARGER = "#0072b2", "#a0522d", "#c3cad2", "#009e73"
_ZONE, _ERROR, _WARNING = "#9467bd", "#d7191c", "#e69f00"
_SEA, _HULL, _STACK, _RACK = "#e3f0f8", "#b9cbd8", "#eadfd3", "#d9a066"
_LEGEND = {
    "quay crane": _QUAY,
    "yard handover": _YARD,
    "rack": _RACK,
    "slot": _SLOT,
    "charger": _CHARGER,
    "zone": _ZONE,
    "error": _ERROR,
    "warning": _WARNING,
}
_HALO = 'stroke="white" stroke-width="3" paint-order="stroke"'
_NAME = f'font-weight="bold" text-anchor="middle" {_HALO}'
_LEAST_WIDTH_PX, _MOST_WIDTH_PX, _BORDER_PX = 900, 12_000, 60
_VEHICLE_PX = 28
_NAMED_NODES = 80
"""With more nodes than this, their names would hide the roads."""


def draw(terminal: Terminal, problems: Sequence[Problem] = ()) -> str:
    return _Drawing(terminal).svg(problems)


class _Drawing:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal, self._view = terminal, PlanView(terminal)
        self._ships = self._view.ships()
        self._stacks = {id: self._view.stacks(block) for id, block in terminal.blocks.items()}
        nodes, body = terminal.roads.nodes.values(), terminal.body
        bends = [point for link in terminal.roads.links.values() for point in link.bends]
        points = [(node.x, node.y) for node in nodes] + bends
        points += [point for ship in self._ships for point in ship.hull]
        for id, (axes, along_m, across_m) in self._stacks.items():
            points += axes.box((along_m[0], self._end_m(id)), across_m)
        xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
        west, north = min(xs), max(ys)
        extent_m = max(max(xs) - west, north - min(ys), 1.0)
        size_m = self._view.vehicle_m
        scale = max(_VEHICLE_PX / size_m[0], (_LEAST_WIDTH_PX - 2 * _BORDER_PX) / extent_m)
        scale = min(scale, _MOST_WIDTH_PX / extent_m)
        self._vehicle_px = complex(*size_m) * scale
        border = _BORDER_PX + (self._vehicle_px.real / 2 if body else 0)
        self._origin = complex(border, border + 30) - complex(west, -north) * scale
        self._scale = scale
        self._at = {node.id: self._on_page((node.x, node.y)) for node in nodes}
        self._width = max((max(xs) - west) * scale + 2 * border, _LEAST_WIDTH_PX)
        self._height = (north - min(ys)) * scale + 2 * border + 30

    def _end_m(self, block: str) -> float:
        ends = self._terminal.blocks[block].ends
        return ends.trucks_m if ends else self._stacks[block].along_m[1]

    def _outline(self, points: Iterable[Point]) -> str:
        return _path(map(self._on_page, points)) + "z"

    def _on_page(self, point: Point) -> complex:
        return self._origin + complex(point[0], -point[1]) * self._scale

    def svg(self, problems: Sequence[Problem]) -> str:
        size = f"{self._width:.0f} {self._height:.0f}"
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" '
                f'width="{self._width:.0f}" font-family="sans-serif" font-size="12" '
                'stroke-linejoin="round" stroke-linecap="round">',
                f"<title>{escape(self._terminal.name)}</title>",
                '<rect width="100%" height="100%" fill="white"/>',
                *self._sea(),
                *self._blocks(),
                *self._zones(),
                *self._links(),
                *self._places(),
                *self._quay_cranes(),
                *self._nodes(),
                *self._marks(problems),
                *self._legend(),
                "</svg>\n",
            ]
        )

    def _sea(self) -> Iterator[str]:
        if not self._ships:
            return
        view, far_m = self._view, 2 * (self._width + self._height) / self._scale
        middle_m, _ = view.quay.place(complex(*self._ships[0].middle))
        sea = view.quay.box(
            (middle_m - far_m, middle_m + far_m), (view.edge_m, view.edge_m + far_m)
        )
        yield f'<path d="{self._outline(sea)}" fill="{_SEA}" stroke="{_ROAD}"/>'
        for ship in self._ships:
            outlines = "".join(map(self._outline, [ship.hull, *ship.hatches]))
            style = f'fill="{_HULL}" fill-rule="evenodd"'
            yield _named("path", f'd="{outlines}" {style}', f"a ship at {ship.berth or 'the quay'}")

    def _blocks(self) -> Iterator[str]:
        for id, (axes, (from_m, to_m), across_m) in self._stacks.items():
            block = self._terminal.blocks[id]
            bay_m = (to_m - from_m) / block.bays
            bays = [
                (from_m + (n + 0.05) * bay_m, from_m + (n + 0.95) * bay_m)
                for n in range(block.bays)
            ]
            outlines = "".join(self._outline(axes.box(bay, across_m)) for bay in bays)
            yield _named("path", f'd="{outlines}" fill="{_STACK}"', f"the stacks of block {id}")
            rail, width_m = self._terminal.rails[block.rail], self._view.vehicle_m[1]
            span_m = min(across_m[0], -width_m / 2) - width_m / 2, across_m[1] + width_m / 2
            for crane, at_m in zip(rail.cranes, rail.start_positions_m, strict=True):
                frame = self._outline(axes.box((at_m - width_m, at_m + width_m), span_m))
                yield _named("path", f'd="{frame}" fill="none" stroke="{_YARD}"', crane)
            middle = self._on_page(axes.point((from_m + to_m) / 2, sum(across_m) / 2))
            yield _text(middle + 4j, id, f'fill="{_YARD}" {_NAME}')

    def _quay_cranes(self) -> Iterator[str]:
        view, length_m = self._view, self._view.vehicle_m[0]
        for crane, station in self._terminal.quay_cranes.items():
            at = view.on_rail(station.rail, station.position_m) or (0.0, 0.0)
            along_m, across_m = view.quay.place(complex(*at))
            back_m, tip_m = (
                across_m - view.reach_m(crane) - length_m / 3,
                view.edge_m + 2.9 * length_m,
            )
            frame = view.quay.box((along_m - length_m / 3, along_m + length_m / 3), (back_m, tip_m))
            yield _named("path", f'd="{self._outline(frame)}" fill="none" stroke="{_QUAY}"', crane)
            place = self._on_page(view.quay.point(along_m, view.edge_m + 1.4 * length_m))
            yield _text(place + 4j, crane, f'fill="{_QUAY}" {_NAME}')

    def _zones(self) -> Iterator[str]:
        for zone in self._terminal.zones:
            points = [(self._at[node].real, self._at[node].imag) for node in zone]
            hull = shapely.get_coordinates(shapely.MultiPoint(points).convex_hull)
            outline = _path(complex(x, y) for x, y in hull)
            style = f'fill="{_ZONE}" stroke="{_ZONE}" stroke-width="12" opacity=".25"'
            yield _named("path", f'd="{outline}z" {style}', f"zone {', '.join(zone)}")

    def _links(self) -> Iterator[str]:
        links = self._terminal.roads.links
        lines, arrows = [], []
        for start, end in links:
            shape = self._terminal.roads.shape(start, end)
            lines.append(_path(map(self._on_page, shape.points)))
            is_clutter = len(self._at) > _NAMED_NODES and end in self._terminal.neighbours[start]
            if (end, start) not in links and shape.length_m * self._scale > 16 and not is_clutter:
                forward = rect(1, -shape.heading(0.6))
                tip = self._on_page(shape.point(0.6))  # off the middle, where links tend to cross
                corners = (4, -4 + 3j, -4 - 3j)
                arrows.append(_path(tip + forward * corner for corner in corners) + "z")
        yield f'<path d="{"".join(lines)}" fill="none" stroke="{_ROAD}" stroke-width="1.2"/>'
        yield f'<path d="{"".join(arrows)}" fill="{_ROAD}"/>'

    def _places(self) -> Iterator[str]:
        terminal = self._terminal
        for slot in terminal.slots:
            yield self._vehicle(slot, _SLOT, "slot")
        for charger in terminal.energy.chargers if terminal.energy else ():
            yield self._vehicle(charger.node, _CHARGER, "charger")
        for node, station in terminal.stations.items():
            if station.rail not in terminal.blocks:
                yield self._vehicle(node, _QUAY, ", ".join(terminal.rails[station.rail].cranes))
            elif node in terminal.racks:
                yield self._vehicle(node, _RACK, f"a rack of block {station.rail}")
            else:
                yield self._vehicle(node, _YARD, f"block {station.rail}")

    def _course(self, node: NodeId) -> complex:
        """The way in which a vehicle points when it has come there."""
        before = next(iter(self._terminal.roads.graph.predecessors(node)), node)
        return rect(1, -self._terminal.roads.shape(before, node).heading(1))

    def _vehicle(self, node: NodeId, colour: str, what: str) -> str:
        at, size, course = self._at[node], self._vehicle_px, self._course(node)
        turn = f"rotate({degrees(atan2(course.imag, course.real)):.0f} {_xy(at)})"
        corner = at - size / 2
        box = f'x="{corner.real:.1f}" y="{corner.imag:.1f}" '
        box += f'width="{size.real:.1f}" height="{size.imag:.1f}"'
        return _named("rect", f'{box} fill="{colour}" transform="{turn}"', f"{what} at {node}")

    def _nodes(self) -> Iterator[str]:
        for node, at in self._at.items():
            yield _named("circle", f'{_centre(at)} r="1.8" fill="{_INK}"', node)
            if len(self._at) <= _NAMED_NODES:
                yield _text(at + 5 - 5j, node, f'fill="{_INK}" font-size="10" {_HALO}')

    def _marks(self, problems: Sequence[Problem]) -> Iterator[str]:
        for problem in sorted(problems, key=lambda problem: problem.is_error):
            colour = _ERROR if problem.is_error else _WARNING
            style = f'r="11" fill="{colour}" fill-opacity=".2" stroke="{colour}" stroke-width="2"'
            for node in problem.nodes:
                yield _named("circle", f"{_centre(self._at[node])} {style}", problem.message)

    def _legend(self) -> Iterator[str]:
        yield _text(
            20 + 26j, self._terminal.name, f'fill="{_INK}" font-size="16" font-weight="bold"'
        )
        x = 20
        for name, colour in _LEGEND.items():
            yield f'<rect x="{x}" y="38" width="12" height="12" fill="{colour}"/>'
            yield _text(complex(x + 17, 48), name, f'fill="{_INK}"')
            x += 34 + 7 * len(name)
        steps_m = [step * 10.0**power for power in range(-2, 8) for step in (1, 2, 5)]
        bar_m = max(m for m in steps_m if m * self._scale <= 150)
        yield f'<path d="M{x + 10} 44h{bar_m * self._scale:.1f}" stroke="{_INK}" stroke-width="2"/>'
        yield _text(complex(x + 16 + bar_m * self._scale, 48), f"{bar_m:g} m", f'fill="{_INK}"')


def _xy(at: complex) -> str:
    return f"{at.real:.1f} {at.imag:.1f}"


def _centre(at: complex) -> str:
    return f'cx="{at.real:.1f}" cy="{at.imag:.1f}"'


def _path(points: Iterable[complex]) -> str:
    return "M" + "L".join(map(_xy, points))


def _named(tag: str, attributes: str, title: str) -> str:
    return f"<{tag} {attributes}><title>{escape(title)}</title></{tag}>"


def _text(at: complex, text: str, style: str) -> str:
    return f'<text x="{at.real:.1f}" y="{at.imag:.1f}" {style}>{escape(text)}</text>'
