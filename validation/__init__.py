"""The analytic solver, and tools that test solvers and solutions against each other."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agreement import assert_agrees
    from .analytic.setting import NoAnalyticSolutionError
    from .analytic.solver import (
        FivePhases,
        cheapest_constant_rate,
        feedback_policy,
        solve_analytic,
    )
    from .comparison import Comparison, compare
    from .conformance.suite import CONFORMANCE_CASES, assert_conforms
    from .convergence import Convergence, study_convergence
    from .paper.parts import Claim
    from .paper.report import reproduce

# Loaded on first use: the paper's figures need Matplotlib and Numba, which a solve must not wait for.
_HOMES = {
    "CONFORMANCE_CASES": "conformance.suite",
    "Claim": "paper.parts",
    "Comparison": "comparison",
    "Convergence": "convergence",
    "FivePhases": "analytic.solver",
    "NoAnalyticSolutionError": "analytic.setting",
    "assert_agrees": "agreement",
    "assert_conforms": "conformance.suite",
    "cheapest_constant_rate": "analytic.solver",
    "compare": "comparison",
    "feedback_policy": "analytic.solver",
    "reproduce": "paper.report",
    "solve_analytic": "analytic.solver",
    "study_convergence": "convergence",
}

__all__ = [
    "CONFORMANCE_CASES",
    "Claim",
    "Comparison",
    "Convergence",
    "FivePhases",
    "NoAnalyticSolutionError",
    "assert_agrees",
    "assert_conforms",
    "cheapest_constant_rate",
    "compare",
    "feedback_policy",
    "reproduce",
    "solve_analytic",
    "study_convergence",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
