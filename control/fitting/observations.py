"""The counts and the controls of each row, checked."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..counts.tables.derived import FROM_POOLS
from ..errors import InputError
from ..modelling import trees
from ..modelling.declaration import Declaration
from ..modelling.roles import roles
from ..modelling.rules import value_at
from .records import Records
from .request import Observed

# Counts that were spread over a period and added up again are whole to within this.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Series:
    """The known values of one column, with the days that each covers."""

    observed: Observed
    starts: Array
    ends: Array
    values: Array


def series_in(records: Records, observed: Observed, noise: str, warnings: list[str]) -> Series:
    """A blank is left out. Under a noise of counts, the rest must be whole and not negative."""
    name, values = observed.column, records.values(observed.column)
    if noise != "normal":
        method = records.frame.attrs.get("reading", {}).get(name, {}).get("method", "")
        fractional = np.abs(values - np.round(values)) > _ROUNDING
        if fractional.any() and FROM_POOLS in method:
            warnings.append(f"{name} was estimated from pools, and has been rounded to whole people.")
            fractional[:] = False
        for row in np.flatnonzero(fractional | (values < 0))[:1]:
            remedy = (
                "Leave it blank if it is a correction" if values[row] < 0 else "Give the counts themselves"
            )
            raise InputError(
                f"{name} is {values[row]:g} on {records.label(row)}, but {noise} noise takes only whole "
                f"counts that are not negative. {remedy}, or use normal noise."
            )
        values = np.round(values)
    used = ~np.isnan(values)
    if observed.summed:
        covered = (records.starts >= 0) & (records.ends > records.starts)
        for row in np.flatnonzero(used & ~covered & ((values != 0) | (records.ends > 0)))[:1]:
            cause = "no row before it says since when it counts" if np.isnan(records.starts[row]) else ""
            warnings.append(
                f"{name} on {records.label(row)} was left out: {cause or 'it counts from before day 0'}."
            )
        used &= covered
    if not used.any():
        raise InputError(f"The column {name!r} has no values to fit.")
    return Series(observed, records.starts[used], records.ends[used], values[used])


def tested_by(d: Declaration) -> str | None:
    """The control that a column of tests stands for: the one that brings finds, per person per day."""
    found = [d.controls[k] for k in roles(d).tests]
    return found[0].name if len(found) == 1 and "per person" in found[0].description else None


def by_tests(
    d: Declaration, observed: list[Observed], records: Records
) -> tuple[Declaration, list[Observed]]:
    """A column of tests is per head of the population, but the control applies to those `eligible`."""
    name, eligible = tested_by(d), d.named().get("eligible")
    if name is None or eligible is None or records.has(name) or name in trees.names(eligible):
        return d, observed
    rate: dict[str, trees.Tree] = {name: ("/", ("name", name), eligible)}
    flows = tuple(replace(flow, rate=trees.substituted(flow.rate, rate)) for flow in d.flows)
    derivatives = tuple(replace(one, rate=trees.substituted(one.rate, rate)) for one in d.derivatives)
    seen = [replace(one, expression=trees.substituted(one.expression, rate)) for one in observed]
    return replace(d, flows=flows, derivatives=derivatives), seen


def control_in(
    records: Records, d: Declaration, name: str, people: float | None, warnings: list[str]
) -> Array:
    """A control's value in each row, which holds from the row before."""
    if records.has(name):
        values = records.values(name)
    elif name == tested_by(d) and records.has("tests") and people:
        days = records.ends - records.starts
        values = records.values("tests") / people / np.where(days > 0, days, np.nan)
    else:
        hint = " Or give the population, beside a column of tests." * (name == tested_by(d))
        raise InputError(f"The data have no column {name!r}, for what that control was in each row.{hint}")
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise InputError(f"The column for the control {name} has no values.")
    if blank := np.flatnonzero(np.isnan(values) & (records.ends > 0)).tolist():
        warnings.append(
            f"{name} is unknown in {len(blank):,} of the rows, first on {records.label(blank[0])}, and "
            "was taken from the rows around."
        )
    values = np.interp(records.ends, records.ends[known], values[known])
    control = next(u for u in d.controls if u.name == name)
    if not trees.names(("-", control.upper, control.lower)) & {v.name for v in d.variables}:
        lower, upper = (value_at(d, end, records.ends) for end in (control.lower, control.upper))
        for row in np.flatnonzero((values < 0) & (lower >= 0))[:1]:
            raise InputError(f"{name} is {values[row]:g} on {records.label(row)}, but cannot be negative.")
        for row in np.flatnonzero(values > upper + 1e-3 * np.abs(values))[:1]:
            warnings.append(f"{name} is {values[row]:g} on {records.label(row)}, above its upper bound.")
    return values
