import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiarc import EpiarcError, InputError, Table, exp, t
from epiarc.cli.values import parse_assignments, parse_number, parse_population, parse_value, parse_vary
from epiarc.problems import Reduced


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/14", 1 / 14),
        (" 2 % ", 0.02),
        ("1.1%", 0.011),
        ("5%/7", 0.05 / 7),
        (".5", 0.5),
        ("007", 7),
        ("1E-3", 0.001),
        ("\N{MINUS SIGN}2", -2),
        ("-2^2", -4),
        ("log(2)/5", math.log(2) / 5),
    ],
)
def test_numbers_as_people_type_them(text, value):
    assert parse_number(text, "x") == value


def test_formulas_mean_what_they_do_in_python():
    assert Reduced(beta=parse_value("0.3*exp(-t/200)", "x")) == Reduced(beta=0.3 * exp(-t / 200))
    assert Reduced(beta=parse_value("Table([0,9],[.3,20%])", "x")) == Reduced(beta=Table([0, 9], [0.3, 0.2]))
    assert Reduced(beta=parse_value("4*gamma", "x", ["gamma"])) == Reduced(beta=4 * Reduced.gamma)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,3", "point for decimals"),
        ("1/0", "no finite value"),
        ("9**9**9", "no finite value"),
        ("(-1)**.5", "no finite value"),
        ("nan", "finite"),
        ("t", "finite"),
        ("high", "not a number"),
        ("True", "not a number"),
        ("ex(1)", "Did you mean 'exp'"),
        ("print(1)", "not a function"),
        ("t.kind", "not a number"),
        ("+".join("t" * 200), "nested"),
        ("1" * 10_001, "at most"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_no_number_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_number(text, "x")


@given(st.text("0123456789.,:/*+-^%()[] etxplog_'\0", max_size=14))
def test_any_text_gives_a_value_or_a_clear_error(text):
    try:
        found = parse_vary([f"x={text}"])["x"]
    except EpiarcError as error:
        assert "--vary" in str(error)
    else:
        assert found and all(map(math.isfinite, found))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_its_text(value):
    assert parse_number(repr(value), "x") == value


@pytest.mark.parametrize("text", ["25000", "25,000", "25 000", "25_000", "25'000", "2.5e4", "25000.0"])
def test_populations(text):
    assert parse_population(text) == 25_000


@pytest.mark.parametrize("text", ["25.000", "0", "-5", "2.5", "25,00", "1e11", "many"])
def test_bad_or_ambiguous_populations(text):
    with pytest.raises(InputError):
        parse_population(text)


def test_ranges_and_lists():
    found = parse_vary(["a=0.1:0.5:5", "b=1:1000:4:log", "c=1/14, 2%,0", "d=3:1:3"])
    assert found == {
        "a": [0.1, 0.2, 0.3, 0.4, 0.5],
        "b": [1, 10, 100, 1000],
        "c": [1 / 14, 0.02, 0],
        "d": [3, 2, 1],
    }


@pytest.mark.parametrize("text", ["a=0:1", "a=0:1:0.1", "a=0:1:1e9", "a=0:1:3:log", "a=0,01,0,02", "a", "=1"])
def test_bad_ranges(text):
    with pytest.raises(InputError):
        parse_vary([text])


def test_two_values_for_one_name_are_refused():
    with pytest.raises(InputError, match="twice"):
        parse_assignments(["a=1", "a=2"], "--set")
