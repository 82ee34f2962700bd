"""What a policy is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from ..arrays import Array
from ..estimation.estimate import Estimate
from ..modelling.problem import Problem

if TYPE_CHECKING:
    from ..kernels.dynamics import Dynamics
    from ..results.solution import Solution


@dataclass(frozen=True)
class Observation:
    """The morning of one day, in many runs at once: arrays have a value a run, in the problem's units."""

    day: int
    """From 0."""
    observed: Mapping[str, Array]
    """The exact value of each observed state, by name."""
    estimate: Estimate
    """The filter's belief about every state and unknown parameter."""


# Gives the day's control: a number, an array over the runs, or a dict of those by name. It is held within its
# bounds. Each group of runs gets a deep copy of the rule, so an object may keep a memory in its attributes.
Rule = Callable[[Observation], ArrayLike | Mapping[str, ArrayLike]]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a policy knows before the first day."""

    problem: Problem
    """As believed: the first guess stands in for each unknown parameter."""
    population: int
    """The number of people."""
    days: int
    """The length of each run."""
    risk: float
    """The accepted chance of going over a cap."""
    details: dict[str, float] = field(default_factory=dict)
    """What the policy adds here shows in `Ensemble.details`."""
    warnings: list[str] = field(default_factory=list)
    """What it adds here shows in `Ensemble.warnings`."""
    _dynamics: "Dynamics" = field(repr=False)
    _optimum: "Callable[[], Solution]" = field(repr=False)
    # Tries a rule on a number of fresh epidemics, and gives each cap's worst relative excess: (caps, runs).
    _rehearse: Callable[[Rule, int], Array] = field(repr=False)

    def __getstate__(self) -> dict[str, object]:
        # A rule may hold on to its setting, and must still reach other processes.
        return {key: value for key, value in vars(self).items() if key not in ("_optimum", "_rehearse")}


@runtime_checkable
class Policy(Protocol):
    """Anything with this method. A plain `Rule` will do too, if it needs no preparing."""

    def prepare(self, setting: Setting) -> Rule:
        """Return the rule that decides each day. It is called once, before all runs."""
        ...
