"""Each thing that can be unclear in a file can be settled by the choices offered."""

from datetime import date, timedelta

import pytest
from openpyxl import Workbook

from epiarc.cli.web.questions import all_asked, in_the_pages_words, keywords_of
from epiarc.cli.web.week import counts_in

DAYS = [date(2021, 3, 1) + timedelta(day) for day in range(12)]


def settled(path, *labels, typed=("",)):
    questions = list(all_asked(counts_in(path, "mine", {})))
    assert questions and all(one.text and "--" not in one.text for one in questions)
    answers = []
    for one in questions:
        picked = [k for k, choice in enumerate(one.choices) if choice.label.startswith(labels)]
        answers += one.answers(picked or [k for k, c in enumerate(one.choices) if c.likeliest], typed)
    return counts_in(path, "mine", keywords_of(answers))


@pytest.mark.parametrize(
    ("header", "row", "labels", "tests"),
    [
        ("date,Staff tests,Student tests,positives", "{d},100,400,3", (), 500),
        ("date,Staff tests,Student tests,positives", "{d},100,400,3", ("Staff tests",), 100),
        ("date,a,b,positives", "{d},100,400,3", ("b",), 400),
        ("date,county,tests,positives", "{d},Kent,100,3\n{d},Fife,400,2", ("Only Fife",), 400),
        ("date,county,tests,positives", "{d},Kent,100,3\n{d},Fife,400,2", ("Add up",), 500),
        ("date,group,tests,positives", "{d},staff,100,3\n{d},students,400,2", ("Only staff",), 100),
        ("date,tests,positives", "{d:%b %d},100,3", ("2021",), 100),
    ],
)
def test_choices_settle_it(tmp_path, header, row, labels, tests):
    (path := tmp_path / "0.csv").write_text("\n".join([header, *(row.format(d=day) for day in DAYS)]))
    frame = settled(path, *labels)
    assert set(frame["tests"]) == {tests} and str(frame["date"].iloc[-1]).startswith("2021-03-12")


def test_a_rate_is_never_offered_as_a_count(tmp_path):
    rows = (f"{day},900,3,2,0.33%,0.0033,37" for day in DAYS)
    (path := tmp_path / "0.csv").write_text("\n".join(["date,tests,a,Positivity,b,c,Cases per 100k", *rows]))
    (asked,) = all_asked(counts_in(path, "mine", {}))
    assert [choice.label for choice in asked.choices] == ["a", "date", "tests"]
    assert "tests times the rate" in asked.text


def test_each_unknown_result_is_a_question(tmp_path):
    rows = [f"{day},{word}" for day in DAYS for word in ["negative"] * 20 + ["positive", "Q7", "ja"]]
    (path := tmp_path / "0.csv").write_text("\n".join(["date,result", *rows]))
    frame = settled(path, "'Q7' is positive", "'ja' is inconclusive")
    assert set(frame["tests"]) == {22} and set(frame["positives"]) == {2}


def test_the_size_of_a_pool_is_typed(tmp_path):
    (path := tmp_path / "0.csv").write_text(
        "\n".join(["date,pools,positive pools", *(f"{d},40,1" for d in DAYS)])
    )
    assert set(settled(path, typed=(" 8 ",))["tests"]) == {320}


def test_a_sheet_is_chosen(tmp_path):
    book = Workbook()
    for name, tests in (("Autumn", 100), ("Spring", 200)):
        sheet = book.create_sheet(name)
        for row in [("date", "tests", "positives"), *((day, tests, 3) for day in DAYS)]:
            sheet.append(row)
    book.save(path := tmp_path / "0.xlsx")
    assert set(settled(path, "Spring")["tests"]) == {200}


def test_messages_name_fields_and_leave_users_words():
    assert in_the_pages_words("Else say --period day.") == "Else write day under “Totals are dated by”."
    assert (
        in_the_pages_words("There is no '--cap'. Check --population.")
        == "There is no '--cap'. Check “People”."
    )
