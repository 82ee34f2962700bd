"""A checked solution."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..files import PathLike
from ..modelling.scenarios import values_by_scenario
from . import storage
from .outcome import Outcome, time_span
from .scenarios import scenario_notes, scenario_summary
from .summary import finite_or_none
from .trajectory import checked_times

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Outcome):
    """A policy that kept every constraint when it was replayed. `print` shows its arcs."""

    status: Literal["optimal", "approximate"]
    """"optimal" if the conditions of optimality hold too, and otherwise "approximate"."""
    error_estimate: float
    """An estimate of the absolute error of `cost`. It is infinite where no number can be justified."""
    warnings: tuple[str, ...]
    """Why the solution is approximate, if it is."""
    milestones: Mapping[str, float]
    """The problem's own names for some of the times, such as t_A."""
    solver: str
    """What ran, with its version."""
    seconds: float
    """How long the solve took."""
    # The solver's own last step, from which a neighbouring problem starts fastest. It is not saved.
    _seed: Any = field(default=None)
    # Across scenarios, the cost of the optimum for the nominal values alone.
    _nominal_cost: float | None = None

    def summary(self) -> dict[str, Any]:
        """The headline results as JSON values. An infinite end is None."""
        return {
            "status": self.status,
            "cost": self.cost,
            "error_estimate": finite_or_none(self.error_estimate),
            "arcs": [
                {
                    "start": a.start,
                    "end": finite_or_none(a.end),
                    "controls": dict(a.controls),
                    "constraints": [*a.constraints],
                }
                for a in self.arcs
            ],
            "switching_times": list(self.switching_times),
            "touch_times": list(self.touch_times),
            "milestones": dict(self.milestones),
            "variables": dict(self.variables),
            "violation": self.violation,
            "sensitivities": {name: finite_or_none(value) for name, value in self.sensitivities.items()},
            "warnings": list(self.warnings),
            "solver": self.solver,
            "seconds": self.seconds,
        } | scenario_summary(self, self._nominal_cost)

    def to_frame(self, times: ArrayLike | None = None) -> "pd.DataFrame":
        """A column `t`, and one for each state and control. By default daily, while anything happens."""
        import pandas as pd

        if times is None:
            end = time_span(self)
            times = np.arange(math.floor(end) + 1.0) if 30 <= end <= 1e5 else np.linspace(0, end, 101)
        at, d = np.atleast_1d(checked_times(times)), self._trajectory.declaration
        names = [state.name for state in d.states] + [control.name for control in d.controls]
        return pd.DataFrame({"t": at} | {name: self.sample(name, at) for name in names})

    def plot(self) -> "Figure":
        """The controls, constraints and states against time."""
        from .fan import plot_fan
        from .figure import plot_solution

        if values_by_scenario(self._trajectory.declaration):
            return plot_fan(self, self.status)
        return plot_solution(self, self.status, self.milestones)

    def save(self, path: PathLike) -> None:
        """Write the solution and its problem as JSON."""
        storage.write(self, self.summary(), path)

    @classmethod
    def load(cls, path: PathLike) -> "Solution":
        """Read what `save` wrote. It runs no code, and needs neither the problem's class nor a solver."""
        return cls(**storage.read(path))

    def _rows(self) -> list[list[str]]:
        controls = list(self.arcs[0].controls)
        arcs = [[f"{arc.start:.6f}", f"{arc.end:.6f}", *arc.controls.values()] for arc in self.arcs]
        return [["from", "to", *controls], *arcs]

    def _notes(self) -> list[str]:
        touches = ", ".join(f"{time:.6f}" for time in self.touch_times)
        named = ", ".join(f"{name} = {value:.6f}" for name, value in self.milestones.items())
        chosen = ", ".join(f"{name} = {value:.8g}" for name, value in self.variables.items())
        notes = (
            touches and f"Touches at {touches}",
            named,
            chosen,
            *scenario_notes(self, self._nominal_cost),
        )
        return [note for note in (*notes, *self.warnings) if note]

    def __repr__(self) -> str:
        name = self._trajectory.declaration.name
        return f"<Solution of {name}: {self.status}, cost {self.cost:.10g}, {len(self.arcs)} arcs>"

    def __str__(self) -> str:
        rows = ["".join(f"{cell:>14}" for cell in row) for row in self._rows()]
        return "\n".join([f"{repr(self)[1:-1]} ({self.solver})", *rows, *self._notes()])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for index, row in enumerate(self._rows())
            for tag in ["td" if index else "th"]
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return f"<table><caption>{html.escape(repr(self)[1:-1])}</caption>{rows}</table>{notes}"
