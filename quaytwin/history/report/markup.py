"""Pieces of HTML. All text is escaped here, since much of it comes from users and machines."""

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 2_000
LONGEST_WORD = 20
"""One that is longer may be broken anywhere, or it would push its table off the page."""
NONE = "\N{EN DASH}"


class Unbroken(str):
    """Text that stays on one line, such as a time."""


class Markup(str):
    """HTML, which is not escaped again."""


def text(value: object) -> Markup:
    if isinstance(value, Markup):
        return value
    escaped = escape(NONE if value is None else str(value))
    if isinstance(value, Unbroken):
        return Markup(f"<time>{escaped}</time>")
    has_long_word = any(len(word) > LONGEST_WORD for word in str(value).split())
    return Markup(f'<span class="long">{escaped}</span>' if has_long_word else escaped)


def join(*parts: object) -> Markup:
    return Markup("".join(map(text, parts)))


def tag(name: str, *parts: object, kind: str = "") -> Markup:
    opening = f'{name} class="{kind}"' if kind else name
    return Markup(f"<{opening}>{join(*parts)}</{name}>")


def bar(share: float) -> Markup:
    """A drawing and not a background, which a printer would leave out."""
    return Markup(
        '<svg class="bar" viewBox="0 0 1 1" preserveAspectRatio="none" aria-hidden="true">'
        f'<rect class="rest" width="1" height="1"/><rect width="{share:.3f}" height="1"/></svg>'
    )


def table(
    title: str,
    heads: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    total: Sequence[object] = (),
    kind: str = "",
) -> Markup:
    def line(name: str, cells: Sequence[object]) -> Markup:
        return join(tag("tr", *(tag(name, cell) for cell in cells)), "\n")

    rows = list(rows)
    if not rows:
        return join(tag("h2", title), tag("p", "None."))
    body = join(tag("thead", line("th", heads)), *(line("td", row) for row in rows[:MOST_ROWS]))
    foot = tag("tr", *(tag("th", cell) for cell in total), kind="total") if total else ""
    more = tag("p", f"The first {MOST_ROWS:,} of {len(rows):,}.") if len(rows) > MOST_ROWS else ""
    return join(tag("h2", title), tag("table", body, foot, kind=kind), more)


def number(value: float | None, shape: str) -> str:
    return NONE if value is None else format(value, shape)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
