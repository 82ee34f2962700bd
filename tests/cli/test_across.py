"""`--across`, from lists and from files."""

import pytest

from epiarc import InputError, across
from epiarc.cli.across import taken_across
from epiarc.cli.loading import load
from epiarc.problems import Campus

DRAWS = [{"beta": 0.275, "i_0": 0.002}, {"beta": 1.325, "i_0": 0.001}]


def problem_for(*sources):
    return taken_across(load("campus"), list(map(str, sources)), None).problem


def test_solve(cli, tmp_path):
    arguments = ("solve", "campus", "--set", "horizon=60", "--across", "beta=0.27:0.33:3")
    done = cli(*arguments, "--out", tmp_path)
    assert "1 reaches a limit: 2 (beta = 0.33) at cap" in done.out and "the safety costs" in done.out
    assert "the best plan for beta = 0.3 alone" in done.out
    assert "i_u[2]" in (tmp_path / "daily.csv").read_text()
    rows = cli("sweep", *arguments[1:], "--vary", "i_max=0.02,0.03", "--workers", 1, "--json").json["rows"]
    assert (
        rows[0]["cost"] == pytest.approx(cli(*arguments, "--json").json["cost"])
        and rows[1]["cost"] < rows[0]["cost"]
    )


def test_sources_combine(tmp_path):
    (tmp_path / "a=b.csv").write_text("beta,weight\n0.2,3\n0.4,1\n")
    scenarios = [{"eta": eta, "beta": beta} for eta in (0.8, 0.9) for beta in (0.2, 0.4)]
    assert problem_for("eta=80%,0.9", tmp_path / "a=b.csv") == across(Campus(), scenarios, [3, 1, 3, 1])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("beta,i_0\n0.275,0.002\n1.325,1e-3\n", "utf-8-sig"),
        ("Draws of May;\n\nBeta;I_0\n0,275;0,002\n;\n1,325;0,001\n", "cp1252"),
        (",beta,i_0\r\n0,0.275,0.002\r\n1,1.325,0.001", "utf-8"),
        ("beta\ti_0\n0.275\t0.002\n1.325\t0.001", "utf-16"),
        ('[{"beta": 0.275, "i_0": 0.002}, {"beta": 1.325, "i_0": 0.001}]', "utf-8"),
    ],
)
def test_a_file_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "draws.csv").write_text(text, encoding=encoding)
    assert problem_for(tmp_path / "draws.csv") == across(Campus(), DRAWS)


@pytest.mark.parametrize("text", ["beta\n1.275\n1.325\n", "beta\n1,275\n1,325\n"])
def test_a_single_column(tmp_path, text):
    (tmp_path / "draws.csv").write_text(text)
    assert problem_for(tmp_path / "draws.csv") == across(Campus(), [{"beta": 1.275}, {"beta": 1.325}])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("betta,i_0\n0.3,0.001", "'betta' is no parameter. Did you mean 'beta'"),
        ("beta,i_0\n0.3,\n0.2,0.1", "line 2: there is no value for i_0"),
        ("beta,i_0\n0,3,0,001", "more cells than the header"),
        ("beta,i_0\nhigh,0.1", "Line 2: 'high'"),
        ("beta,weight\n0.3,-1", "not negative"),
        ("beta,Beta\n0.3,0.2", "two columns for beta"),
        ("beta\n" + "0.3\n" * 501, "limit of 500 scenarios"),
        ("beta\n", "no scenarios"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        problem_for(tmp_path / "draws.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--across", "beta=0.1:0.3:30", "--across", "eta=0.5:1:30"), "900 scenarios"),
        (("--across", "missing.csv"), "missing.csv"),
        (("--across", "beta=0.3,high"), "--across beta"),
        (("--objective", "worst"), "needs --across"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    done = cli("solve", "campus", *options)
    assert done.status == 2 and message in done.err


def test_a_calendar_that_holds_in_every_scenario(cli):
    options = ["--set", "horizon=56", "--across", "beta=0.27:0.31:3", "--every", "7", "--levels", "0,1/7,2/7"]
    text = cli("solve", "campus", *options).out
    assert text.index("Total") < text.index("at any instant") < text.index("the levels leave some room")


def test_a_scenario_file_may_list_the_values(cli, tmp_path):
    (path := tmp_path / "a.toml").write_text('problem = "campus"\n[Across]\nBeta = [0.25, "3/10"]')

    def taken(sources=None, settings=None, varied=()):
        return taken_across(load(str(path), settings), sources, None, varied).problem

    assert taken() == across(Campus(), [{"beta": 0.25}, {"beta": 0.3}])
    assert taken(["i_0=0.002"]) == across(Campus(), [{"i_0": 0.002, "beta": b} for b in (0.25, 0.3)])
    # Options take precedence.
    assert taken(["beta=0.4"]) == across(Campus(), [{"beta": 0.4}])
    assert taken(settings=["beta=0.4"]) == Campus(beta=0.4) and taken(varied=["beta"]) == Campus()
    assert "leaves out the scenario's [across]" in cli("simulate", path, "--runs", 0).err
    for table, words in (
        ("beta = 0.3", "table of lists"),
        ("bta = [1]", "'beta'"),
        ("beta = [true]", "number"),
    ):
        path.write_text(f'problem = "campus"\n[across]\n{table}')
        with pytest.raises(InputError, match=words):
            taken()
