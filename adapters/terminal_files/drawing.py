"""A terminal's plan as SVG, to scale, with its problems marked. Pointing at a part names it."""

from cmath import rect
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from math import atan2, degrees
from statistics import median

import shapely

from twin.layouts.problems import Problem
from twin.names import NodeId
from twin.site.polyline import Point
from twin.site.terminal import Terminal

_ROAD, _INK = "#8a94a0", "#1c2733"
_QUAY, _YARD, _SLOT, _CHARGER = "#0072b2", "#a0522d", "#c3cad2", "#009e73"
_ZONE, _ERROR, _WARNING = "#9467bd", "#d7191c", "#e69f00"
_LEGEND = {
    "quay crane": _QUAY,
    "yard handover": _YARD,
    "slot": _SLOT,
    "charger": _CHARGER,
    "zone": _ZONE,
    "error": _ERROR,
    "warning": _WARNING,
}
_HALO = 'stroke="white" stroke-width="3" paint-order="stroke"'
_LEAST_WIDTH_PX, _MOST_WIDTH_PX, _BORDER_PX = 900, 12_000, 60
_VEHICLE_PX = 28
_NAMED_NODES = 80
"""With more nodes than this, their names would hide the roads."""


def draw(terminal: Terminal, problems: Sequence[Problem] = ()) -> str:
    return _Drawing(terminal).svg(problems)


class _Drawing:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        nodes, body = terminal.roads.nodes.values(), terminal.body
        bends = [point for link in terminal.roads.links.values() for point in link.bends]
        xs, ys = zip(*[(node.x, node.y) for node in nodes] + bends or [(0.0, 0.0)], strict=True)
        west, north = min(xs), max(ys)
        extent_m = max(max(xs) - west, north - min(ys), 1.0)
        link_m = median([link.length_m for link in terminal.roads.links.values()] or [extent_m])
        size_m = (body.length_m, body.width_m) if body else (0.6 * link_m, 0.2 * link_m)
        scale = max(_VEHICLE_PX / size_m[0], (_LEAST_WIDTH_PX - 2 * _BORDER_PX) / extent_m)
        scale = min(scale, _MOST_WIDTH_PX / extent_m)
        self._vehicle_px = complex(*size_m) * scale
        border = _BORDER_PX + (self._vehicle_px.real / 2 if body else 0)
        self._origin = complex(border, border + 30) - complex(west, -north) * scale
        self._scale = scale
        self._at = {node.id: self._on_page((node.x, node.y)) for node in nodes}
        self._width = max((max(xs) - west) * scale + 2 * border, _LEAST_WIDTH_PX)
        self._height = (north - min(ys)) * scale + 2 * border + 30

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
                *self._zones(),
                *self._links(),
                *self._places(),
                *self._nodes(),
                *self._marks(problems),
                *self._legend(),
                "</svg>\n",
            ]
        )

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
        for crane, station in terminal.quay_cranes.items():
            yield self._vehicle(station.node, _QUAY, crane)
            yield self._label(station.node, crane, _QUAY)
        for block in terminal.blocks.values():
            nodes = [station.node for station in block.stations]
            rail = _path(self._at[node] for node in nodes)
            yield f'<path d="{rail}" fill="none" stroke="{_YARD}" stroke-dasharray="1 5"/>'
            yield from (self._vehicle(node, _YARD, f"block {block.id}") for node in nodes)
            yield self._label(nodes[0], block.id, _YARD)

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

    def _label(self, node: NodeId, text: str, colour: str) -> str:
        """On the side where there are fewer roads."""
        at, across = self._at[node], self._course(node) * 1j
        roads = sum(self._at[after] - at for after in self._terminal.roads.graph.successors(node))
        side = -1 if (roads / across).real > 0.1 else 1
        away_px = self._vehicle_px.imag / 2 + 14 + 4 * len(text) * abs(across.real)
        place = at + side * across * away_px
        return _text(place + 4j, text, f'fill="{colour}" font-weight="bold" text-anchor="middle"')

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
