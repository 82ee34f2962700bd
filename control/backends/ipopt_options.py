"""The settings of IPOPT, which both backends use."""

from .program import Start

_BY_START: dict[Start, dict[str, float | int | str]] = {
    Start.FAR: {"max_iter": 400, "mu_strategy": "adaptive"},
    # The adaptive barrier soon forgets where it began.
    Start.OWN: {"max_iter": 80, "mu_init": 1e-2},
    Start.NEAR: {
        "max_iter": 50,
        "mu_init": 1e-7,
        "bound_mult_init_method": "mu-based",
        # Otherwise large multipliers are set to zero, and the next step knows no curvature.
        "constr_mult_init_max": 1e12,
        "constr_mult_reset_threshold": 1e12,
    },
}


def ipopt_options(start: Start, tolerance: float) -> dict[str, float | int | str]:
    """Options by IPOPT's own names."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
    return {
        "tol": tolerance,
        "compl_inf_tol": tolerance,
        # Rounding can hold the error just above a tight tolerance; the replay judges the result anyway.
        "acceptable_tol": 1e3 * tolerance,
        "acceptable_iter": 4,
        # By default IPOPT widens every bound by 1e-8, which would show in the cost.
        "bound_relax_factor": 0.0,
        "nlp_scaling_method": "none",
        **dict.fromkeys(pushes, 1e-8 if start is Start.NEAR else 1e-3),
        **_BY_START[start],
    }
