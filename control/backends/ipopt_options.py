"""The settings of IPOPT, which both backends use."""

from .program import Start

Options = dict[str, float | int | str]

_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
_COLD: Options = dict.fromkeys(_PUSHES, 1e-3)
_WARM: Options = {
    **dict.fromkeys(_PUSHES, 1e-8),
    "mu_init": 1e-7,
    # A barrier that cannot rise from there jams against the bounds, if the guess is worse than it seemed.
    "mu_strategy": "adaptive",
    "bound_mult_init_method": "mu-based",
    # Otherwise large multipliers are set to zero, and the next step knows no curvature.
    "constr_mult_init_max": 1e12,
    "constr_mult_reset_threshold": 1e12,
}
_BY_START: dict[Start, Options] = {
    Start.FAR: _COLD | {"max_iter": 400, "mu_strategy": "adaptive"},
    # From a cold start, the adaptive barrier soon forgets where it began.
    Start.OWN: _COLD | {"max_iter": 80, "mu_init": 1e-2},
    Start.CENTRAL: _COLD | {"max_iter": 120, "mu_init": 1.0},
    Start.NEAR: _WARM | {"max_iter": 50},
    Start.COARSE: _WARM | {"max_iter": 250},
    Start.NEWTON: _WARM | {"max_iter": 20},
}


def ipopt_options(start: Start, tolerance: float) -> Options:
    """Options by IPOPT's own names."""
    return {
        "tol": tolerance,
        "compl_inf_tol": tolerance,
        # Rounding can hold the error just above a tight tolerance; the replay judges the result anyway.
        "acceptable_tol": 1e3 * tolerance,
        "acceptable_iter": 4,
        # By default IPOPT widens every bound by 1e-8, which would show in the cost.
        "bound_relax_factor": 0.0,
        "nlp_scaling_method": "none",
        **_BY_START[start],
    }
