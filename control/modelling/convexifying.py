"""A problem whose cost is concave in a control, reduced to the one with the chord between its bounds.

Switching fast between the bounds costs what the chord does, which is less than any value between them. So the
two problems have the same infimum, but only the second has an optimum, and it has far fewer local ones.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from ..arrays import Array
from .declaration import ChoiceSpec, Declaration
from .equations import SX
from .system import System
from .trees import LEAVES, Tree, substituted

_SHARES = np.linspace(0.02, 0.98, 9)


def concave_controls(system: System) -> list[int]:
    """The bounded controls in which the cost is concave, and all else linear."""
    s, found = system.symbolic, []
    for j in np.flatnonzero(np.logical_not(system.affine) | np.array(system.kinked, dtype=bool)).tolist():
        lower, upper = (bound[:, j] for bound in system.values(system.generic_points)[3:])
        if (
            s.moving[j]
            or not np.isfinite(upper - lower).all()
            or system.declaration.controls[j].periodic
            or any(not reach[j] for c, reach in enumerate(system.reach) if c not in system.kinks)
        ):
            continue

        def bends(j: int = j) -> list[SX]:
            second = ca.jacobian(ca.jacobian(s.rates, s.u[j]), s.u[j])
            return [
                ca.jtimes(s.cost, s.x, second),
                ca.vertcat(second[s.dynamic], ca.jtimes(s.end, s.x, second)),
            ]

        points = np.tile(system.generic_points, (len(_SHARES), 1, 1))
        points[..., 1 + system.size + j] = lower + np.outer(_SHARES, upper - lower)
        cost, others = s.evaluator(("concave", j), bends).vectors(points)
        concave = np.all(cost <= 0) and not others.any()
        found += [j] * bool(concave and (not system.kinked[j] or _kinks_are_concave(system, j, points)))
    return found


def _kinks_are_concave(system: System, control: int, points: Array) -> bool:
    """Whether each kink of a control is in the cost alone, and a higher one would cost less."""
    s, e = system.symbolic, system.model.equations

    def prices() -> list[SX]:
        own = [k for k in range(len(e.kinks)) if ca.depends_on(e.gaps[k], s.u[control])]
        lifted = ca.jacobian(s.rates, s.p)[:, [e.lifts.start + k for k in own]]
        others = ca.vertcat(lifted[s.dynamic, :], ca.jacobian(s.end, s.x) @ lifted)
        return [
            ca.jacobian(s.cost, s.x) @ lifted,
            others,
            ca.jacobian(ca.jacobian(e.gaps[own], s.u[control]), s.u[control]),
        ]

    cost, others, bends = s.evaluator(("concave kinks", control), prices)(points)
    return bool(np.all(cost <= 0) and not (others.any() or bends.any()))


def convexified(d: Declaration, controls: list[int]) -> Declaration:
    """With the chord in these controls in place of each integrand of the objective."""
    assert d.objective is not None

    def chords(tree: Tree) -> Tree:
        if not isinstance(tree, tuple) or tree[0] in LEAVES:
            return tree
        parts = [chords(part) for part in tree[1:]]
        for j in controls if tree[0] == "integral" else ():
            parts = [_chord(parts[0], d.controls[j])]
        return (tree[0], *parts)

    return replace(d, objective=replace(d.objective, expression=chords(d.objective.expression)))


def _chord(tree: Tree, u: ChoiceSpec) -> Tree:
    def at(node: Tree, value: Tree) -> Tree:
        return substituted(node, {u.name: value})

    share = ("/", ("-", ("name", u.name), u.lower), ("-", u.upper, u.lower))
    return ("+", at(tree, u.lower), ("*", share, ("-", at(tree, u.upper), at(tree, u.lower))))
