import re
import shlex

import pandas as pd
import pytest

from epiarc import advise, read_counts
from epiarc.cli.examples import CAMPUS
from epiarc.problems import Extended


@pytest.fixture(scope="module")
def counts():
    return pd.read_csv(CAMPUS.path, comment="#", parse_dates=["date"])


def test_the_example_is_labelled_and_agrees_with_the_library(cli, counts):
    assert "Simulated" in CAMPUS.path.read_text().splitlines()[0]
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
    headline = re.match(r"Test everyone every [.\d]+ days: [\d,]+ tests a day, until 6 April", outcome.out)[0]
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
        ([CAMPUS.path], "--population"),
        (["absent.csv", "--population", 100], "Cannot read absent.csv"),
        (["example", "--until", "2/3/2021"], "ambiguous"),
        (["example", "--serosurvey", "2021-02-01:5"], "DATE:POSITIVE/TESTED"),
        (["example", "--column", "positive=tests"], "Did you mean 'positives'"),
        (["example", "--column", "positives=absent"], "no column 'absent'"),
        (["example", "--column", "positives=tests"], "No column is recognised as tests"),
        (["example", "--daily", "tests", "--cumulative", "tests"], "cannot be both"),
        (["example", "--dates", "british"], "dmy, mdy, ymd"),
        (["example", "--sheet", "1"], "for workbooks"),
        (["example", "--cap", "0.02"], "--cap must be a whole number"),
        (["example", "--cap", "60000"], "from 1 to 50,000"),
        (["example", "--capacity", "0"], "capacity must be"),
        (["example", "--least", "900", "--capacity", "800"], "more than the capacity"),
        (["example", "--price", "-1"], "price must be"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, arguments, cause):
    outcome = cli("advise", *arguments, "--json")
    assert outcome.status == 2
    assert cause in outcome.json["message"]


def test_one_message_ends_with_a_whole_command(cli, counts, tmp_path):
    path = tmp_path / "it's $5.csv"
    halves = [counts.assign(who=who, date=counts["date"].dt.strftime("%a %d %b")) for who in ("A", "B")]
    saved = pd.concat(halves)[["date", "who", "tests", "positives"]]
    saved.rename(columns={"tests": "people screened"}).to_csv(path, index=False)
    first = cli("advise", path, "--set", "i_max=3%", "--daily", "positives", "--json")
    assert first.status == 2
    assert first.json["message"].startswith("4 things")
    program, *arguments = shlex.split(
        first.err.splitlines()[-1].replace("--population N", "--population 100000")
    )
    assert program == "epiarc"
    frame = read_counts(path, sum="who", year=2021, columns={"tests": "people screened"})
    assert cli(*arguments).json == advise(frame, Extended(i_max=0.03), population=100_000).summary()
    assert list(frame["tests"]) == list(2 * counts["tests"])


def test_no_name_from_a_list_reaches_any_output(cli, tmp_path):
    rows = [
        f"Zzyzx{k},2021-03-{1 + k % 20:02} 09:{k % 60:02},{'not ' * (k % 23 > 0)}detected" for k in range(900)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["name,collected,result", *rows, "Zzyzx,,detected"]))
    outcome = cli("advise", tmp_path / "a.csv", "--population", 500, "--out", tmp_path / "out")
    assert "one row for each test" in outcome.out
    assert pd.read_csv(tmp_path / "out" / "history.csv")[["tests", "positives"]].sum().tolist() == [900, 40]
    saved = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert b"zzyzx" not in (saved + (outcome.out + outcome.err).encode()).lower()


@pytest.mark.parametrize(("column", "row"), [("tests", 0), ("tests", 5), ("positives", 0), ("positives", 1)])
def test_one_blank_near_the_start_hardly_moves_the_advice(counts, column, row):
    blanked = counts.assign(**{column: counts[column].where(counts.index != row)})
    whole, found = (advise(each, Extended(), population=50_000) for each in (counts, blanked))
    assert 0 < whole.tests_today < whole.capacity
    assert found.plan.tests_per_day == pytest.approx(whole.plan.tests_per_day, rel=0.02)
    assert found.tests_today == pytest.approx(whole.tests_today, rel=0.02)


def test_the_report_is_in_the_planners_terms(cli, counts, tmp_path):
    options = ["--cap", "2.4%", "--capacity", "12,000", "--least", "500", "--price", "20", "--tests", "6000"]
    found = cli("advise", "example", *options, "--name", "A & <b>", "--json", "--out", tmp_path).json
    same = {"cap": 1200, "capacity": 12_000, "least": 500, "price": 20, "tests": 6000, "name": "A & <b>"}
    expected = advise(counts, Extended(), population=50_000, **same).summary()
    assert found | {"warnings": []} == expected | {"warnings": []}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    order = ["<h1>A &amp; &lt;b&gt;", "6,000 tests a day", "cost 840,000", "simulated", "Options", "<img"]
    assert [page.index(words) for words in order] == sorted(page.index(words) for words in order)
    assert f">{found['recent_reproduction_number']['mean']:.2f}<" in page
    assert not re.search("theta|i_max|beta|--set", re.sub("base64,[^ ]*", "", page))
