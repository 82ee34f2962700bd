"""The settings of IPOPT, which both backends use."""


def ipopt_options(near: bool, tolerance: float) -> dict[str, float | int | str]:
    """Options by IPOPT's own names."""
    push = 1e-8 if near else 1e-3
    return {
        "tol": tolerance,
        "compl_inf_tol": tolerance,
        # Rounding can hold the error just above a tight tolerance; the replay judges the result anyway.
        "acceptable_tol": 1e3 * tolerance,
        "acceptable_iter": 4,
        "max_iter": 50 if near else 500,
        "mu_init": 1e-7 if near else 1e-2,
        "mu_strategy": "monotone" if near else "adaptive",
        "bound_push": push,
        "bound_frac": push,
        "slack_bound_push": push,
        "slack_bound_frac": push,
        # By default IPOPT widens every bound by 1e-8, which would show in the cost.
        "bound_relax_factor": 0.0,
        "nlp_scaling_method": "none",
        # Otherwise large first multipliers are set to zero, and the first step knows no curvature.
        "constr_mult_init_max": 1e12 if near else 1e3,
        "constr_mult_reset_threshold": 1e12 if near else 0.0,
        **({"bound_mult_init_method": "mu-based"} if near else {}),
    }
