"""Advice in words, for a terminal and as a page to forward."""

from datetime import timedelta
from typing import TYPE_CHECKING

from ..modelling import trees
from ..modelling.problem import declaration_of
from .decision import OUT_OF_REACH
from .findings import Findings, Interval
from .wording import people, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.page import Page

_HEADER = ("", "Estimate", "95% interval")


def report_text(advice: Findings) -> str:
    """All but the warnings."""
    rows = [_HEADER, *_estimates(advice)]
    first, second = (max(len(row[k]) for row in rows) for k in (0, 1))
    table = "\n".join(f"  {name:{first}}   {mean:>{second}}   {span}" for name, mean, span in rows)
    closing = f"{_reading(advice)} {_noise(advice)}"
    return "\n\n".join(
        [
            f"{_headline(advice)} {_level(advice)}",
            _limits(advice),
            table,
            _forecast(advice),
            closing,
            advice.assumptions,
        ]
    )


def report_page(advice: Findings, figure: "Figure") -> "Page":
    """The whole report."""
    from ..drawing.page import Page

    page = Page(f"Testing advice for {advice.date + timedelta(days=1)}")
    page.paragraph(_headline(advice), "lead")
    page.paragraph(f"{_level(advice)} {_limits(advice)}")
    if cautions := [warning for warning in advice.warnings if not warning.startswith(OUT_OF_REACH)]:
        page.paragraph(cautions[0] + (" More cautions follow below." if cautions[1:] else ""), "warning")
    page.heading("Where the epidemic stands")
    page.table(_HEADER, _estimates(advice), align="<>>")
    page.paragraph(
        "The reproduction number is how many people each case infects, with testing as in the last week. "
        "Above 1, the epidemic grows.",
        "small",
    )
    page.paragraph(_forecast(advice))
    page.figure(
        figure,
        "Positives with their forecast, infections against the cap, the reproduction number, and tests. Each "
        "day's estimate uses only the counts up to that day.",
    )
    page.heading("Assumptions")
    page.paragraph(advice.assumptions)
    if cautions[1:]:
        page.heading("More cautions")
        page.bullets(cautions[1:])
    page.heading("Counts and parameters")
    page.paragraph(f"{_reading(advice)} {_noise(advice)}")
    d = declaration_of(advice._problem)
    shown = [
        (p.name, f"{p.value:.4g}" if isinstance(p.value, float) else trees.show(p.value), p.description)
        for p in d.parameters
        if p.name != advice._unknown
    ]
    page.table(("Parameter", "Value", "Meaning"), shown, align="<><")
    page.paragraph(f"Made with epiarc, from the problem {d.name}.", "small")
    return page


def _headline(advice: Findings) -> str:
    day, risk = advice.date + timedelta(days=1), f"{100 * advice.risk:g}%"
    cap, (now, bound) = advice._cap, advice.history[["capped", "cap"]].iloc[-1]
    if advice.cap_held and advice._strained:
        return (
            f"Run {advice.tests_today:,} molecular tests on {day}, of a capacity of {advice.capacity:,}. "
            f"There is little room to spare under {cap}, so this brakes hard. Kept up, it holds the chance "
            f"of going over below {risk}; ask again each day."
        )
    if advice.cap_held and advice.tests_today:
        return (
            f"Run {advice.tests_today:,} molecular tests on {day}, of a capacity of {advice.capacity:,}. "
            f"That is the least that keeps the chance of going over {cap} below {risk}, if you ask again "
            "each day."
        )
    if advice.cap_held:
        return (
            f"No molecular tests are needed on {day}. The chance of going over {cap} stays below {risk}, if "
            f"you ask again each day and can run up to {advice.capacity:,} tests when needed."
        )
    state = f", which at about {people(now)} is exceeded already," if now > bound else ""
    remedy = (
        f"A capacity of {advice.capacity_needed:,} tests a day would do."
        if advice.capacity_needed
        else "No capacity would do, not even two tests a day each: only less transmission or a higher cap."
    )
    return (
        f"Run all {advice.capacity:,} molecular tests on {day}. At this capacity {cap}{state} cannot be "
        f"held with a risk below {risk}. {remedy}"
    )


def _limits(advice: Findings) -> str:
    d, values = declaration_of(advice._problem), advice._problem.parameters

    def source(formulas: list[trees.Tree]) -> str:
        names = [name for name in values if any(name in trees.names(formula) for formula in formulas)]
        shown = [
            f"{name} = {values[name]:.4g}" if isinstance(values[name], float) else name for name in names
        ]
        return f" ({', '.join(shown)})" if shown else ""

    cap, capacity = source([c.excess for c in d.path_constraints]), source([d.controls[0].upper])
    return (
        f"The cap{cap} and the capacity{capacity} come from the problem {d.name}, not from the counts. Both "
        f"are per person, and --set changes them: 500 tests a day is 500/{advice.population}."
    )


def _level(advice: Findings) -> str:
    if advice.tests_to_hold_level is None:
        return "Testing alone cannot keep infections from growing."
    if advice.tests_to_hold_level == 0:
        return "At the estimated transmission, infections would fall even without molecular tests."
    return (
        "The advice can swing from day to day. For planning: keeping infections level takes about "
        f"{people(advice.tests_to_hold_level)} tests a day."
    )


def _estimates(advice: Findings) -> list[tuple[str, str, str]]:
    n, u, unknown = advice.population, advice.undetected, advice._unknown
    rows = [
        ("Undetected infections", Interval(u.mean * n, u.low * n, u.high * n), people),
        ("Susceptible share", advice.susceptible, percent),
        (f"Transmission rate ({unknown}), per day", advice.estimate[unknown], "{:.3g}".format),
        ("Reproduction number", advice.reproduction_number, "{:.2f}".format),
    ]
    return [(name, show(x.mean), f"{show(x.low)} to {show(x.high)}") for name, x, show in rows]


def _forecast(advice: Findings) -> str:
    forecast, last = advice.forecast, advice.history["positives"].iloc[-7:]
    before = f" The last 7 days had {last.sum():,.0f}." if last.count() == 7 else ""
    return (
        f"If testing goes on as in the last week, expect {people(forecast.median)} positives in the next 7 "
        f"days (90% interval: {people(forecast.low)} to {people(forecast.high)}).{before}"
    )


def _reading(advice: Findings) -> str:
    kinds = {"daily": "daily counts", "cumulative": "a running total", "level": "the number on each day"}
    kinds_read: dict[str, list[str]] = {}
    for name, how in advice.reading.items():
        source = "" if how["column"] == name else f" from {how['column']!r}"
        source += f" ({how['method']})" if "method" in how else ""
        kind = " in ".join(filter(None, (kinds.get(how["kind"]), how.get("periods"))))
        kinds_read.setdefault(kind, []).append(name + source)
    columns = [f"{' and '.join(names)} as {kind}" for kind, names in kinds_read.items()]
    first = advice.history.index[0].date()
    return (
        f"Read {len(advice.history):,} days, {first} to {advice.date}, for {advice.population:,} people: "
        f"{'; '.join(columns)}."
    )


def _noise(advice: Findings) -> str:
    pattern = advice.weekday_pattern
    low, high = min(pattern, key=pattern.__getitem__), max(pattern, key=pattern.__getitem__)
    noise = f"about {advice.reporting_noise:.0%}" if advice.reporting_noise >= 0.05 else "less than 5%"
    text = f"Beyond chance, a day's report scatters by {noise}."
    if pattern[high] > 1.2 * pattern[low]:
        text += (
            f" For the same testing, reports run from {pattern[low]:.2f} times the usual on {low}s to "
            f"{pattern[high]:.2f} times on {high}s."
        )
    return text
