"""Which dates of a return under the cap a report may state."""

from collections.abc import Sequence
from datetime import date

from .findings import LATER_DAYS, Option

# No date is stated beyond the weeks that the plan itself looks ahead.
RETURN_WEEKS = 9


def too_few(option: Option, level: int | None) -> bool:
    """Whether infections grow with these tests. `level` tests a day would stop that, if any would."""
    return level is None or option.tests_per_day < level


def stated_return(option: Option, options: Sequence[Option], today: date, level: int | None) -> date | None:
    """The option's `back_under`, unless that is far off or comes of the epidemic burning out."""
    if (back := option.back_under) is None:
        return None
    if not too_few(option, level):
        return back if (back - today).days <= 7 * RETURN_WEEKS else None
    # An epidemic burns out sooner with fewer tests, so such a date would favour the worse option.
    more = (other.back_under or date.max for other in options if other.tests_per_day > option.tests_per_day)
    return back if (back - today).days <= LATER_DAYS and all(day <= back for day in more) else None
