"""Reading a list with one row for each test, beside `pandas.read_csv` and a count by day.

Each reading runs in a process of its own. Times are processor seconds, without the imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from epiarc import read_counts

MOST_MEGABYTES = 1000
_CHUNK = 100_000


def write_list(path: Path, rows: int) -> None:
    """Tests in no order over a year, each with its own identifier, name and time of day."""
    random = np.random.default_rng(0)
    words = ["Not detected", "Detected", "Inconclusive"]
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, rows, _CHUNK):
            ids = np.arange(start, min(start + _CHUNK, rows)).astype(str)
            seconds = random.integers(0, 365 * 86_400, len(ids)).astype("timedelta64[s]")
            columns = {"sample": np.char.add("S", ids), "name": np.char.add("Person, No ", ids)}
            columns["collected"] = (np.datetime64("2021-01-01") + seconds).astype(str)
            columns["result"] = random.choice(words, len(ids), p=[0.985, 0.01, 0.005])
            pd.DataFrame(columns).to_csv(file, header=start == 0, index=False)


def with_pandas(path: str) -> pd.DataFrame:
    frame = pd.read_csv(path, usecols=["collected", "result"])
    frame = frame[frame["result"] != "Inconclusive"]
    found = (frame["result"] == "Detected").groupby(frame["collected"].str[:10])
    return pd.DataFrame({"tests": found.size(), "positives": found.sum()})


def measure(reader: str, path: str) -> None:
    start = time.process_time()
    frame = (read_counts if reader == "epiarc" else with_pandas)(path)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    counts = frame[["tests", "positives"]].to_numpy(dtype=int).tolist()
    print(json.dumps([seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), counts]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 5_000_000])
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        return measure(*given.measure)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tests.csv"
        for rows in given.rows:
            write_list(path, rows)
            ours, peer = (
                json.loads(subprocess.check_output([sys.executable, __file__, "--measure", reader, path]))
                for reader in ("epiarc", "pandas")
            )
            assert ours[2] == peer[2], "The counts differ."
            print(
                f"{rows:>9,} rows, {path.stat().st_size / 1e6:.0f} MB: {ours[0]:.1f} s in {ours[1]:.0f} MB; "
                f"pandas {peer[0]:.1f} s in {peer[1]:.0f} MB; ratio {ours[0] / peer[0]:.2f}"
                + "  MISSED"
                * (ours[1] > MOST_MEGABYTES)
            )


if __name__ == "__main__":
    main()
