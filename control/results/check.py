"""The outcome of a policy of the user's own."""

from dataclasses import dataclass

from .outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Outcome):
    """The verdict on a policy of your own."""

    feasible: bool
    """Whether it keeps every constraint and bound."""

    @property
    def optimal(self) -> bool:
        """Whether the conditions of optimality hold too."""
        return self.report.holds

    def __repr__(self) -> str:
        verdict = "optimal" if self.optimal else "feasible, not optimal" if self.feasible else "infeasible"
        return f"<Check: {verdict}, cost {self.cost:.10g}>"

    def __str__(self) -> str:
        return f"{repr(self)[1:-1]}\n{self.report}"
