"""Boil groups of runs down to what an ensemble reports, so that memory barely grows with their number."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..modelling.rules import value_at
from ..policies.safe import BREACH
from .loop import Experiment

# An epidemic is active while its hidden, watched compartments hold at least this many people.
ACTIVE = 10
_GROUP_RUNS, _GROUP_BYTES = 250, 60e6
_BAND_RUNS, _BAND_BYTES = 2000, 150e6
# An exact count has an interval of no width, which holds it to within this.
_ROUNDING = 1e-6
_BY_RUN = ("efforts", "cost", "peaks", "held", "ongoing")


def series_names(experiment: Experiment) -> list[str]:
    """What has a band: the states, the capped quantities, the controls and the unknowns' estimates."""
    world = experiment.world
    caps, controls = (cap.name for cap in world.population.caps), (u.name for u in world.declaration.controls)
    return [*world.names, *caps, *controls, *experiment.knowledge.dynamics.unknown]


def groups(experiment: Experiment, runs: int, recorded: bool = True) -> list[range]:
    """The runs that are simulated together. That depends on the problem alone, never on the machine."""
    size, flows = experiment.knowledge.dynamics.size, len(experiment.world.declaration.flows)
    numbers = recorded * (experiment.days + 1) * (4 * size + flows + 4) + 4 * size**2
    width = int(min(max(_GROUP_BYTES / (8 * numbers), 1), _GROUP_RUNS if recorded else 2 * _GROUP_RUNS))
    return [range(first, min(first + width, runs)) for first in range(0, runs, width)]


@dataclass(frozen=True)
class Digest:
    """A function from a group of runs to a small dict of arrays."""

    experiment: Experiment

    def __call__(self, runs: range) -> dict[str, Any]:
        experiment, world = self.experiment, self.experiment.world
        record, size = experiment.record(runs), world.size
        controls = np.concatenate([record.controls, record.controls[-1:]])
        series = [record.states, record.quantities, controls, record.estimates.means[:, size:]]
        kept = self._kept(runs)

        active = record.states[:, world.population.watched()].sum(axis=1) >= ACTIVE
        ongoing = active[-1].copy()
        # Day 0 has only the prior.
        active[0] = False
        times = np.arange(experiment.days + 1.0)
        truths = [record.states[:, k] for k in range(size)]
        for name in experiment.knowledge.dynamics.unknown:
            truths.append(np.reshape(value_at(world.declaration, ("name", name), times), (-1, 1)))
        covered, errors = [], []
        for k, truth in enumerate(truths):
            mean, low, high = (each[:, k] for each in record.estimates)
            covered.append(
                np.count_nonzero(active & (low - _ROUNDING <= truth) & (truth <= high + _ROUNDING))
            )
            errors.append(np.abs(mean - truth).sum(where=active))
        signs = np.array([cap.sign for cap in world.population.caps])[:, None]
        return {
            "sums": np.concatenate([part.sum(axis=2) for part in series], axis=1),
            "kept": np.concatenate([part[..., :kept].astype(np.float32) for part in series], axis=1),
            "efforts": record.controls.sum(axis=0),
            "cost": record.cost,
            "peaks": signs * (signs * record.quantities).max(axis=0),
            "held": (record.excesses <= BREACH).all(axis=(0, 1)),
            "ongoing": ongoing,
            "active": np.array(np.count_nonzero(active)),
            "covered": np.array(covered),
            "errors": np.array(errors),
            "reversed": np.isin(np.arange(len(world.declaration.flows)), record.reversed_flows).astype(int),
        }

    def check(self, key: str, digest: Any) -> None:
        """Raise `ValueError` unless a journal holds what the group of runs with this key would give."""
        experiment, d = self.experiment, self.experiment.world.declaration
        runs, believed = range(*map(int, key.split("-", 1))), experiment.knowledge.dynamics.size
        series = (experiment.days + 1, len(series_names(experiment)))
        shapes = {
            "sums": series,
            "kept": (*series, min(self._kept(runs), len(runs))),
            "efforts": (len(d.controls), len(runs)),
            "peaks": (len(experiment.world.population.caps), len(runs)),
            **dict.fromkeys(("cost", "held", "ongoing"), (len(runs),)),
            "active": (),
            **dict.fromkeys(("covered", "errors"), (believed,)),
            "reversed": (len(d.flows),),
        }
        arrays = digest if isinstance(digest, dict) else {}
        numeric = all(isinstance(a, np.ndarray) and a.dtype.kind in "bif" for a in arrays.values())
        if not numeric or {name: array.shape for name, array in arrays.items()} != shapes:
            raise ValueError("These are not the arrays of a group of runs.")

    def _kept(self, runs: range) -> int:
        """How many runs, from this group's first, still count towards the bands."""
        experiment = self.experiment
        room = min(_BAND_RUNS, _BAND_BYTES / (4 * (experiment.days + 1) * len(series_names(experiment))))
        return max(int(room) - runs.start, 0)


def merged(digests: Any) -> dict[str, Array]:
    """The digests of all groups, in order, as one."""
    totals: dict[str, Any] = {}
    parts: dict[str, list[Array]] = {key: [] for key in ("kept", *_BY_RUN)}
    for digest in digests:
        for key, value in digest.items():
            if key in parts:
                parts[key].append(value)
            else:
                totals[key] = totals.get(key, 0) + value
    return totals | {key: np.concatenate(values, axis=-1) for key, values in parts.items()}
