"""A sweep's results as rows, and as a flat table."""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import groupby
from typing import Any

from .. import schema
from ..modelling.arc import Arc
from ..modelling.problem import Problem, declaration_of
from ..results.summary import arcs_of, check_summary

Row = dict[str, Any]

# Every row has these keys, with these values where they don't apply.
_BLANK: Row = {
    "status": "",
    "cost": None,
    "regime": "",
    "switching_times": [],
    "touch_times": [],
    "milestones": {},
    "variables": {},
    "sensitivities": {},
    "error_estimate": None,
    "violation": None,
    "seconds": None,
    "reason": "",
    "constraint": "",
    "remedies": {},
}
_EVERY_RECORD: Row = {"status": str, "reason": str, "seconds": float}
_WITHOUT_SOLUTION: dict[str, Row] = {
    "failed": {},
    "infeasible": {"constraint": str, "remedies": {str: float}},
}
_PREFIXES = {"milestones": "", "variables": "", "remedies": "remedy_"}


def check_record(problem: Problem, record: Any) -> None:
    """Raise `ValueError` unless a journal's record is one that a worker could have made."""
    schema.check(record, _EVERY_RECORD)
    if record["status"] in _WITHOUT_SOLUTION:
        expected = _EVERY_RECORD | _WITHOUT_SOLUTION[record["status"]]
        schema.check(record, expected)
        if record.keys() != expected.keys():
            raise ValueError("it has results, but no solution.")
    else:
        check_summary(record, declaration_of(problem))


def make_row(problem: Problem, point: Mapping[str, float], record: Mapping[str, Any]) -> Row:
    """The varied values, and then the results."""
    row: Row = {_apart(name, _BLANK): value for name, value in point.items()}
    row |= {key: record.get(key, copy(blank)) for key, blank in _BLANK.items()}
    if "arcs" in record:
        arcs = arcs_of(record)
        named = len(declaration_of(problem).path_constraints) > 1
        row["regime"] = regime(arcs, len(row["touch_times"]), named)
        if not row["milestones"] and type(problem).milestones is not Problem.milestones:
            # A worker that cannot import the user's class has its equations, but not its methods.
            found = problem.replace(**point).milestones(arcs, tuple(row["touch_times"]))
            row["milestones"] = {name: float(time) for name, time in found.items()}
    return row


def regime(arcs: Sequence[Arc], touches: int, name_constraints: bool) -> str:
    """The structure of a policy, such as "lower > upper > lower, 1 touch"."""

    def kind(arc: Arc, control: str) -> str:
        held = name_constraints and arc.controls[control] == "boundary"
        return f"boundary({', '.join(arc.constraints)})" if held else arc.controls[control]

    orders = {u: " > ".join(k for k, _ in groupby(kind(arc, u) for arc in arcs)) for u in arcs[0].controls}
    text = "; ".join(order if len(orders) == 1 else f"{u}: {order}" for u, order in orders.items())
    return (text or "no control") + (f", {touches} touch{'es' * (touches > 1)}" if touches else "")


def as_table(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """A header and cells, with one value in each. Times without a name are switch_1, touch_1 and so on."""
    columns: dict[str, list[Any]] = {}
    for key in rows[0]:
        if key in _PREFIXES:
            for name in dict.fromkeys(name for row in rows for name in row[key]):
                taken = columns.keys() | rows[0].keys()
                columns[_apart(_PREFIXES[key] + name, taken)] = [row[key].get(name) for row in rows]
        elif key in ("switching_times", "touch_times"):
            stem = "switch" if key == "switching_times" else "touch"
            for k in range(max(len(row[key]) for row in rows)):
                times = [row[key][k] if k < len(row[key]) else None for row in rows]
                columns[_apart(f"{stem}_{k + 1}", columns)] = times
        elif key != "sensitivities":
            columns[key] = [row[key] for row in rows]
    return list(columns), [list(cells) for cells in zip(*columns.values(), strict=True)]


def _apart(name: str, taken: Any) -> str:
    """A user's name, with an underscore added if the table uses it already."""
    return _apart(f"{name}_", taken) if name in taken else name
