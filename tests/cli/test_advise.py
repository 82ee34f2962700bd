import re

import pandas as pd
import pytest

from epiarc import advise
from epiarc.cli.advise import EXAMPLE
from epiarc.problems import Extended


@pytest.fixture(scope="module")
def counts():
    return pd.read_csv(EXAMPLE, comment="#", parse_dates=["date"])


def test_the_example_is_labelled_and_agrees_with_the_library(cli, counts):
    assert "Simulated" in EXAMPLE.read_text().splitlines()[0]
    found, expected = cli("advise", "example", "--json").json, advise(counts, Extended(), population=50_000)
    assert "simulated" in found["warnings"][0]
    assert found | {"warnings": []} == expected.summary() | {"warnings": []}
    assert found["date"] == counts["date"].iloc[-1].date().isoformat()
    assert list(found["estimate"]) == ["s", "i_u", "i_d", "r_u", "r_d", "beta"]
    assert list(found["forecast"]) == ["median", "low", "high"]


def test_every_option_reaches_the_advice(cli, counts, tmp_path):
    saved = counts[["date", "tests", "positives"]].assign(tests=counts["tests"].cumsum(), regione="Veneto")
    saved = pd.concat([saved, saved.assign(regione="Lazio", positives=1)])[::-1]
    saved.columns = ["data", "tamponi", "nuovi_positivi", "regione"]
    saved.to_csv(tmp_path / "a.csv", sep=";", index=False, date_format="%d/%m/%Y", encoding="utf-16")
    (tmp_path / "s.toml").write_text('problem = "extended"\npopulation = 50000\n[parameters]\ni_max = 0.03\n')
    found = cli(
        *("advise", tmp_path / "a.csv", "--json", "--problem", tmp_path / "s.toml", "--set", "theta_b=1/14"),
        *("--column", "tests=tamponi", "--column", "positives=nuovi_positivi", "--where", "regione=veneto"),
        *("--until", "1/3/2021", "--dates", "DMY", "--serosurvey", "2021-02-20:4%/1,000", "--risk", "1%"),
        *("--cumulative", "tamponi", "--daily", "positives"),
    ).json
    expected = advise(
        counts[["date", "tests", "positives"]],
        Extended(i_max=0.03, theta_b=1 / 14),
        population=50_000,
        until="2021-03-01",
        serosurveys=[("2021-02-20", 40, 1000)],
        risk=0.01,
    ).summary()
    assert found["reading"]["tests"] == {"column": "tamponi", "kind": "cumulative"}
    assert found | {"reading": None} == expected | {"reading": None}


def test_the_report_stands_alone_and_shows_users_text_as_text(cli, counts, tmp_path):
    header = "<script>alert(1)</script>"
    counts.rename(columns={"tests": header}).drop(40).to_excel(tmp_path / "a.xlsx", index=False)
    options = ("--population", "50,000", "--column", f"tests={header}", "--out", tmp_path / "out")
    outcome = cli("advise", tmp_path / "a.xlsx", *options)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    headline = re.match(r"Run [\d,]+ molecular tests on 2021-[-\d]+|No molecular tests", outcome.out)[0]
    for words in (headline, "The model assumes", "no counts for 2021-02-10", "&lt;script&gt;"):
        assert words in page
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"]
    assert (tmp_path / "out" / "advice.png").read_bytes().startswith(b"\x89PNG")
    assert list(pd.read_csv(tmp_path / "out" / "history.csv")["positives"].dropna()) == list(
        counts["positives"].drop(40)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([EXAMPLE], "--population"),
        (["absent.csv", "--population", 100], "Cannot read absent.csv"),
        (["example", "--until", "2/3/2021"], "ambiguous"),
        (["example", "--serosurvey", "2021-02-01:5"], "DATE:POSITIVE/TESTED"),
        (["example", "--column", "positive=tests"], "Did you mean 'positives'"),
        (["example", "--column", "positives=absent"], "no column 'absent'"),
        (["example", "--column", "positives=tests"], "No column is recognised as tests"),
        (["example", "--daily", "tests", "--cumulative", "tests"], "cannot be both"),
        (["example", "--dates", "british"], "dmy, mdy, ymd"),
        (["example", "--sheet", "1"], "for workbooks"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, arguments, cause):
    outcome = cli("advise", *arguments, "--json")
    assert outcome.status == 2
    assert cause in outcome.json["message"]
