"""A term's results in words and tables."""

import base64
from collections.abc import Sequence

from htmltools import Tag, TagChild, TagList, tags

from epiarc.advising.cautions import SMALLEST_CAP
from epiarc.advising.wording import people

from ..calendar import how_often
from .fields import FIELDS, WEEK
from .job import Failure
from .parts import button, setter, table, warning
from .settings import Settings, few
from .term import Cadence, Calendar, NoCalendar, Totals

Result = Calendar | NoCalendar | Failure

_HEADS = ("Tests", "Money", "Infections in the term", "Most infected at once", "Most beds in use")
_BROKEN = {"cap": "over the cap", "beds": "too few beds", "capacity": "over capacity"}
_TOO_FEW = (
    "These figures are averages. With so small a cap, chance decides: one case with its contacts can pass "
    "it, whatever the calendar."
)
_REMEDIES = {"cap": "a cap of {:,} people", "beds": "{:,} isolation beds", "capacity": "{:,} tests a day"}


def headline(result: Result, settings: Settings) -> TagChild:
    """The finding and its charts, or what would make one possible."""
    if isinstance(result, Failure):
        return warning(str(result))
    if isinstance(result, NoCalendar):
        return _remedies(result, settings)
    v, totals = settings.values, result.totals
    low, high = v["r_low"], v["r_high"]
    spread = f"any R0 from {low:g} to {high:g}" if low < high else f"an R0 of {low:g}"
    cap = v["cap"] * v["people"]
    held = f"the number infected at once under {few(cap)} for {v['weeks']} weeks, at {spread}"
    doubt = f"Another might cost up to {result.doubt:,.0f} less." * (result.doubt < totals.money)
    charts = (
        tags.img(src=f"data:image/png;base64,{base64.b64encode(png).decode()}", alt=f"{title}, by week")
        for title, png in result.charts.items()
    )
    return TagList(
        tags.p(
            f"{totals.tests:,.0f} tests, which cost {totals.money:,.0f}, keep {held}."
            if totals.tests >= 0.5
            else f"No screening is needed to keep {held}.",
            class_="lead",
        ),
        warning(_TOO_FEW) if cap < SMALLEST_CAP else None,
        None
        if result.optimal
        else warning(f"It keeps the limits, but is not confirmed the cheapest. {doubt}"),
        warning("At some R0 inside the range it passes a limit. Narrow the range.")
        if totals.broken
        else None,
        tags.div(*charts, class_="charts"),
        tags.p(
            "The line is for the highest R0, and the band spans the range." * (low < high), class_="small"
        ),
    )


def _remedies(result: NoCalendar, settings: Settings) -> Tag:
    limit = "isolation within its beds" if result.limit == "beds" else "infections under the cap"
    items = []
    for remedy in result.remedies:
        text = " and ".join(_REMEDIES[name].format(value) for name, value in remedy.items()).capitalize()
        typed = {name: f"{value:,}" for name, value in remedy.items()}
        items.append(tags.li(text, " ", setter("Use this", typed, f"Use this: {text}")))
    rest = "schedules between the simple ones, " * settings.values["rounded"]
    return warning(
        tags.p(
            tags.strong(f"No calendar keeps {limit}."),
            ("", " This would do:", " Any one of these would do:")[min(len(items), 2)],
        ),
        tags.ul(*items) if items else None,
        tags.p(f"Faster results, a more sensitive test, {rest}or less mixing (a lower R0) would help too."),
    )


def calendar_table(result: Calendar) -> TagList:
    rows = [
        (s["text"].partition(":")[0].capitalize(), _cadence(s["rate"]), f"{s['per_day']:,}")
        for s in result.stretches
    ]
    return TagList(
        tags.h2("The calendar"),
        table("The calendar", ("When", "Test everyone", "Tests a day"), rows),
        tags.p(
            "This is the cheapest calendar, so it rests while there is room under the cap, and nothing after "
            "the term counts. Real epidemics are less regular: with counts in hand, use “This week”.",
            class_="small",
        ),
    )


def cadence_table(result: Result | None, cadences: Sequence[Cadence]) -> TagList:
    rows = [("The calendar", result.totals)] if isinstance(result, Calendar) else []
    rows += [
        (_cadence(c.rate).capitalize() + " (cheapest that holds)" * c.cheapest, c.totals) for c in cadences
    ]
    return TagList(
        tags.h2("Against fixed schedules"),
        table(
            "Fixed schedules",
            ("Test everyone", "Holds?", *_HEADS),
            [(name, _holds(totals), *_cells(totals)) for name, totals in rows],
            stressed=0 if isinstance(result, Calendar) else -1,
        ),
        tags.p(
            "Ranges run across R0. Those in isolation skip their turn, so the money is a little less than "
            "the tests times the price. Beds include false positives.",
            class_="small",
        ),
    )


def side_by_side(kept: Sequence[tuple[str, Settings, Result]]) -> Tag:
    """A column for each scenario, with the settings in which they differ."""
    varied = [name for name in FIELDS if len({settings.typed[name] for _, settings, _ in kept}) > 1]
    rows: list[Sequence[TagChild]] = [
        (FIELDS[name].label.partition(",")[0], *(_shown(settings.typed[name]) for _, settings, _ in kept))
        for name in varied
    ]
    columns = zip(*(_column(result) for *_, result in kept), strict=True)
    rows += [
        (head, *cells) for head, cells in zip(("Holds?", *_HEADS, "Most tests a day"), columns, strict=True)
    ]
    actions = (
        TagList(
            setter(
                "Show", {n: text for n, text in s.typed.items() if FIELDS[n].view != WEEK}, f"Show {name}"
            ),
            " ",
            button("Remove", {"data-remove": name}, f"Remove {name}"),
        )
        for name, s, _ in kept
    )
    return table(
        "Scenarios", ("Scenario", *(name for name, *_ in kept)), [*rows, ("", *actions)], len(varied)
    )


def _column(result: Result) -> tuple[TagChild, ...]:
    if isinstance(result, Calendar):
        return _holds(result.totals), *_cells(result.totals), f"{result.totals.busiest:,.0f}"
    reason = "No calendar does" if isinstance(result, NoCalendar) else str(result)
    return tags.span(reason, class_="broken"), *[""] * (len(_HEADS) + 1)


def _shown(typed: str | bool) -> str:
    return ("yes" if typed else "no") if isinstance(typed, bool) else typed or "no limit"


def _cadence(rate: float) -> str:
    return how_often(rate) if rate > 0 else "no tests"


def _holds(totals: Totals) -> TagChild:
    reasons = ", ".join(_BROKEN[name] for name in totals.broken)
    return tags.span(f"No: {reasons}", class_="broken") if reasons else "Yes"


def _cells(totals: Totals) -> tuple[str, ...]:
    spans = (
        " to ".join(dict.fromkeys(people(n) if n >= 10 else few(n) for n in pair))
        for pair in (totals.infections, totals.infected, totals.isolated)
    )
    return f"{totals.tests:,.0f}", f"{totals.money:,.0f}", *spans
