"""What a sweep returns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..modelling.problem import Problem, declaration_of
from .grid import points
from .rows import Row, as_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The optima of one problem at many values."""

    problem: Problem
    """The problem before any value was varied."""
    vary: Mapping[str, tuple[float, ...]]
    """The values of each varied name. The last name changes fastest in `rows`."""
    rows: list[Row]
    """A dict for each point: the varied values, `status`, `cost`, `regime`, `reason` and more.

    `status` is "optimal", "approximate", "infeasible" or "failed".
    """

    @property
    def points(self) -> list[dict[str, float]]:
        """The varied values of each row, which `problem.replace` takes."""
        return points(self.vary)

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a table, with one value in each cell."""
        import pandas as pd

        header, cells = as_table(self.rows)
        return pd.DataFrame(cells, columns=header)

    def plot(self) -> "Figure":
        """Cost and switching times for one varied name, maps of cost and regime for two, curves for more."""
        from .figure import plot_sweep

        return plot_sweep(declaration_of(self.problem), self.vary, self.rows)

    def __repr__(self) -> str:
        counts = Counter(row["status"] for row in self.rows)
        return (
            f"<Sweep of {', '.join(self.vary)}: {', '.join(f'{n} {status}' for status, n in counts.items())}>"
        )

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=60, na_rep="")
