"""The true epidemics: a Markov chain on whole people, for many runs at once."""

import math

import casadi as ca
import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..kernels.dynamics import Dynamics
from ..kernels.random import Streams
from .gillespie import MOST_EVENTS, gillespie_kernel, in_people
from .langevin import langevin

# A step times the fastest rate, for what is not exact: Langevin steps, and states that are no compartments.
_STRIDE = 0.1
# Across a step, a rate that varies in time is taken as linear.
_TIMED_STEPS = {"gillespie": 16, "langevin": 4}


class Chain:
    """`counts` has a row for each state, compartments in people, and a column for each run."""

    def __init__(self, dynamics: Dynamics, method: str, streams: Streams):
        self._dynamics, self._method, self._streams = dynamics, method, streams
        population, d = dynamics.population, dynamics.declaration
        self._rows = dynamics.pack(np.tile(population.counts()[:, None], len(streams)))
        self.counts = self._rows[: dynamics.size]
        self._units = np.append(population.units, np.ones(len(d.controls)))[:, None]
        index = {name: k for k, name in enumerate(population.names)} | {None: -1}
        self._ends = np.array([(index[flow.source], index[flow.target]) for flow in d.flows])

    def advance(self, day: int, controls: Array) -> Array:
        """Live through a day. Returns how many people each flow moved."""
        dynamics, symbols, rows = self._dynamics, self._dynamics.symbols, self._rows
        rows[dynamics.controls] = controls
        flows = np.zeros((len(self._ends), rows.shape[1]))
        exact = self._method == "gillespie"
        per_day = float(_TIMED_STEPS[self._method] if symbols.timed else 1)
        if not exact or dynamics.declaration.derivatives:
            scaled = rows / self._units
            ends = (day, day + 1) if symbols.timed else (day,)
            per_day = max(per_day, *(dynamics.pace(scaled, time) / _STRIDE for time in ends))
        for start, end in dynamics.pieces(day, day + 1):
            steps = math.ceil((end - start) * per_day)
            arguments = (dynamics.shared(start), rows, flows, self._streams, (end - start) / steps, steps)
            if not exact:
                formula = symbols.formula("in people", lambda: ca.vertcat(*in_people(symbols)))
                langevin(formula.address, self._ends, np.zeros((2, formula.size, rows.shape[1])), *arguments)
            elif not gillespie_kernel(symbols)(*arguments):
                raise ModelError(
                    f"{dynamics.declaration.name} has over {MOST_EVENTS:,} events on day {day}, too many to "
                    "simulate one by one. Use the method 'langevin'."
                )
        if not np.abs(self.counts).max() < 2.0**53:
            raise ModelError(f"A state of {dynamics.declaration.name} grows without bound by day {day + 1}.")
        return flows
