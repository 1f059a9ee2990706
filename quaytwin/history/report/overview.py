"""The first page: how the shift went, and why."""

from collections import Counter
from collections.abc import Iterator

from quaytwin.history.figures import last_hour
from quaytwin.history.report.findings import Findings, Headline
from quaytwin.history.report.incidents import Cause, Incident
from quaytwin.history.report.markup import Markup, bar, counted, join, number, table, tag
from quaytwin.history.report.ships import ShipOutcome
from quaytwin.history.report.times import Times, duration, duration_s

WORST_SHOWN = 5
MOST_NAMED = 2
NO_SHIP = "(no ship named)"


def headline(findings: Findings) -> Markup:
    period, hour = findings.period, last_hour(findings.period.until_ms)
    items = _items(findings.headline(period.span)).items()
    cards = tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in items))
    if hour.start_ms <= period.from_ms:
        return cards
    rates = list(_items(findings.headline(hour)).items())[2:]
    latest = ", ".join(f"{name.lower()} {value}" for name, value in rates)
    return join(cards, tag("p", f"The last hour, as in the console and the replay: {latest}."))


def _items(figures: Headline) -> dict[str, str]:
    return {
        "Moves completed": f"{figures.completed:,}",
        "Cancelled": f"{figures.cancelled:,}",
        "Moves per crane hour": number(figures.quay.moves_per_hour, ".1f"),
        "Crane time waiting": number(figures.quay.waiting_share, ".0%"),
        "Empty travel": number(figures.empty_share, ".0%"),
        "Makespan over bound": number(figures.bound_ratio, ".2f"),
    }


def summary(findings: Findings, times: Times) -> Markup:
    return tag("ul", *(tag("li", *sentence) for sentence in _sentences(findings, times)))


def _sentences(findings: Findings, times: Times) -> Iterator[tuple[object, ...]]:
    late = [each for each in findings.ships if (each.late_ms or 0) >= 1000]
    for each in sorted(late, key=lambda each: -(each.late_ms or 0))[:MOST_NAMED]:
        verb = ("is expected" if each.finish_ms else "is already") if each.left else "finished"
        who = f"Ship {each.ship}" if each.ship else "The work that names no ship"
        yield f"{who} {verb} ", duration(each.late_ms or 0), " late", assuming(each.assumed) or "."
    lost = Counter({c: s for c, s in findings.seconds_by(lambda s: s.cause).items() if c.is_lost})
    if lost:
        ((cause, most_s),) = lost.most_common(1)
        largest = f". The largest cause: {cause.lower()}, ", duration_s(most_s), "."
        yield "The quay cranes lost ", duration_s(lost.total()), *largest
    for worst in findings.worst_incidents()[:1]:
        cost_s = findings.lost_s[worst]
        cost = ("It cost the quay cranes ", duration_s(cost_s), ".") if cost_s else ()
        yield (
            "The worst incident began at ",
            times.at(worst.span.start_ms),
            f": {worst.what}. ",
            *cost,
        )
    if not findings.period.events:
        yield ("This source has no events, so faults and operators' actions are not known.",)


def ships(findings: Findings, times: Times) -> Markup:
    lost = findings.seconds_by(lambda share: (share.ship, share.cause))
    rows = []
    for each in sorted(findings.ships, key=lambda each: (each.first_ms is None, each.first_ms)):
        causes = Counter({c: s for (ship, c), s in lost.items() if ship == each.ship and c.is_lost})
        all_tasks, finish = each.lifted + each.left, times.at(each.finish_ms)
        forecast = join("Forecast ", finish or "", assuming(each.assumed))
        rows.append((
            each.ship or NO_SHIP,
            join(bar(each.lifted / all_tasks), tag("b", f"{each.lifted:,} of {all_tasks:,}")),
            forecast if each.left and finish else finish or "Unfinished",
            times.at(each.due_ms), _against_due(each), duration_s(causes.total()),
            next((cause for cause, _ in causes.most_common(1)), None),
        ))  # fmt: skip
    heads = "Ship", "Lifted", "Finish", "Due", "Against due", "Crane time lost", "Largest cause"
    return table("Ships", heads, rows) if rows else Markup()


def _against_due(ship: ShipOutcome) -> Markup | None:
    if ship.late_ms is None:
        return None
    if ship.late_ms < 1000:
        return join(duration(abs(ship.late_ms)), " early")
    return tag("strong", "over " * (ship.finish_ms is None), duration(ship.late_ms), " late")


def crane_time(findings: Findings) -> Markup:
    if not (seconds := findings.seconds_by(lambda share: share.cause)):
        return Markup()
    all_s, cranes = seconds.total(), len(findings.seconds_by(lambda share: share.crane))
    # Work first, then what was lost from the largest down, then the time with nothing to do.
    order = sorted(seconds, key=lambda c: (c is not Cause.WORKING, not c.is_lost, -seconds[c]))
    rows = (
        (
            f"Lost: {cause.lower()}" if cause.is_lost else cause,
            duration_s(seconds[cause]),
            f"{seconds[cause] / all_s:.0%}",
            bar(seconds[cause] / all_s),
        )
        for cause in order
    )  # fmt: skip
    total = (
        f"{counted(cranes, 'crane')} with work, for the whole period",
        duration_s(all_s),
        "100%",
        "",
    )
    heads = "Spent on", "Time", "Share", ""
    return table("Where the quay cranes' time went", heads, rows, total=total, kind="numeric")


def worst_incidents(findings: Findings, times: Times) -> Markup:
    rows = (
        (
            times.at(each.span.start_ms), lasted(each), each.what,
            _named(findings.cranes_held(each)),
            _named(findings.vehicles_held(each)) if each.subject else "All",
        )
        for each in findings.worst_incidents()[:WORST_SHOWN]
    )  # fmt: skip
    heads = "Began", "Lasted", "What", "Quay cranes held", "Vehicles held"
    return table("Worst incidents", heads, rows)


def assuming(assumed: str | None) -> str:
    return f". Assumed: {assumed}" if assumed else ""


def lasted(incident: Incident) -> Markup:
    return join(duration(incident.span.ms), "" if incident.is_over else ", not over")


def _named(seconds: Counter[str]) -> Markup | None:
    lines = [join(f"{name} ", duration_s(s)) for name, s in seconds.most_common()]
    if len(rest := seconds.most_common()[MOST_NAMED:]) > 1:
        lines[MOST_NAMED:] = [join(f"{len(rest)} more ", duration_s(sum(s for _, s in rest)))]
    return join(*(tag("b", line) for line in lines)) if lines else None
