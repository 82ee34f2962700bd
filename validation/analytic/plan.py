"""What the analytic solver finds, before it is replayed."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["lower", "upper", "boundary"]


class Phase(NamedTuple):
    """An arc, with the day and the susceptible share at its start."""

    kind: Kind
    start: float
    s: float


@dataclass(frozen=True)
class Plan:
    cost: float
    phases: tuple[Phase, ...]
    touch_times: tuple[float, ...] = ()


def plan_of(cost: float, phases: list[Phase], touch_times: tuple[float, ...] = ()) -> Plan:
    """A plan without the phases that have no length, and with neighbours of one kind joined."""
    kept: list[Phase] = []
    for phase, following in zip(phases, [*phases[1:], None], strict=True):
        lasts = following is None or following.start > phase.start
        if lasts and not (kept and kept[-1].kind == phase.kind):
            kept.append(phase)
    return Plan(cost, tuple(kept), touch_times)
