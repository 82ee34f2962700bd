"""Each thing that can be unclear in a file can be settled by the choices offered."""

from datetime import date, timedelta

import pytest
from openpyxl import Workbook

from epiarc.cli.web.questions import asked, in_the_pages_words, keywords_of
from epiarc.cli.web.week import counts_in

DAYS = [date(2021, 3, 1) + timedelta(day) for day in range(12)]


def settled(path, *labels, typed=("",)):
    questions = [asked(question) for question in counts_in(path, "mine", {})]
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


def test_words_for_results_are_typed(tmp_path):
    rows = [f"{day},{word}" for day in DAYS for word in ["negative"] * 20 + ["positive", "Q7", "ja"]]
    (path := tmp_path / "0.csv").write_text("\n".join(["date,result", *rows]))
    frame = settled(path, typed=("Q7, ja", "", ""))
    assert set(frame["tests"]) == {23} and set(frame["positives"]) == {3}


def test_a_sheet_is_chosen(tmp_path):
    book = Workbook()
    for name, tests in (("Autumn", 100), ("Spring", 200)):
        sheet = book.create_sheet(name)
        for row in [("date", "tests", "positives"), *((day, tests, 3) for day in DAYS)]:
            sheet.append(row)
    book.save(path := tmp_path / "0.xlsx")
    assert set(settled(path, "Spring")["tests"]) == {200}


def test_messages_name_fields_and_leave_users_words():
    assert in_the_pages_words("Say --pool-size N.") == "Give “People in a pool”."
    assert (
        in_the_pages_words("There is no '--cap'. Check --population.")
        == "There is no '--cap'. Check “People”."
    )
