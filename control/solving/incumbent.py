"""The best feasible policy so far. Whatever fails later, and however the time runs out, it is the answer."""

from dataclasses import dataclass, field

import numpy as np

from ..checking.gap import Bound, cost_size, least_gap
from ..checking.policy import Policy
from ..checking.verdict import TOLERANCE, Verdict, judge
from .refining.mesh_policy import Replayed
from .refining.seed import Candidate

# An unconfirmed policy displaces an optimum only if it is cheaper by this share of the cost, and by more than
# its tolerated breach could buy at this price.
_CHEAPER, _PRICE_OF_BREACH = 1e-7, 30.0
# Of two that differ by rounding, the one with fewer arcs is kept.
_PRICE_OF_ARC = 1e-9


@dataclass
class _Entry:
    """The costates of a policy on a mesh take long, so they wait until they are needed."""

    replayed: Replayed
    rank: float
    candidate: Candidate | None = None
    bounds: list[Bound | None] = field(default_factory=list)


class Incumbent:
    def __init__(self) -> None:
        self._best: _Entry | None = None
        # What was wrong with the policy that came nearest, if none was feasible.
        self.nearest: tuple[float, str] = (np.inf, "")
        # With levels, a cost that the search has shown no plan to be below.
        self.floor: float | None = None

    def __bool__(self) -> bool:
        return self._best is not None

    @property
    def cost(self) -> float:
        return self._best.replayed.run.cost if self._best else np.inf

    @property
    def policy(self) -> Policy:
        assert self._best is not None
        return self._best.replayed.run.policy

    @property
    def optimum(self) -> Verdict | None:
        """The verdict on the best policy, if it has passed the check."""
        candidate = self._best.candidate if self._best else None
        return candidate.verdict if candidate and candidate.verdict.report.holds else None

    @property
    def optimal(self) -> bool:
        return self.optimum is not None

    def offer(self, policy: Replayed | Candidate) -> bool:
        """Keep a policy if it is feasible and the best. Returns whether it is feasible."""
        candidate = policy if isinstance(policy, Candidate) else None
        replayed = (
            Replayed(policy.verdict.run, policy.verdict.contacts) if isinstance(policy, Candidate) else policy
        )
        breaches, violation = replayed.contacts.breaches, replayed.contacts.violation
        if violation > TOLERANCE:
            self.nearest = min(self.nearest, (violation, max(breaches, key=breaches.__getitem__)))
            return False
        confirmed = candidate and candidate.verdict.report.holds
        doubt = _CHEAPER + _PRICE_OF_BREACH * violation + _PRICE_OF_ARC * len(replayed.run.policy.stages)
        rank = replayed.run.cost + (0 if confirmed else doubt) * cost_size(replayed.run)
        if np.isfinite(rank) and (self._best is None or rank < self._best.rank):
            self._best = _Entry(replayed, rank, candidate)
        return True

    def bound(self, seconds: float) -> Bound | None:
        """The duality gap of the best policy."""
        assert self._best is not None
        if not self._best.bounds:
            self._best.bounds.append(least_gap(*self._best.replayed, seconds))
        return self._best.bounds[0]

    def checked(self, seconds: float) -> Candidate:
        """The best policy, with its verdict and its error estimate."""
        assert self._best is not None
        verdict, seed = self._best.candidate or Candidate(judge(*self._best.replayed, seconds=seconds))
        if self.floor is not None:
            return Candidate(verdict.searched(self.floor))
        if verdict.run.system.periods:
            return Candidate(verdict)
        return Candidate(verdict if verdict.report.holds else verdict.bounded(self.bound(seconds)), seed)
