import csv
import re

import pytest

from epiarc import Solution
from epiarc.problems import Extended, Reduced
from epiarc.validation import cheapest_constant_rate, solve_analytic


def numbers(text):
    return [float(found.replace(",", "")) for found in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def line_with(words, text):
    (line,) = [line for line in text.splitlines() if words in line]
    return line


@pytest.fixture(scope="module")
def exact():
    return solve_analytic(Extended())


@pytest.mark.parametrize("backend", ["casadi", "gekko", "analytic"])
def test_json_is_all_that_is_printed(cli, backend):
    outcome = cli("solve", "reduced", "--backend", backend, "--set", "i_max=10%", "--json")
    result, expected = outcome.json, solve_analytic(Reduced(i_max=0.1))
    assert (outcome.status, outcome.err, result["status"]) == (0, "", "optimal")
    assert {"arcs", "touch_times", "milestones", "violation", "seconds"} <= set(result)
    assert backend in result["solver"].lower()
    assert result["cost"] == pytest.approx(expected.cost, rel=1e-6)
    assert result["switching_times"] == pytest.approx(expected.switching_times, abs=1e-2)


def test_the_schedule_is_in_days_and_tests(cli, exact):
    text = cli("solve", "extended", "--population", "70,000", "--days", 600).out
    t_a, t_b, t_c, t_d, t_e = exact.milestones.values()
    first, last = (numbers(line) for line in text.splitlines() if "full capacity" in line)
    assert first == pytest.approx([t_a, t_b, 2 / 7, 20_000], abs=0.005)
    assert last == pytest.approx([t_c, t_d, 2 / 7, 20_000], abs=0.005)
    assert numbers(line_with("for an instant", text)) == pytest.approx([t_e], abs=0.005)
    assert numbers(line_with("Total", text)) == pytest.approx([exact.cost, 7e4 * exact.cost, 7e4], rel=1e-6)
    saving = 1 - exact.cost / (600 * cheapest_constant_rate(Extended()))
    assert numbers(line_with("constant", text))[:2] == pytest.approx([600, 100 * saving], abs=0.05)

    slope = (
        solve_analytic(Extended(i_max=0.02001)).cost - solve_analytic(Extended(i_max=0.01999)).cost
    ) / 2e-5
    effect = line_with("i_max", text)
    assert "10% higher" in effect and "saves" in effect
    assert numbers(effect)[2:] == pytest.approx([-0.002 * slope, -140 * slope], rel=5e-3)


STEEP = """
from epiarc import *

class Steep(Problem):
    k, horizon = Parameter(1.0), 1
    x, u = State(0), Control()
    motion = Derivative(x, u)
    arrival = AtEnd(x == k**4)
    effort = Minimize(integral(u**2))
"""


def test_a_steep_sensitivity_is_shown_for_a_small_step(cli, tmp_path):
    """The least effort is k**8."""
    (tmp_path / "steep.py").write_text(STEEP)
    assert (
        "k 1% higher, at 1.01, raises effort by about 0.08." in cli("solve", f"{tmp_path}/steep.py:Steep").out
    )


def test_a_period_shorter_than_the_policy_counts_only_its_tests(cli, exact):
    constant = cli("solve", "extended", "--backend", "analytic", "--days", 20, "--json").json["constant"]
    assert constant["optimal_cost"] == pytest.approx(2 / 7 * (20 - exact.milestones["t_A"]))
    assert constant["cost"] == pytest.approx(20 * constant["rate"])


def test_the_saved_files_keep_the_last_pulse(cli, tmp_path, exact):
    folder = tmp_path / "new" / "folder"
    assert (
        cli("solve", "extended", "--backend", "analytic", "--population", 25_000, "--out", folder).status == 0
    )
    assert Solution.load(folder / "solution.json").cost == exact.cost
    assert (folder / "solution.png").read_bytes().startswith(b"\x89PNG")
    with (folder / "daily.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["day"]) for row in rows] == list(range(len(rows)))
    assert sum(float(row["theta_total"]) for row in rows) == pytest.approx(exact.cost, rel=1e-8)
    assert int(rows[15]["theta_count"]) == round(25_000 * 2 / 7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("extended --set i_max=0.5", "Total: 0 molecular tests"),
        ("lowest-peak --population 1000", "Chosen: peak"),
        ("tuberculosis --report", "Share of treatment failures prevented (u_2):"),
        ("lockdown", "at its most"),
    ],
)
def test_other_kinds_of_problem_are_put_in_words_and_saved(cli, tmp_path, arguments, words):
    outcome = cli("solve", *arguments.split(), "--out", tmp_path)
    assert outcome.status == 0 and words in outcome.out and "nan" not in outcome.out
    assert len(list(tmp_path.iterdir())) == 3


def test_a_capacity_that_looks_like_a_count_gets_a_warning(cli):
    assert "theta_max=50/20000" in cli("solve", "extended", "--set", "theta_max=50", "--set", "i_max=0.4").err
    assert not cli("solve", "extended", "--set", "i_max=0.4").err


SUPPLY = """
from epiarc import *

class Supply(Problem):
    most = Parameter(1.0, "most tests per person per day", lower=0, upper=1)
    purity, horizon = Parameter(0.998, lower=0, upper=1), 4
    x, u = State(0), Control("tests per person per day", lower=0, upper=most)
    motion = Derivative(x, u)
    arrival = AtEnd(x >= 500 * (1 - purity))
    effort = Minimize(integral(u**2))
"""


def test_limits_and_slopes_are_put_in_a_planners_terms(cli, tmp_path):
    """It takes 1/4 a day, and the least effort is (500 (1 - purity))**2 / 4, with the slope -250."""
    (path := tmp_path / "supply.py").write_text(SUPPLY)
    text = cli("solve", path).out
    assert "purity 0.02% lower, at 0.9978, raises effort by about 0.05." in text and "leave no plan" in text
    short = cli("solve", path, "--set", "most=0.1", "--population", 1001)
    assert short.status == 3
    assert "most (most tests per person per day): at least 251 tests a day for 1,001 people" in short.err


def test_a_number_for_everyone_is_refused_with_what_to_type(cli):
    message = cli("solve", "screening", "--set", "beds=200", "--population", 8000).err
    assert "isolation beds per person" in message and "--set beds=200/8000" in message
    assert "--set i_max=200/8000" in cli("solve", "screening", "--cap", 200).err
