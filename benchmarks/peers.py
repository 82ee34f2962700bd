"""The peers of speed.py, each written as its own documentation advises: scaled, and with a rough guess.

This file imports nothing of epiarc, since YAPSS may live in an environment of its own. Each function returns
the cost and the controls as polynomial pieces: their edges, and the times and values that fix each piece.
"""

from typing import Any

import casadi as ca
import numpy as np

Answer = dict[str, Any]


def extended_rates(p: dict[str, float], s: Any, i_u: Any, i_d: Any, theta: Any) -> list[Any]:
    """The paper's extended model, without the recovered, who affect nothing."""
    infection, detection = p["beta"] * s * i_u, (p["eta"] * theta + p["kappa"]) * i_u
    return [-infection, infection - detection - p["gamma"] * i_u, detection - p["gamma"] * i_d]


def age_group_rates(p: dict[str, Any], s: Any, i_u: Any, theta: Any) -> list[Any]:
    """The age-group model, on CasADi columns."""
    infection = p["beta"] * s * (ca.DM(p["contacts"]) @ (i_u / ca.DM(p["sizes"])))
    return [-infection, infection - (p["eta"] * theta + p["gamma"]) * i_u]


def yapss_extended(p: dict[str, float], days: float, segments: int) -> Answer:
    """Legendre-Gauss points, three to a segment: the best setting found for this problem."""
    import yapss

    def objective(arg: Any) -> None:
        arg.objective = arg.phase[0].integral[0]

    def continuous(arg: Any) -> None:
        (s, i_u, i_d), (theta,) = arg.phase[0].state, arg.phase[0].control
        arg.phase[0].dynamics[:] = extended_rates(p, s, i_u, i_d, theta)
        arg.phase[0].integrand[0] = theta
        arg.phase[0].path[0] = i_u + i_d

    problem = yapss.Problem(name="extended", nx=[3], nu=[1], nq=[1], nh=[1])
    problem.functions.objective, problem.functions.continuous = objective, continuous
    cap, start = p["i_max"], [1 - p["i_0"], p["i_0"], 0.0]
    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower = bounds.final_time.upper = days
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = start
    bounds.state.lower[:], bounds.state.upper[:] = 0.0, 1.0
    bounds.control.lower[:], bounds.control.upper[:] = 0.0, p["theta_max"]
    bounds.path.upper[:] = cap
    guess = problem.guess.phase[0]
    guess.time = (0.0, days)
    guess.state = ((start[0], 0.3), (cap / 2, cap / 2), (cap / 2, cap / 2))
    guess.control = ((p["theta_max"] / 2, 0.0),)
    guess.integral = (p["theta_max"] * days / 4,)
    scale = problem.scale.phase[0]
    scale.state = scale.dynamics = (1.0, cap, cap)
    scale.control, scale.path, scale.time = (p["theta_max"],), (cap,), float(days)
    problem.mesh.phase[0].collocation_points = segments * (3,)
    problem.mesh.phase[0].fraction = segments * (1 / segments,)
    problem.spectral_method = "lg"
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    problem.ipopt_options.print_level, problem.ipopt_options.sb = 0, "yes"
    solution = problem.solve()
    if solution.nlp_info.ipopt_status not in (0, 1):
        raise RuntimeError(solution.nlp_info.ipopt_status_message)
    phase = solution.phase[0]
    return {
        "cost": float(solution.objective),
        "edges": np.linspace(0, days, segments + 1).tolist(),
        "times": np.reshape(phase.time_c, (segments, 3)).tolist(),
        "controls": np.reshape(phase.control[0], (segments, 3, 1)).tolist(),
    }


def opti_extended(p: dict[str, float], days: float, intervals: int) -> Answer:
    x, u = ca.SX.sym("x", 3), ca.SX.sym("u")
    cap = p["i_max"]
    rates = ca.vertcat(*extended_rates(p, *ca.vertsplit(x), u))
    model = ca.Function("model", [x, u], [rates, u, (x[1] + x[2]) / cap])
    start, guess = [1 - p["i_0"], p["i_0"], 0], [0.6, cap / 2, cap / 2]
    return _collocate(model, start, guess, [1, cap, cap], p["theta_max"], days, intervals)


def opti_age_groups(p: dict[str, Any], days: float, intervals: int) -> Answer:
    sizes = np.array(p["sizes"])
    s, i_u, theta = (ca.SX.sym(name, len(sizes)) for name in ("s", "i_u", "theta"))
    testing = ca.dot(sizes, theta)
    outputs = [
        ca.vertcat(*age_group_rates(p, s, i_u, theta)),
        testing + p["outreach"] * ca.dot(sizes, theta**2),
        ca.vertcat(ca.sum1(i_u) / p["i_max"], testing / p["capacity"]),
    ]
    model = ca.Function("model", [ca.vertcat(s, i_u), theta], outputs)
    scale = np.r_[sizes, sizes * p["i_max"]]
    start = np.r_[sizes * (1 - p["i_0"]), sizes * p["i_0"]]
    return _collocate(model, start, 0.6 * scale, scale, np.inf, days, intervals)


def _collocate(
    model: Any, start: Any, guess: Any, scale: Any, most: float, days: float, count: int
) -> Answer:
    """Radau collocation of degree 3. `model` gives the rates, the running cost and what stays under 1."""
    slopes, _, weights = ca.collocation_coeff(ca.collocation_points(3, "radau"))
    scale, step, opti = ca.DM(scale), days / count, ca.Opti()
    state, cost, controls = ca.MX(ca.DM(start)), 0, []
    for _ in range(count):
        scaled, control = opti.variable(model.size1_in(0), 3), opti.variable(model.size1_in(1))
        nodes = ca.diag(scale) @ scaled
        rates, running, limited = model(nodes, control)
        opti.subject_to(ca.diag(1 / scale) @ (ca.horzcat(state, nodes) @ slopes - step * rates) == 0)
        opti.subject_to(ca.vec(limited) <= 1)
        opti.subject_to(ca.vec(scaled) >= 0)
        opti.subject_to(opti.bounded(0, control, most))
        opti.set_initial(scaled, ca.repmat(ca.DM(guess) / scale, 1, 3))
        opti.set_initial(control, 0.1)
        state, cost = nodes[:, -1], cost + step * running @ weights
        controls.append(control)
    opti.minimize(cost)
    options = {"expand": True, "detect_simple_bounds": True, "print_time": False}
    opti.solver("ipopt", options, {"print_level": 0, "sb": "yes"})
    solution = opti.solve()
    edges = np.linspace(0, days, count + 1)
    return {
        "cost": float(solution.value(cost)),
        "edges": edges.tolist(),
        "times": edges[:-1, None].tolist(),
        "controls": np.reshape(solution.value(ca.horzcat(*controls).T), (count, 1, -1)).tolist(),
    }
