"""Saved solutions. A file is JSON with the results, the problem as data, and every curve as series.

Format 2 adds kinks, switches, windows and periods to format 1, and is written only if the problem has them.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .. import schema
from ..checking.duals import MultiplierJump
from ..checking.piecewise import COUNT, Piecewise
from ..checking.report import Condition, Report
from ..errors import EpiarcError, InputError
from ..files import PathLike, write_text
from ..interrupts import pass_on_interrupt
from ..modelling import serial, trees
from ..modelling.declaration import Declaration
from ..modelling.problem import from_declaration
from ..modelling.trees import Tree
from .outcome import Outcome, dual_columns
from .summary import arcs_of, check_summary, finite_or_none, number_or
from .trajectory import Trajectory

FORMATS = (1, 2)
LARGEST_FILE = 200_000_000
# Well above what the replay accepts, and well short of overflow.
_LARGEST_NUMBER = 1e250
_CURVES = {"edges": [float], "chebyshev": {str: [[float]]}}
_BEYOND_THE_SUMMARY = {
    "report": [{"name": str, "holds": bool, "error": (float, None), "detail": str}],
    "jumps": [{"constraint": str, "time": float, "size": float}],
    "after": {str: object},
    "curves": _CURVES,
    "duals": (_CURVES, None),
}


def write(solution: Outcome, summary: Mapping[str, Any], path: PathLike) -> None:
    """Save a solution atomically. The file begins with its summary."""
    trajectory, duals = solution._trajectory, solution._duals
    d = trajectory.declaration
    # The check of a poor policy may give multipliers that no file can hold. The policy is saved without them.
    duals = duals if duals and np.abs(duals.series).max() <= _LARGEST_NUMBER else None
    names = [state.name for state in d.states] + [control.name for control in d.controls]
    data = {
        "format": serial.least_format(d),
        **summary,
        "report": [asdict(c) | {"error": finite_or_none(c.error)} for c in solution.report.conditions],
        "jumps": [asdict(jump) for jump in solution.jumps if math.isfinite(jump.size)],
        "problem": serial.encode(d),
        "after": dict(zip((control.name for control in d.controls), trajectory.after, strict=True)),
        "curves": _encoded(trajectory.curves, names),
        "duals": duals and _encoded(duals, [":".join(column) for column in dual_columns(d)]),
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in data.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: PathLike) -> dict[str, Any]:
    """The fields of a saved solution."""
    try:
        if Path(path).stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is over {LARGEST_FILE // 10**6} MB, the limit for a saved solution.")
        # Given bytes, `json` detects byte-order marks, UTF-16 and UTF-32.
        data = json.loads(Path(path).read_bytes(), parse_constant=_refuse)
    except OSError as error:
        pass_on_interrupt(error)
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved solution: it is not JSON ({error}).") from None
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(
            f'{path} is not a saved solution: it has no "format". Write one with save() or --out.'
        )
    if type(data["format"]) is not int:
        raise InputError(f'{path} is damaged: "format" must be a whole number, not {data["format"]!r:.40}.')
    if data["format"] not in FORMATS:
        raise InputError(
            f"{path} has format {data['format']!r:.40}; this epiarc reads formats 1 and 2. Upgrade it."
        )
    try:
        return _decoded(data)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing.") from None
    except (EpiarcError, ArithmeticError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _decoded(data: dict[str, Any]) -> dict[str, Any]:
    schema.check(data, _BEYOND_THE_SUMMARY)
    d = serial.decode(data["problem"])
    check_summary(data, d)
    if not data["report"]:
        raise ValueError("its report is empty.")
    controls = [control.name for control in d.controls]
    trajectory = Trajectory(
        d,
        _curves(data["curves"], [state.name for state in d.states] + controls),
        {v.name: float(data["variables"][v.name]) for v in d.variables},
        tuple(_law(d, data["after"][name]) for name in controls),
    )
    conditions = (
        Condition(c["name"], c["holds"], number_or(c["error"], math.inf), c["detail"]) for c in data["report"]
    )
    milestones = ((name, float(time)) for name, time in data["milestones"].items())
    return {
        "problem": from_declaration(d),
        "status": data["status"],
        "solver": data["solver"],
        **{key: number_or(data[key], math.inf) for key in ("cost", "error_estimate", "violation", "seconds")},
        # A tool may have sorted the keys.
        "arcs": tuple(replace(a, controls={u: a.controls[u] for u in controls}) for a in arcs_of(data)),
        "touch_times": tuple(map(float, data["touch_times"])),
        "milestones": dict(sorted(milestones, key=itemgetter(1))),
        "sensitivities": {name: number_or(value, math.nan) for name, value in data["sensitivities"].items()},
        "warnings": tuple(data["warnings"]),
        "report": Report(tuple(conditions)),
        "jumps": tuple(
            MultiplierJump(j["constraint"], float(j["time"]), float(j["size"])) for j in data["jumps"]
        ),
        "_trajectory": trajectory,
        "_nominal_cost": data["scenarios"]["nominal_cost"] if "scenarios" in data else None,
        "_duals": data["duals"] and _curves(data["duals"], [":".join(c) for c in dual_columns(d)]),
    }


def _law(d: Declaration, data: Any) -> Tree:
    """What a control does after the curves end, which the replay must be able to follow."""
    law = serial.decode_tree(data)
    known = {member.name for group in (d.parameters, d.states, d.variables) for member in group}
    tables = {node for _, tree in d.formulas() for node in trees.nodes(tree) if node[0] == "table"}
    foreign = any(node[0] in ("table", "integral") and node not in tables for node in trees.nodes(law))
    if foreign or not trees.names(law) <= known or law in (math.inf, -math.inf):
        raise ValueError(f"no control of its problem can follow {trees.show(law):.60}.")
    return law


def _encoded(curves: Piecewise, names: Sequence[str]) -> dict[str, Any]:
    series = np.moveaxis(curves.series, -1, 0).tolist()
    return {"edges": curves.edges.tolist(), "chebyshev": dict(zip(names, series, strict=True))}


def _curves(data: Mapping[str, Any], names: Sequence[str]) -> Piecewise:
    edges = np.array(data["edges"], dtype=float)
    series = np.moveaxis(np.array([data["chebyshev"][name] for name in names], dtype=float), 0, -1)
    if series.shape != (len(edges) - 1, COUNT, len(names)) or not np.all(np.diff(edges) > 0):
        raise ValueError("its curves do not fit their edges.")
    if edges[0] != 0:
        raise ValueError("its curves do not start at 0.")
    if max(edges[-1], np.abs(series).max()) > _LARGEST_NUMBER:
        raise ValueError("its curves have values too large to compute with.")
    return Piecewise(edges, series)


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is no number")
