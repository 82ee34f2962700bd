import base64
import re
from html import escape

import pytest

FIGURES = {
    "compartments",
    "reduced_optimum",
    "dominance",
    "extended_optimum",
    "five_phases",
    "cost_against_tau_3",
    "twins",
    "closed_loop",
    "cost_against_theta_b",
    "varying_beta",
}
# The claims that theory says are false. That of the 7-day fit is a near thing.
REFUTED = ("any parameters", "printed relations", "Lemma 2 needs only", "printed formula")
BORDERLINE = "last 7 days"


def test_a_quick_run_checks_each_claim_and_draws_each_figure(cli, tmp_path):
    outcome = cli("reproduce", "--quick", "--workers", 1, "--out", tmp_path, "--json")
    assert (outcome.status, outcome.err) == (0, "")
    claims, page = outcome.json["claims"], (tmp_path / "index.html").read_text(encoding="utf-8")
    assert len(claims) == 28
    for claim in claims:
        if BORDERLINE not in claim["statement"]:
            assert claim["holds"] == (not any(words in claim["statement"] for words in REFUTED)), claim
        assert claim["holds"] or claim["remark"]
        assert f"<td>{escape(claim['statement'])}</td><td>{escape(claim['measured'])}</td>" in page
    measured = " ".join(claim["measured"] for claim in claims)
    assert all(
        number in measured for number in ("12.22209515", "5.34760092", "0.874159", "0.885892", "0.178301")
    )

    assert {path.stem for path in tmp_path.glob("*.png")} == FIGURES
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    images = {base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in sources}
    assert len(images) == len(FIGURES)
    assert all(image.startswith(b"\x89PNG") for image in images)


@pytest.mark.parametrize("option", [("--seed", -1), ("--workers", 0), ("--out", __file__)])
def test_bad_options_are_refused_before_any_work(cli, option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("reproduce", *option).status == 2
    assert list(tmp_path.iterdir()) == []
