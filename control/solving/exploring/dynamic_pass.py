"""The first sketch, for which a backend may use a dynamic mode of its own."""

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.dynamic import DynamicBackend, DynamicOptimum, DynamicProgram
from ...checking.piecewise import Piecewise, spread
from ...errors import SolverError
from ...modelling.system import System
from ..optimizer import Optimizer
from ..transcription.collocation import COST_WEIGHT
from ..transcription.coordinates import coordinates, node_data, scaled_states
from ..transcription.scaling import Scaling
from ..transcription.sketch import PENALTY, Sketch, breach_at_start, end_bounds, penalties, sketch
from ..transcription.track import Track, level_bounds


def first_sketch(
    optimizer: Optimizer, system: System, scaling: Scaling, guess: Track, edges: Array
) -> Sketch:
    """The optimum on a coarse mesh."""
    smooth = not (system.kinks or system.periods or system.model.equations.conditions)
    if isinstance(optimizer.backend, DynamicBackend) and system.controls and smooth:
        program = _program(optimizer, system, scaling, guess, edges)
        try:
            with optimizer.guarded():
                optimum = optimizer.backend.optimize_dynamic(program)
        except SolverError as error:
            optimizer.note(f"the dynamic mode failed: {error}")
        else:
            optimizer.solver = optimum.solver
            return _sketch(system, scaling, program, optimum)
    return sketch(optimizer, system, scaling, guess, edges, degree=2, tie_break=True)


def _program(
    optimizer: Optimizer, system: System, scaling: Scaling, guess: Track, edges: Array
) -> DynamicProgram:
    s, c, paths = system.symbolic, coordinates(system, scaling), len(system.orders)
    # An equality is two inequalities.
    twice = paths + np.flatnonzero(system.equalities)
    excess = c.scaled(ca.vertcat(s.path, s.end)) / scaling.constraints
    ends = ca.vertcat(
        ca.SX(0, 1),
        *(excess[k] for k in range(paths, len(system.constraints))),
        *(-excess[int(k)] for k in twice),
    )
    paths_only = ca.vertcat(ca.SX(0, 1), *(excess[k] for k in range(paths)))
    outputs = [
        c.pace * c.span[1] * c.rates,
        c.initial,
        paths_only,
        ends,
        COST_WEIGHT * c.scaled(s.cost) / scaling.cost,
    ]
    inputs = [c.y, c.w, ca.vertcat(c.v, c.span[1]), c.data[0], c.data[1:]]
    function = ca.Function("dynamic", inputs, ca.substitute(outputs, [c.span[0]], [ca.SX(0)]))

    data = node_data(system, scaling, edges, system.model.constants(edges))[:, 1:]
    # Between edges a backend may hold or interpolate the data, so each table goes in by its value.
    tables = len(system.declaration.parameters) + 2 * np.arange(len(system.model.equations.tables))
    data[:, tables] += data[:, tables + 1] * edges[:, None]
    data[:, tables + 1] = 0
    levels = guess.levels((edges[1:] + edges[:-1]) / 2)
    lower, upper = level_bounds(system)
    constants = [
        np.r_[guess.variables, edges[-1]],
        *np.vstack([system.variable_bounds, end_bounds(system, edges[-1])]).T,
    ]
    prices = penalties(system, PENALTY)
    return DynamicProgram(
        function,
        edges / edges[-1],
        data,
        scaled_states(system, scaling, guess.states(system, edges), edges),
        np.array(np.broadcast_arrays(np.clip(levels, lower, upper), lower, upper)) / scaling.levels,
        np.array(constants) / np.r_[scaling.variables, scaling.pace],
        np.r_[prices, prices[twice]],
        optimizer.verbose,
        optimizer.left(),
        optimizer.progress.show,
    )


def _sketch(system: System, scaling: Scaling, program: DynamicProgram, optimum: DynamicOptimum) -> Sketch:
    positions, degree = 2 * optimum.nodes - 1, len(optimum.nodes) - 1
    stencil = optimum.states[degree * np.arange(len(optimum.controls))[:, None] + np.arange(degree + 1)]
    edges = program.positions * optimum.constants[-1] * scaling.pace
    track = Track(
        Piecewise.through(edges, scaling.origin + scaling.states * stencil, positions),
        scaling.logarithms,
        Piecewise(edges, (optimum.controls * scaling.levels)[:, None]),
        np.clip(optimum.constants[:-1] * scaling.variables, *system.variable_bounds.T),
    )
    slack, paths = optimum.slack[: len(system.constraints)].copy(), len(system.orders)
    slack[paths:][system.equalities] += optimum.slack[len(system.constraints) :]
    cost = track.cost(system)
    return Sketch(
        track, cost, np.maximum(slack, breach_at_start(system, scaling, track)), spread(edges, positions[1:])
    )
