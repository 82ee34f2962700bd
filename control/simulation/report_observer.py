"""The observer of the policy `plan`. It is apart from the other, which needs neither pandas nor SciPy."""

import numpy as np

from ..arrays import Array
from ..counts.daily import exact_counts
from ..estimation.knowledge import Knowledge
from ..estimation.reported.intervals import state_intervals
from ..estimation.reported.tracker import Tracker
from ..kernels.population import Population
from ..policies.plan import Briefing, Planning
from .counts import Diary
from .observer import Estimates, units_of


class ReportObserver:
    """The adviser's filter for each run, which gets a programme's reports once a week."""

    def __init__(self, knowledge: Knowledge, world: Population, states: Array, mornings: int, rule: Planning):
        self._believed, self._world, self._epidemic = knowledge.dynamics, world, rule.epidemic
        self._diary, self._runs = Diary(world, states), states.shape[1]
        self._trackers: list[Tracker] = []
        self._kept = np.empty((3, mornings, len(world.names) + 1, self._runs))

    def pass_day(self, day: int, states: Array, controls: Array, flows: Array) -> None:
        self._diary.write(states, controls, flows)

    def brief(self, day: int) -> Briefing:
        fresh = day > 0 and day % 7 == 0
        if fresh:
            self._catch_up()
        return Briefing(day, self._trackers if fresh else [], self._diary.eligible())

    def estimates(self) -> Estimates:
        """Of the unknown parameters, all but transmission stay at their guess."""
        self._catch_up()
        believed, states = self._believed, len(self._world.names)
        found = np.empty((*self._kept.shape[:2], believed.size, self._runs))
        found[:, :, :states] = self._kept[:, :, :states]
        for k, name in enumerate(believed.unknown, states):
            found[:, :, k] = self._kept[:, :, -1] if name == self._epidemic.unknown else believed.start()[k]
        return Estimates(*found * units_of(self._world, believed.size))

    def _catch_up(self) -> None:
        for run in range(self._runs):
            counts = exact_counts(self._diary.reports(run))
            if run == len(self._trackers):
                self._trackers.append(Tracker(self._epidemic, counts))
                self._keep(run)
            tracker = self._trackers[run]
            tracker.extend(counts)
            while tracker.day < len(counts) - 1:
                tracker.step()
                self._keep(run)

    def _keep(self, run: int) -> None:
        tracker = self._trackers[run]
        if tracker.day + 1 < self._kept.shape[1]:
            self._kept[:, tracker.day + 1, :, run] = state_intervals(tracker)
