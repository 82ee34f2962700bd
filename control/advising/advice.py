"""What `advise` returns."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from ..files import PathLike
from .findings import Findings, Forecast, Interval, Option, SerologyGain
from .report import report_page, report_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Advice(Findings):
    """The state of an epidemic at the end of `date`, and the `plan` for the 7 days after it.

    `print` gives the report as text. The same counts always give the same advice.
    """

    def summary(self) -> dict[str, Any]:
        """All but the history as plain data: the object that `epiarc advise --json` prints."""

        def plain(value: Any) -> Any:
            if isinstance(value, Interval | Forecast | Option | SerologyGain):
                return plain(asdict(value))
            if isinstance(value, date):
                return value.isoformat()
            if isinstance(value, Mapping):
                return {key: plain(item) for key, item in value.items()}
            return list(map(plain, value)) if isinstance(value, tuple) else value

        shown = {name: value for name, value in vars(self).items() if name != "history" and name[0] != "_"}
        return {name: plain(value) for name, value in shown.items()}

    def plot(self) -> "Figure":
        """The last half year: positives and their forecast, infections, the reproduction number and tests."""
        from .figure import plot_advice

        past = {str(name): column.to_numpy() for name, column in self.history.reset_index().items()}
        return plot_advice(
            past | {"reported": self._reported}, astuple(self.forecast), self.plan.tests_per_day
        )

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        report_page(self, self.plot()).save(path)

    def __str__(self) -> str:
        return report_text(self)
