"""Saved solutions. Format 1 is JSON with the results, the problem as data, and every curve as series."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..checking.duals import MultiplierJump
from ..checking.piecewise import COUNT, Piecewise
from ..checking.report import Condition, Report
from ..errors import EpiarcError, InputError
from ..files import PathLike, write_text
from ..modelling import serial
from ..modelling.arc import Arc
from ..modelling.problem import from_declaration
from .outcome import Outcome, dual_columns
from .trajectory import Trajectory

FORMAT = 1
LARGEST_FILE = 200_000_000


def write(solution: Outcome, summary: Mapping[str, Any], path: PathLike) -> None:
    """Save a solution atomically. The file begins with its summary."""
    trajectory, duals = solution._trajectory, solution._duals
    d = trajectory.declaration
    names = [state.name for state in d.states] + [control.name for control in d.controls]
    data = {
        "format": FORMAT,
        **summary,
        "report": [asdict(c) | {"error": finite_or_none(c.error)} for c in solution.report.conditions],
        "jumps": [asdict(jump) for jump in solution.jumps],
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
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved solution: it is not JSON ({error}).") from None
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(
            f'{path} is not a saved solution: it has no "format". Write one with save() or --out.'
        )
    if not isinstance(data["format"], int):
        raise InputError(f'{path} is damaged: "format" must be a whole number, not {data["format"]!r}.')
    if data["format"] != FORMAT:
        raise InputError(
            f"{path} has format {data['format']!r}; this epiarc reads format {FORMAT}. Upgrade it."
        )
    try:
        return _decoded(data)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing.") from None
    except (EpiarcError, TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _decoded(data: dict[str, Any]) -> dict[str, Any]:
    d = serial.decode(data["problem"])
    names = [state.name for state in d.states] + [control.name for control in d.controls]
    if data["status"] not in ("optimal", "approximate") or not data["arcs"]:
        raise ValueError("it needs a status and at least one arc.")
    return {
        "problem": from_declaration(d),
        "status": data["status"],
        "solver": str(data["solver"]),
        **{key: float(data[key]) for key in ("cost", "error_estimate", "violation", "seconds")},
        "arcs": tuple(
            Arc(
                float(a["start"]),
                _number(a["end"], math.inf),
                {u.name: a["controls"][u.name] for u in d.controls},
                tuple(a["constraints"]),
            )
            for a in data["arcs"]
        ),
        "touch_times": tuple(map(float, data["touch_times"])),
        "milestones": dict(
            sorted(((name, float(time)) for name, time in data["milestones"].items()), key=itemgetter(1))
        ),
        "sensitivities": {name: _number(value, math.nan) for name, value in data["sensitivities"].items()},
        "warnings": tuple(map(str, data["warnings"])),
        "report": Report(
            tuple(
                Condition(c["name"], c["holds"], _number(c["error"], math.inf), c["detail"])
                for c in data["report"]
            )
        ),
        "jumps": tuple(
            MultiplierJump(j["constraint"], float(j["time"]), float(j["size"])) for j in data["jumps"]
        ),
        "_trajectory": Trajectory(
            d,
            _curves(data["curves"], names),
            {v.name: float(data["variables"][v.name]) for v in d.variables},
            tuple(serial.decode_tree(data["after"][control.name]) for control in d.controls),
        ),
        "_duals": _curves(data["duals"], [":".join(c) for c in dual_columns(d)]) if data["duals"] else None,
    }


def _encoded(curves: Piecewise, names: Sequence[str]) -> dict[str, Any]:
    series = np.moveaxis(curves.series, -1, 0).tolist()
    return {"edges": curves.edges.tolist(), "chebyshev": dict(zip(names, series, strict=True))}


def _curves(data: Mapping[str, Any], names: Sequence[str]) -> Piecewise:
    edges = np.array(data["edges"], dtype=float)
    series = np.moveaxis(np.array([data["chebyshev"][name] for name in names], dtype=float), 0, -1)
    if series.shape != (len(edges) - 1, COUNT, len(names)) or not np.all(np.diff(edges) > 0):
        raise ValueError("its curves do not fit their edges.")
    if not np.isfinite(series).all():
        raise ValueError("its curves have values that are not numbers.")
    return Piecewise(edges, series)


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is no number")


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return value if math.isfinite(value) else None


def _number(value: Any, otherwise: float) -> float:
    return otherwise if value is None else float(value)
