"""What the plan, and more or fewer tests, would bring."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ..estimation.reported.projection import Course, at_random
from ..estimation.reported.tracker import Tracker
from ..limits import rounded_up
from ..policies.weekly import Limits
from .findings import LATER_DAYS, Option

_DRAWS = 2000
_MULTIPLES = (0.25, 0.5, 0.75, 1.5, 2.0, 4.0)
_ON_EACH_SIDE = 2
# More than this share of the capacity gives way to the capacity itself.
_NEARLY = 0.85
# How far ahead, and with how many draws, the return under a cap is looked for.
_RETURN_DAYS, _RETURN_DRAWS = 182, 200


@dataclass(frozen=True)
class Outlook:
    """`options` are in order of their tests.

    `over_now` is the chance that the cap is passed already, and `load` the median of the capped quantity over
    its bound. `crowded` has the other caps, such as beds, that the plan is likely to pass in its week: for
    each its name, and the multiple of its bound that it would take. `least_chance` is the week's chance of
    being over the cap with the whole capacity.
    """

    plan: Option
    options: tuple[Option, ...]
    over_now: float
    load: float
    crowded: dict[str, float]
    least_chance: float

    @property
    def over(self) -> bool:
        """Whether the cap is more likely passed than not."""
        return self.load > 1


def outlook(
    tracker: Tracker, advised: int, given: int | None, limits: Limits, price: float | None
) -> Outlook:
    """The plan has the `given` tests a day, or else those advised."""
    epidemic, today = tracker.epidemic, tracker.counts.day(tracker.day)
    people, caps = epidemic.population.size, epidemic.relieved_caps()
    projection, planned = at_random(tracker, LATER_DAYS, _DRAWS), advised if given is None else given
    courses = {tests: projection.under(tests) for tests in sorted({planned, *_numbers(advised, limits)})}
    now = courses[planned].loads[0, caps].max(axis=0)
    over_now, load = float(np.mean(now > 1)), float(np.median(now))
    further = at_random(tracker, _RETURN_DAYS, _RETURN_DRAWS) if load > 1 else None

    def option(tests: int, course: Course) -> Option:
        over, back = course.loads[:, caps].max(axis=1) > 1, None
        if further is not None:
            under = np.median(further.under(tests).loads[1:, caps].max(axis=1), axis=1) <= 1
            back = today + timedelta(days=int(under.argmax()) + 1) if under.any() else None
        return Option(
            tests_per_day=tests,
            every_days=people / tests if tests else None,
            until=today + timedelta(days=7),
            cost=7.0 * tests * (1 if price is None else price),
            chance=_chance(course, caps),
            later_chance=float(over[-1].mean() if further else over.any(axis=0).mean()),
            infections=float(np.median(course.infections[:7].sum(axis=0))),
            later_infections=float(np.median(course.infections.sum(axis=0))),
            isolated=float(np.median(course.isolated[6])),
            back_under=back,
            advised=tests == advised,
        )

    options = {tests: option(tests, course) for tests, course in courses.items()}
    peaks = np.median(courses[planned].loads[1:8].max(axis=0), axis=1)
    others = [k for k in range(len(peaks)) if k not in caps and peaks[k] > 1]
    crowded = {epidemic.population.caps[k].name: float(peaks[k]) for k in others}
    least_chance = _chance(courses.get(limits.capacity) or projection.under(limits.capacity), caps)
    return Outlook(options[planned], tuple(options.values()), over_now, load, crowded, least_chance)


def _chance(course: Course, caps: list[int]) -> float:
    """Of being over one of these caps at some time in the week, from today on."""
    return float((course.loads[:8, caps] > 1).any(axis=(0, 1)).mean())


def _numbers(advised: int, limits: Limits) -> list[int]:
    """The advised tests, and the nearest others on each side that the capacity allows."""
    multiples = (rounded_up(math.ceil(advised * k)) for k in _MULTIPLES)
    near = sorted(
        {n if n < max(advised, _NEARLY * limits.capacity) else limits.capacity for n in multiples} - {advised}
    )
    more = [tests for tests in near if tests > advised][:_ON_EACH_SIDE]
    return [*[tests for tests in near if tests < advised][len(more) - 2 * _ON_EACH_SIDE :], advised, *more]
