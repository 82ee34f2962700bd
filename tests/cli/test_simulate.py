"""`epiarc simulate`."""

import csv

import pytest

from epiarc.baseline import cheapest_constant
from epiarc.problems import Campus

SMALL = ("--runs", 20, "--days", 60, "--workers", 1)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_json_and_files(cli, tmp_path):
    done = cli(
        "simulate",
        "campus",
        "--policy",
        "receding",
        *SMALL,
        "--unknown",
        "beta=0.25",
        "--out",
        tmp_path,
        "--json",
    )
    assert done.status == 0
    result = done.json
    assert {"tests_per_person", "held", "peak_median", "peak_p95", "coverage"} <= result.keys()
    assert (result["population"], result["method"], result["costs"]["period"]) == (50_000, "gillespie", 60)
    assert "still active" in done.err
    runs, counts = table(tmp_path / "runs.csv"), table(tmp_path / "counts.csv")
    assert sum(float(row["theta_integral"]) for row in runs) / 20 == pytest.approx(result["tests_per_person"])
    assert ",".join(counts[0]) == "date,tests,positives,active,recovered,serology_tests,serology_positives"
    assert sum(int(row["tests"]) for row in counts) == pytest.approx(
        50_000 * float(runs[0]["theta_integral"]), abs=30
    )
    assert float(table(tmp_path / "run.csv")[0]["beta_estimate"]) == 0.25
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("bands.png", "run.png"))


def test_the_text_names_the_method_and_the_period(cli):
    text = cli("simulate", "campus", "--policy", "1/10", *SMALL, "--period", 30, "--population", "1e7").out
    assert "Langevin" in text
    assert "6 molecular tests per person" in text
    assert "over 30 days" in text


def test_the_cost_curve(cli, tmp_path):
    rows = cli(
        "simulate",
        "campus",
        "--policy",
        "receding",
        *SMALL,
        "--vary",
        "theta_b=0,1/14,1/7",
        "--out",
        tmp_path,
        "--json",
    ).json["rows"]
    assert [row["costs"]["serology"] for row in rows] == pytest.approx([0, 60 * 0.4 / 14, 60 * 0.4 / 7])
    assert rows[0]["tests_per_person"] > rows[1]["tests_per_person"] > rows[2]["tests_per_person"]
    assert len({row["costs"]["constant"] for row in rows}) == 1
    assert [float(row["total"]) for row in table(tmp_path / "costs.csv")] == [
        row["costs"]["total"] for row in rows
    ]
    assert (tmp_path / "costs.png").exists()


def test_an_infeasible_value_is_one_row_of_the_curve(cli):
    done = cli("simulate", "campus", "--policy", "constant", *SMALL, "--vary", "beta=0.3,0.9")
    assert done.status == 0
    assert "beta = 0.9: No constant value" in done.err
    assert "over 60 days" in done.out


def test_a_policy_from_a_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Weekly:\n    def prepare(self, setting):\n        print('noise')\n"
        "        return lambda seen: setting.problem.theta_max * (seen.day % 7 == 0)\n"
    )
    result = cli("simulate", "campus", "--policy", f"{tmp_path / 'mine.py'}:Weekly", *SMALL, "--json").json
    assert (result["policy"], result["tests_per_person"]) == ("Weekly", pytest.approx(9 * 2 / 7))


def test_a_risk_that_cannot_be_met_exits_3(cli):
    done = cli("simulate", "campus", "--set", "beta=0.6", *SMALL, "--json")
    assert (done.status, done.json["constraint"]) == (3, "cap")
    assert done.json["remedies"]["i_max"] > 0.02


@pytest.mark.parametrize(
    "arguments",
    [
        ("--policy", "best"),
        ("--runs", "0"),
        ("--risk", "5"),
        ("--period", "701"),
        ("--vary", "beta=0.2,0.3", "--vary", "eta=0.8,0.9"),
        ("--vary", "nothing=1,2"),
        ("--unknown", "beta=fast"),
    ],
)
def test_bad_input_exits_2(cli, arguments):
    done = cli("simulate", "campus", *arguments, "--json")
    assert (done.status, done.json["error"]) == (2, "InputError")


def test_truth(cli):
    arguments = ("simulate", "campus", "--policy", "0.1", *SMALL)
    misled = cli(*arguments, "--truth", "beta=36%", "--json").json
    assert misled["truth"] == {"beta": 0.36}
    assert misled["peak_median"] == cli(*arguments, "--set", "beta=0.36", "--json").json["peak_median"]
    assert "beta = 0.36" in cli(*arguments, "--truth", "beta=0.36").out
    assert "name=value" in cli(*arguments, "--truth", "beta").err


def test_screening_goes_from_a_simulation_through_a_fit_to_advice(cli, tmp_path):
    people, counts, fitted = ("--population", 10**7), tmp_path / "counts.csv", tmp_path / "fitted"
    options = ("--policy", 0.2, "--truth", "beta=0.36", "--runs", 1, "--days", 35, "--workers", 1)
    assert cli("simulate", "screening", *people, *options, "--out", tmp_path).status == 0
    finds = "positives=detection+late_result+false_positive+false_positive_immune"
    found = cli(
        "fit",
        "screening",
        counts,
        *people,
        "--observe",
        finds,
        "--estimate",
        "beta",
        "--out",
        fitted,
        "--json",
    )
    advice = cli("advise", counts, "--problem", fitted / "scenario.toml", "--json")
    assert found.json["values"]["beta"] == pytest.approx(0.36, rel=0.02)
    assert advice.json["estimate"]["beta"]["mean"] == pytest.approx(0.36, rel=0.05)


def test_the_comparison_with_a_constant_rate_is_explained(cli):
    rate = cheapest_constant(Campus(theta_b=0)).rate  # The yardstick has no serology.
    text = cli("simulate", "campus", "--set", "theta_b=0", "--policy", 1.5 * rate, *SMALL).out
    assert "in molecular tests per person:" in text and "50% more than that constant rate" in text
    assert "no safety margin" in text
