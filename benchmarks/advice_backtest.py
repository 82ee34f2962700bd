"""The 7-day forecast of `advise` on a file of real counts, beside "the same as last week".

On every seventh day from day 28, the first being day 0, the adviser is given the rows so far and no others.
The error is that of log(1 + positives in the next 7 days).

    python benchmarks/advice_backtest.py FILE --population N [--column positives=HEADER ...] [--days 400]
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from epiarc import advise, read_counts
from epiarc.cli.values import parse_assignments
from epiarc.counts.daily import daily_counts
from epiarc.problems import Extended


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--population", type=int, required=True)
    parser.add_argument("--column", action="append", metavar="WHAT=HEADER")
    parser.add_argument("--where", action="append", metavar="HEADER=VALUE")
    parser.add_argument("--first", type=int, default=28, help="the first day on which to forecast")
    parser.add_argument("--days", type=int, help="use only this many days of the file")
    given = parser.parse_args()
    columns, where = parse_assignments(given.column, "--column"), parse_assignments(given.where, "--where")
    read = partial(read_counts, given.file, columns=columns, where=where)
    whole = daily_counts(read(), given.population)
    positives, rows = np.nan_to_num(whole["positives"][: given.days]), []
    for day in range(given.first, len(positives) - 7, 7):
        forecast = advise(read(until=whole.day(day)), Extended(), population=given.population).forecast
        weeks = positives[day - 6 : day + 1].sum(), positives[day + 1 : day + 8].sum()
        rows.append((forecast.low, forecast.median, forecast.high, *weeks))
    low, median, high, last_week, truth = np.log1p(rows).T
    print(
        f"{given.file.name}: {len(rows)} forecasts; mean absolute error {np.abs(median - truth).mean():.3f}, "
        f"against {np.abs(last_week - truth).mean():.3f} for the same as last week; "
        f"the 90% intervals cover {np.mean((low <= truth) & (truth <= high)):.1%}"
    )


if __name__ == "__main__":
    main()
