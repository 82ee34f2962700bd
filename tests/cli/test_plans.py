"""`--every`, `--levels` and `--max-change`, in commands and scenario files."""

import re

import numpy as np
import pytest

from epiarc.cli.calendar import _when, how_often
from epiarc.cli.loading import load
from epiarc.cli.values import parse_value
from epiarc.modelling.problem import declaration_of
from epiarc.modelling.rules import value_at
from epiarc.problems import Extended

TERM = ["extended", "--set", "i_max=0.1", "--set", "eta=1", "--set", "horizon=84"]
LEVELS = ["--every", "7", "--levels", "0,1/14,1/7,2/7"]


def test_the_calendar_adds_up_to_the_total_and_is_set_against_the_free_optimum(cli):
    outcome = cli("solve", *TERM, *LEVELS, "--population", "25000")
    weeks, tests = [], 0
    for first, last, count in re.findall(
        r"weeks? (\d+)(?: to (\d+))?: (?:no tests|everyone .*, ([\d,]+) tests a day)", outcome.out
    ):
        weeks += range(int(first), int(last or first) + 1)
        tests += 7 * (int(last or first) - int(first) + 1) * int(count.replace(",", "") or 0)
    assert (outcome.status, weeks) == (0, list(range(1, 13)))
    assert tests == pytest.approx(6 * 25000, rel=1e-3)
    result, free = cli("solve", *TERM, *LEVELS, "--json").json, cli("solve", *TERM, "--json").json
    assert result["free"]["extra"] == pytest.approx(6 - free["cost"])
    assert f"{25000 * result['free']['extra']:,.0f} more molecular tests" in outcome.out
    assert sum(
        (row["end"] - row["start"]) * row["rate"] for row in result["calendar"]["theta"]
    ) == pytest.approx(6)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (2 / 7, "twice a week"),
        (1 / 7, "once a week"),
        (1 / 14, "once every 2 weeks"),
        (1, "every day"),
        (0.2, "once every 5 days"),
    ],
)
def test_a_rate_in_words(rate, words):
    assert how_often(rate) == words


def test_a_stretch_in_words():
    assert [_when(14, 63, 7), _when(0, 7, 7), _when(70, np.inf, 14)] == [
        "weeks 3 to 9",
        "week 1",
        "from week 11",
    ]
    assert [_when(0, 10, 5), _when(7, 10, 7)] == ["from day 0 to day 10", "from day 7 to day 10"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--levels 0,1/7", "theta has levels but no period.*--every 7"),
        ("--max-change 0.1", "no period"),
        ("--every 0", "every must be a positive"),
        ("--every inf", "every must be a finite"),
        ("--every weekly", "not a number"),
        ("--every 7 --levels 0,,1", "levels: .*not a number"),
        ("--every 7 --levels 0,0,07", "point for decimals"),
        ("--every 7 --levels 5,6", "no level between its bounds"),
        ("--every 7 --max-change -1", "max_change must be a positive"),
        ("--every 7 --backend analytic", "declines"),
        ("--set beta=where(t,1,2)", "comparison first"),
        ("--set beta=maximum(t)", "two values"),
    ],
)
def test_bad_options_name_their_cause(cli, options, words):
    outcome = cli("solve", "extended", *options.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(words, outcome.err)


@pytest.mark.parametrize(
    "lines",
    [
        'every = 7\nlevels = [0, "1/14", 0.25]\nmax_change = 0.2',
        'format = 2\nEvery = "7"\nLEVELS = "0, 1/14, 25%"\nmax-change = "1/5"',
    ],
)
def test_a_scenario_takes_the_same_as_keys(tmp_path, lines):
    (tmp_path / "plan.toml").write_text(f'{lines}\nproblem = "extended"\n')
    (theta,) = declaration_of(load(str(tmp_path / "plan.toml")).problem).controls
    assert (theta.every, theta.levels, theta.max_change) == (7, (0, 1 / 14, 0.25), 0.2)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("where(1 <= t < 3, 0.2, 0.3)", [0.3, 0.2, 0.2, 0.3]),
        ("where((t < 1) | (t > 2), 0.2, 0.3)", [0.2, 0.3, 0.3, 0.2]),
        ("maximum(0.3 - 0.1 * t, 0.15)", [0.3, 0.2, 0.15, 0.15]),
        ("abs(t - 2) * minimum(1, logistic(0))", [1, 0.5, 0, 0.5]),
    ],
)
def test_a_value_may_have_kinks_and_switches(text, values):
    d = declaration_of(Extended(beta=parse_value(text, "beta")))
    assert value_at(d, ("name", "beta"), np.arange(4.0)) == pytest.approx(values)


def test_a_sweep_of_weekly_plans(cli):
    rows = cli(
        "sweep", *TERM[:1], *TERM[3:], *LEVELS, "--vary", "i_max=0.1,0.9", "--workers", 1, "--json"
    ).json["rows"]
    assert [(row["status"], row["cost"]) for row in rows] == [("optimal", pytest.approx(6)), ("optimal", 0)]
