"""The values of each count: which columns hold it, or from which others it follows."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..formats.sheet import Row, Sheet
from ..frames import PERIOD_DAYS
from ..inquiry import Inquiry, UnclearCountsError
from ..layout import Layout
from ..reports import COLUMNS, REQUIRED, Integers
from ..wording import names, quoted
from . import guesses, headers, numbers

POOLED = ("pools", "positive_pools", "negative_pools", "people_in_pools", "pool_size")
COUNTED = (*COLUMNS, "negatives", "inconclusive", *POOLED, PERIOD_DAYS)
# A column has stopped if it ends this many days before the file does.
_STOPPED = 7
_ANTIGEN = re.compile(r"antigen|rapid|lateral flow|\blf[dt]\b")

_FROM_A_RATE = (
    "The column {!r} is a rate, and the number of positives is needed. Add a column named Positives that "
    "holds the tests times the rate, rounded to whole people: 1,000 tests at 0.5% are 5 positives."
)


class Chooser:
    """Settles the columns of each role. `days` are the rows' last days; `order` sorts by group and day."""

    def __init__(
        self,
        sheet: Sheet,
        rows: Sequence[Row],
        days: Integers,
        order: Integers,
        found: Mapping[str, list[int]],
        layout: Layout,
        inquiry: Inquiry,
    ):
        self._header, self._rows, self._days, self._order = sheet.header, rows, days, order
        self._found, self._given, self._inquiry = found, layout.columns, inquiry
        self._pool_size = layout.pool_size
        cells = ((line, cells[place]) for line, cells in rows for role in COUNTED for place in found[role])
        self._decimal = layout.decimal or numbers.decimal_mark(cells, sheet.separator, inquiry)

    def places(self, taken: set[int]) -> dict[str, list[int]]:
        """The columns to add up for each role that is needed. Those `taken` hold dates or labels."""
        has = {role for role in COUNTED if self._found[role]}
        has |= {"pools"} if {"positive_pools", "negative_pools"} <= has else set()
        gives = {
            "tests": bool({"tests", "people_in_pools", "pools"} & has) or {"positives", "negatives"} <= has,
            "positives": bool({"positives", "positive_pools"} & has) or {"tests", "negatives"} <= has,
        }
        wanted = {*COLUMNS, PERIOD_DAYS}
        if "positives" not in has:
            wanted |= set(POOLED) if "positive_pools" in has else {"negatives", "inconclusive"}
        if "tests" not in has:
            wanted |= set(POOLED) if {"pools", "people_in_pools"} & has else {"negatives"}
        chosen = {role: self._choose(role) for role in COUNTED if role in wanted and self._found[role]}
        taken = taken | {place for role in COUNTED for place in self._found[role]}
        missing = [role for role in REQUIRED if not gives[role]]
        for role in missing:
            chosen[role] = self._guess(role, chosen, taken, last=role == missing[-1])
            taken |= set(chosen[role]) if len(chosen[role]) == 1 else set()
        if "positives" not in chosen and "positive_pools" in chosen.keys() - self._given.keys():
            self._offer_counted_positives(taken)
        if not all(chosen.values()):
            raise UnclearCountsError("", self._inquiry.questions)
        if "pools" in has and not {"tests", "people_in_pools", "pool_size"} & has and self._pool_size is None:
            text = "The file counts pools, but not the people in each. Say --pool-size N."
            self._inquiry.ask(text, "pool_size", ())
        if self._leaves_out_antigen_tests(chosen):
            self._inquiry.warnings.append(
                "The file has antigen tests too, which were left out. To count them, add up the columns, as "
                "in --column positives=A+B."
            )
        return chosen

    def values(self, place: int) -> Array:
        """The counts in a column. A cell that holds none is a fault."""
        values = [numbers.number(cells[place], self._decimal) for _, cells in self._rows]
        if wrong := [row for row, value in zip(self._rows, values, strict=True) if value is None]:
            (line, cells), others, name = wrong[0], [line for line, _ in wrong[1:]], self._header[place]
            if (
                numbers.is_percentage(cells[place])
                and place in self._rates
                and place in self._found["positives"]
            ):
                self._inquiry.fault(_FROM_A_RATE.format(name))
            else:
                self._inquiry.fault(
                    f"{self._inquiry.cell(line, cells[place])} under {name!r} is not a count. "
                    f"Correct it, or leave the cell empty.{self._inquiry.others(others)}"
                )
        return np.array(values, dtype=float)

    @cached_property
    def _rates(self) -> list[int]:
        """The columns of percentages and other rates."""
        return [
            place
            for place, name in enumerate(self._header)
            if name and guesses.is_rate(name, [cells[place] for _, cells in self._rows], self._decimal)
        ]

    def _ask(self, text: str, choices: Sequence[str], role: str) -> None:
        """Ask which column holds a count. A rate is never on offer."""
        rates = {self._header[place] for place in self._rates}
        counts = [name for name in choices if name not in rates]
        self._inquiry.ask(text, "columns", counts, role, unfit=rates)

    @cached_property
    def _numeric(self) -> dict[int, Array]:
        """The columns that hold mostly numbers, sorted."""
        columns = {}
        for place in (place for place, name in enumerate(self._header) if name):
            cells = [self._rows[row][1][place] for row in self._order]
            known = {cell: numbers.number(cell, self._decimal) for cell in set(cells)}
            values = np.array([known[cell] for cell in cells], dtype=float)
            if np.count_nonzero(~np.isnan(values)) > sum(known[cell] is None for cell in cells):
                columns[place] = values
        return columns

    def _offer_counted_positives(self, taken: set[int]) -> None:
        """People found positive by retests are better than an estimate from the pools."""
        free = [self._header[place] for place in self._numeric if place not in taken]
        if choices := [name for name in free if guesses.hints_at(name, "positives")]:
            pools = quoted(f"positive_pools={self._header[self._found['positive_pools'][0]]}")
            self._ask(
                f"The positives may be counted under {names(choices)}. Say --column positives=HEADER, or "
                f"--column {pools} to estimate them from the pools.",
                choices,
                "positives",
            )

    def _leaves_out_antigen_tests(self, chosen: Mapping[str, list[int]]) -> bool:
        named = [headers.plain(name) for name in self._header]
        antigen = any(_ANTIGEN.search(name) and guesses.hints_at(name, "positives") for name in named)
        return (
            antigen
            and "positives" not in self._given
            and any("pcr" in named[k] for k in chosen.get("positives", ()))
        )

    def _choose(self, role: str) -> list[int]:
        """The terms given, the one candidate, or the one of which all others are copies or running totals."""
        found, header = self._found[role], self._header
        if role in self._given and len({header[place] for place in found}) == len(found):
            return found
        if len(found) > 1:
            columns = {place: self._numeric[place] for place in found if place in self._numeric}
            sources = [
                k for k in columns if all(guesses.follows_from(c, columns[k]) for c in columns.values())
            ]
            if columns and not sources:
                choices = [header[place] for place in columns]
                text = f"Several columns could be the {role}: {names(choices)}."
                if len(set(choices)) == 1:
                    self._inquiry.fault(f"{text} Rename one.")
                else:
                    remedy = f"Choose one with --column {role}=HEADER, or add them up with {role}=A+B."
                    self._ask(f"{text} {remedy}", choices, role)
            found = sources or list(columns) or found
        return [self._successor(role, found[0]) if role in REQUIRED else found[0]]

    def _successor(self, role: str, place: int) -> int:
        """A column that stops while one of a similar name goes on has been replaced by that one."""

        def last_day(column: int) -> int:
            filled = [not numbers.is_missing(cells[column]) for _, cells in self._rows]
            return int(self._days[filled].max(initial=0))

        stop, header = last_day(place), self._header
        if stop == 0 or self._days.max() - stop <= _STOPPED:
            return place
        words = set(headers.plain(header[place]).split())
        similar = [k for k in self._numeric if words & set(headers.plain(header[k]).split())]
        going = [k for k in similar if last_day(k) - stop > _STOPPED and guesses.hints_at(header[k], role)]
        if not going or place not in self._numeric:
            return place

        def unlike(column: int) -> tuple[int, int]:
            return len(set(headers.plain(header[column]).split()) ^ words), len(header[column])

        choices = [header[k] for k in sorted(going, key=unlike)]
        self._ask(
            f"The column {header[place]!r} stops on {date.fromordinal(stop)}, but the file goes on to "
            f"{date.fromordinal(self._days.max())}. Choose with --column {role}=HEADER among it and those "
            f"that go on: {names(choices, 8)}.",
            [*choices, header[place]],
            role,
        )
        return min(going, key=unlike)

    def _guess(self, role: str, chosen: Mapping[str, list[int]], taken: set[int], last: bool) -> list[int]:
        header = self._header
        free = {
            place: values for place, values in self._numeric.items() if place not in {*taken, *self._rates}
        }
        choices = [] if self._inquiry.private else guesses.likeliest(role, header, free)
        shares = [header[k] for k in self._rates if role == "positives" and guesses.is_positivity(header[k])]
        if shares and not (choices or self._inquiry.private):
            self._inquiry.fault(_FROM_A_RATE.format(shares[0]))
            return []
        terms = headers.terms(header, choices[0]) if choices else []
        text = f"No column is recognised as {role}. Name it with --column {role}=HEADER."
        if len(terms) > 1:
            text += f" Several add up, as in --column {quoted(f'{role}={choices[0]}')}."
        if last:
            text += f" The file has: {names(header)}."
            for known in (each for each in REQUIRED if self._found[each] and each not in self._given):
                if not headers.same(name := header[chosen[known][0]], known):
                    text += f" The {known} are recognised, as if by --column {quoted(f'{known}={name}')}."
            if self._inquiry.private:
                text += " If each row is one test, name its result with --column result=HEADER."
        if shares and not any(guesses.hints_at(name, role) for name in choices):
            text += f" {_FROM_A_RATE.format(shares[0])}"
        self._ask(text, choices, role)
        return terms
