"""The `safe` policy: the braking rule, with the least margin that rehearsals show to meet the risk.

The rehearsals are random epidemics of the problem at hand, with random numbers that no seed of the user's
gives. A margin is accepted only on runs that played no part in choosing it: 50 / risk of them, and at least
1,000, must show with 99.5% confidence that the chance of a breach is under the risk.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import bdtr

from ..arrays import Array
from ..errors import InfeasibleError
from .braking import Braking, derived_margin, needed_reach
from .control_range import DeclaredRange
from .open_loop import Timetable
from .protocol import Rule, Setting

# A margin that misses the risk passes its trial with less than this chance.
_DOUBT = 0.005
_PILOT_RUNS = 250
_MOST_ROUNDS = 12
BREACH = 1e-9


@dataclass(frozen=True)
class Trial:
    margin: float
    runs: int
    breaches: int


class Safe:
    """Keeps the chance of ever going over a cap below the risk, or raises `InfeasibleError`."""

    def prepare(self, setting: Setting) -> Rule:
        control_range = DeclaredRange(setting._dynamics, "safe")
        control_range.disclose(setting)
        runs, allowed = trial_size(setting.risk)
        always = Timetable({control_range.name: control_range.ends(0, setting.days)[1]})
        end = max(setting._dynamics.model.horizon[1], setting.days)

        def require_feasible() -> None:
            worst = setting._rehearse(always, runs)
            if _breaches(worst) > allowed:
                raise _unattainable(setting, control_range, worst, allowed)

        suspect = _breaches(setting._rehearse(always, _PILOT_RUNS // 10)) > 0
        if suspect:
            require_feasible()
        reach = needed_reach(control_range, setting.days, end)

        def breaches(margin: float, runs: int) -> int:
            return _breaches(setting._rehearse(Braking(control_range, margin, reach, end), runs))

        passed = calibrate(
            breaches, setting.risk, setting.days, (lambda: None) if suspect else require_feasible
        )
        if passed is None:
            setting.warnings.append(
                f"No margin met the risk, so {control_range.name} brakes fully from day 0."
            )
            return always
        setting.details.update(
            margin=passed.margin, rehearsals=passed.runs, rehearsed_risk=passed.breaches / runs
        )
        return Braking(control_range, passed.margin, reach, end)


def trial_size(risk: float) -> tuple[int, int]:
    """The runs in a trial, and the most breaches that still show the chance to be below the risk."""
    runs = max(math.ceil(50 / risk), 1000)
    return runs, int((bdtr(np.arange(runs), runs, risk) <= _DOUBT).sum()) - 1


def calibrate(
    breaches: Callable[[float, int], int], risk: float, days: int, on_failure: Callable[[], None]
) -> Trial | None:
    """The passed trial with the least margin. `on_failure` is called the first time that one fails."""
    runs, allowed = trial_size(risk)
    # Far enough under the limit that the trial will most likely pass.
    aim = _depth((allowed - 1.8 * math.sqrt(allowed)) / runs, days)
    # Pilots start low, where breaches are common enough to count in few runs.
    margin, size = max(derived_margin(risk, days) - 1, 0.0), _PILOT_RUNS
    best: Trial | None = None
    last: tuple[float, float] | None = None
    # Normal errors would give a slope of 1. Counts have heavier tails, and a short step costs a trial.
    failed, slope = False, 0.75
    for _ in range(_MOST_ROUNDS):
        trial = Trial(margin, size, breaches(margin, size))
        if size == runs and trial.breaches <= allowed:
            if best is not None or trial.breaches >= 0.45 * allowed or margin == 0:
                return trial
            best = trial
        elif size == runs:
            if best is not None:
                return best
            if not failed:
                on_failure()
            failed = True
        depth = _depth((trial.breaches + 0.5) / (size + 1), days)
        if size < runs and trial.breaches < 3 and margin > 0 and last is None:
            margin = max(margin - 1, 0.0)
            continue
        if last is not None and abs(margin - last[0]) > 0.2:
            slope = min(max((depth - last[1]) / (margin - last[0]), 0.15), 1.5)
        last = (margin, depth)
        change = (aim - depth) / slope
        margin = max(margin + (max(change, 0.15) if size == runs and best is None else change), 0.0)
        size = runs if size == runs or trial.breaches <= 0.8 * size else size
    if best is None and not failed:
        on_failure()
    return best


def _depth(chance: float, days: int) -> float:
    """The margin that would give this chance of any breach, for independent days and normal errors."""
    return -NormalDist().inv_cdf(-math.log1p(-chance) / max(days, 30))


def _breaches(worst: Array) -> int:
    return int((worst > BREACH).any(axis=0).sum())


def _unattainable(
    setting: Setting, control_range: DeclaredRange, worst: Array, allowed: int
) -> InfeasibleError:
    fault = int((worst > BREACH).sum(axis=1).argmax())
    cap, remedies = control_range.dynamics.population.caps[fault], {}
    message = (
        f"A risk of {setting.risk:g} cannot be met: even with {control_range.name} "
        f"at {control_range.ends(0, 1)[1, 0]:.4g} from day 0, "
        f"{_breaches(worst):,} of {worst.shape[1]:,} runs broke {cap.name!r}; {allowed} may."
    )
    name = cap.bound[1] if isinstance(cap.bound, tuple) and cap.bound[0] == "name" else None
    if isinstance(value := setting.problem.parameters.get(str(name)), float):
        remedies[str(name)] = value + cap.sign * cap.size * float(np.sort(worst[fault])[-1 - allowed // 3])
        message += f" It could be met with {name} = {remedies[str(name)]:.4g}."
    return InfeasibleError(message, cap.name, remedies)
