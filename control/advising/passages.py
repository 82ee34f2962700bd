"""The sentences and tables of a report, in people, tests and beds."""

import math
from datetime import timedelta

from .findings import Findings, Interval, Option
from .returning import RETURN_WEEKS, stated_return, too_few
from .timetable import testing_days
from .wording import chance, day_and_month, how_often, people, percent

Rows = list[tuple[str, ...]]
# Tests that would take more days than this to reach everyone are a survey, not a rota.
_LONGEST_ROUND = 365


def dates(advice: Findings) -> str:
    first, last = advice.date + timedelta(days=1), advice.plan.until
    return (
        f"For {advice.population:,} people, {day_and_month(first)} to {day_and_month(last)} {last.year}. "
        f"From the counts up to {day_and_month(advice.date)}."
    )


def headline(advice: Findings) -> str:
    plan, until = advice.plan, day_and_month(advice.plan.until)
    if plan.every_days is None:
        return f"No tests until {until}."
    whom = (
        f"everyone {how_often(plan.every_days)}" if plan.every_days <= _LONGEST_ROUND else "a random sample"
    )
    text = f"Test {whom}: {plan.tests_per_day:,} tests a day, until {until}."
    if (days := _testing_days(advice)) < 7:
        text += f" As you test on {_some(days, 'day')} a week, run {_on_each(advice):,} on each testing day."
    return text


def _testing_days(advice: Findings) -> int:
    return testing_days(advice.history["tests"].to_numpy())


def _on_each(advice: Findings) -> int:
    """The plan's tests for the week, shared among the testing days."""
    return math.ceil(7 * advice.plan.tests_per_day / _testing_days(advice))


def cost(advice: Findings) -> str:
    tests = f"That is {7 * advice.plan.tests_per_day:,} tests"
    if advice.price is None:
        return f"{tests} for the week."
    tests += " for the week" * (_testing_days(advice) < 7)
    return f"{tests}, which cost {advice.plan.cost:,.0f} at {advice.price:,.6g} each."


def consequences(advice: Findings) -> str:
    plan, last = advice.plan, advice.history["tests"].iloc[-7:].mean()
    advised = next(option for option in advice.options if option.advised)
    if not plan.advised:
        source = f"That number was given; the advice is {advised.tests_per_day:,} a day. "
    else:
        source = "That is the whole capacity. " * (plan.tests_per_day == advice.capacity)
    each = ""
    if (days := _testing_days(advice)) < 7:
        each = f", or {7 * last / days:,.0f} for each testing day"
        if plan.tests_per_day <= advice.capacity < _on_each(advice):
            source += (
                f"The capacity is taken as a mean over 7 days. If {advice.capacity:,} is the most on any one "
                f"day, test on more days, or give a capacity of {max(advice.capacity * days // 7, 1):,}. "
            )
    risk = (
        ""
        if advice._over
        else f" The chance of going over {advice._cap} in that week is {chance(plan.chance)}."
    )
    return (
        f"{source}The last week had {last:,.0f} tests a day{each}. In the coming week, expect about "
        f"{_some(plan.infections, 'new infection')}, and a need for {_some(plan.isolated, 'isolation bed')} "
        f"at its end.{risk} Ask again on {day_and_month(plan.until)}."
    )


def _some(count: float, noun: str) -> str:
    return f"{people(count)} {noun}{'s' * (round(count) != 1)}"


def options(advice: Findings) -> Rows:
    def ending(option: Option) -> tuple[str, str]:
        if not advice._over:
            return chance(option.chance), chance(option.later_chance)
        enough = advice.tests_to_hold_level
        back = stated_return(option, advice.options, advice.date, enough)
        undated = "too few tests" if too_few(option, enough) else f"not in {RETURN_WEEKS} weeks"
        return day_and_month(back) if back else undated, chance(option.later_chance)

    ends = (
        ("Back under the cap", "Still over in 4 weeks")
        if advice._over
        else ("Over the cap this week", "Over the cap in 4 weeks")
    )
    week = "Tests in the week" if advice.price is None else "Cost for the week"
    rows: Rows = [("Test everyone", "Tests a day", week, "Isolation beds", "Infections in 4 weeks", *ends)]
    for option in advice.options:
        label = " (advised)" if option.advised else " (given)" if option is advice.plan else ""
        often = (how_often(option.every_days) if option.every_days else "never") + label
        numbers = (
            f"{option.tests_per_day:,}",
            f"{option.cost:,.0f}",
            people(option.isolated),
            people(option.later_infections),
        )
        rows.append((often, *numbers, *ending(option)))
    return rows


def about_options(advice: Findings) -> str:
    days = _testing_days(advice)
    spread = f"Tests a day are means over 7 days: a testing day takes {7 / days:.3g} times as many. "
    return spread * (days < 7) + (
        "Tests take over a week to show in infections, so the figures for 4 weeks tell the options apart. "
        "They assume no change, whatever the counts show. A plan that is renewed each week runs less risk: "
        f"it aims at {100 * advice.risk:g}% in a term."
    )


def limits(advice: Findings) -> str:
    default = (
        " is the model's default, not a choice of this programme," if advice._default_cap else " is as given,"
    )
    return (
        f"{advice._cap.capitalize()}{default} and the capacity is taken as {advice.capacity:,} tests a day."
    )


def estimates(advice: Findings) -> Rows:
    n, u = advice.population, advice.undetected
    rows = [
        ("Undetected infections", Interval(u.mean * n, u.low * n, u.high * n), people),
        ("Reproduction number, last 7 days", advice.recent_reproduction_number, "{:.2f}".format),
        ("Can still be infected", advice.susceptible, percent),
    ]
    shown = [(name, show(x.mean), f"{show(x.low)} to {show(x.high)}") for name, x, show in rows]
    return [("", "Estimate", "95% interval"), *shown]


def forecast(advice: Findings) -> str:
    ahead, last = advice.forecast, advice.history["positives"].iloc[-7:]
    before = f" The last 7 days had {last.sum():,.0f}." if last.count() == 7 else ""
    testing = (
        f"With {advice.plan.tests_per_day:,} tests a day"
        if advice._given
        else "If testing goes on as in the last week"
    )
    return (
        f"{testing}, expect {people(ahead.median)} positives in the next 7 days (90% interval: "
        f"{people(ahead.low)} to {people(ahead.high)}).{before}"
    )


def level(advice: Findings) -> str:
    """The tests that keep infections level."""
    if advice.tests_to_hold_level is None:
        return "Testing alone cannot keep infections from growing."
    if advice.tests_to_hold_level == 0:
        return "At the estimated transmission, infections would fall even without tests."
    return f"Keeping infections level takes about {people(advice.tests_to_hold_level)} tests a day."


def daily_rule(advice: Findings) -> str:
    """`tests_today`, in words that cannot be taken for the advice."""
    short = advice.capacity_needed and not advice.cap_held
    return (
        f"For comparison only: a rule that decides afresh each day would run {advice.tests_today:,} tests on "
        f"{day_and_month(advice.date + timedelta(days=1))}"
        + (f", and need {advice.capacity_needed:,} to hold the cap" if short else "")
        + ". That number swings widely, so follow the weekly plan."
    )


def reading(advice: Findings) -> str:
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


def noise(advice: Findings) -> str:
    pattern = advice.weekday_pattern
    low, high = min(pattern, key=pattern.__getitem__), max(pattern, key=pattern.__getitem__)
    noise = f"about {advice.reporting_noise:.0%}" if advice.reporting_noise >= 0.05 else "less than 5%"
    text = f"Uneven reporting moves a day's positives by {noise}."
    if pattern[high] > 1.2 * pattern[low]:
        text += (
            f" For the same testing, reports run from {pattern[low]:.2f} times the usual on {low}s to "
            f"{pattern[high]:.2f} times on {high}s."
        )
    return text
