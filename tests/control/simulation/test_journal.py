import json
import os

import pytest

from epiarc import simulate
from epiarc.problems import Campus


@pytest.mark.parametrize(
    "damage",
    [
        lambda digest: digest,
        lambda digest: None,
        lambda digest: digest | {"held": 1},
        lambda digest: digest | {"held": digest["sums"]},
        lambda digest: digest | {"cost": {"__array__": "AAAA"}},
    ],
    ids=["whole", "null", "no array", "another shape", "unreadable"],
)
def test_only_a_damaged_group_is_simulated_again(tmp_path, damage):
    def summary():
        return simulate(Campus(), 0.1, runs=5, days=10, unknown="beta", workers=1, out=tmp_path).summary()

    first = summary()
    (path,) = (tmp_path / "journal").iterdir()
    heading, entry = map(json.loads, path.read_text().splitlines())
    damaged = entry | {"result": damage(entry["result"])}
    path.write_text(f"{json.dumps(heading)}\n{json.dumps(damaged)}")
    os.utime(path, (0, 0))
    assert summary() == first
    assert (path.stat().st_mtime > 0) == (damaged != entry)
