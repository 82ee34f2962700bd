"""The warnings that bear on the plan itself, gravest first."""

from collections.abc import Iterator

from ..estimation.reported.projection import LEAST_BOUND
from ..estimation.reported.tracker import Tracker
from .decision import Decision
from .options import Outlook
from .returning import RETURN_WEEKS, stated_return, too_few
from .wording import chance, day_and_month, people

# With a cap of fewer people than this, a single cluster passes it, whatever the testing.
SMALLEST_CAP = 10
# A capacity that is too small is named once the cap is this likely to be passed within weeks.
_LIKELY = 0.5
# The cap is said to be exceeded, with no "probably", at this chance, and by how much at this load.
_SURE, _CLEARLY = 0.9, 1.05


def unsuited_cap(bound: float, population: int) -> str:
    """For a default cap of very few people."""
    return (
        f"The default cap does not suit so small a group: it is {bound:.3g} of {population:,} people, and "
        "one case with its contacts would pass it. Say how many people may be infected at once, with --cap."
    )


def plan_cautions(
    tracker: Tracker, ahead: Outlook, today: Decision, cap: str, count: float, risk: float, measured: bool
) -> Iterator[str]:
    """`cap` is the first cap in words, and `count` is what it limits, today.

    Unless the last days were `measured`, nothing is sure.
    """
    plan, most = ahead.plan, ahead.options[-1]
    if ahead.over:
        doubt = "probably " * (ahead.over_now < _SURE or not measured)
        shown = people(count) if tracker.epidemic.population.caps[0].people else f"{count:.3g}"
        extent = f": the estimate is {shown}" * (measured and ahead.load > _CLEARLY)
        yield f"{cap.capitalize()} is {doubt}exceeded already{extent}. {_return(tracker, ahead, today.level)}"
    elif (
        not today.held
        and (most.advised or most.later_chance >= _LIKELY)
        and most.tests_per_day >= today.capacity
    ):
        remedy = f"{today.needed:,} would do" if today.needed else "that also takes less transmission"
        limit = f"a capacity of {today.capacity:,} tests a day"
        yield f"The cap cannot be held at this risk with {limit}; {remedy}."
    elif plan.chance > risk:
        yield (
            f"There is a chance of {chance(plan.chance)} that {cap} is passed in the coming week, which is "
            f"above the accepted risk of {100 * risk:g}%. {_why_above(ahead, today.capacity, risk)}"
        )
    epidemic = tracker.epidemic
    for k, other in enumerate(epidemic.population.caps):
        if other.name in ahead.crowded:
            bound = epidemic.capped(epidemic.initial[None], tracker.programme.conditions[-1:], k)[1][0]
            needed = bound + (ahead.crowded[other.name] - 1) * max(bound, LEAST_BOUND)
            yield (
                f"Isolation is likely to overflow: on the fullest day of the week it needs about "
                f"{people(needed)} beds, and there are {people(bound)}. "
                "False positives take room too, so a test that confirms them would help."
            )


def _return(tracker: Tracker, ahead: Outlook, level: int | None) -> str:
    """When the plan brings the count back under the cap, or why no date is given."""
    plan, tests = ahead.plan, f"With {ahead.plan.tests_per_day:,} tests a day"
    if back := stated_return(plan, ahead.options, tracker.counts.day(tracker.day), level):
        proviso = ", but only once transmission slows or enough are immune" * too_few(plan, level)
        return f"{tests}, the count should be back under it by {day_and_month(back)}{proviso}."
    if not too_few(plan, level):
        return (
            f"{tests}, the count is not expected back under it within {RETURN_WEEKS} weeks, and a later date "
            "cannot be forecast. A sooner return takes more tests, or less transmission."
        )
    more = "" if level is None else f"more than {people(level)} tests a day, or "
    return (
        f"{tests}, infections are not expected to fall until the epidemic burns out, so no date is given for "
        f"a return under the cap. Bringing them down takes {more}less transmission."
    )


def _why_above(ahead: Outlook, capacity: int, risk: float) -> str:
    """The plan steers the count of weeks ahead, so it does not bound the chance of its own week."""
    most = f"the whole capacity of {capacity:,} tests a day"
    if ahead.over_now > risk:
        return (
            f"The counts leave a chance of {chance(ahead.over_now)} that it is passed already, and no "
            "testing can undo that."
        )
    if ahead.least_chance > risk:
        return (
            f"Even {most} leaves {chance(ahead.least_chance)}, because tests take over a week to bring the "
            "count down."
        )
    cause = (
        "The plan aims at the risk of a whole term, and moves in steps."
        if ahead.plan.advised
        else "The number of tests was given."
    )
    return f"{cause} With {most}, this week's chance would be {chance(ahead.least_chance)}."
