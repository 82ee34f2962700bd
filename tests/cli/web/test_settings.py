"""From the form to a scenario, and back."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiarc import InputError
from epiarc.cli.scenario import scenario_in
from epiarc.cli.web.fields import FIELDS
from epiarc.cli.web.settings import checked, typed_from


def test_a_planners_units_become_the_models():
    typed = {
        "people": "8 000",
        "cap": "120",
        "beds": "1%",
        "capacity": "2,000",
        "weeks": "10",
        "imports": "14",
    }
    scenario = scenario_in(
        checked(typed | {"infectious_days": "5", "sensitivity": "70", "rounded": True}, "term").scenario
    )
    p = scenario.problem.parameters
    assert (p["i_max"], p["beds"], p["theta_max"], p["sensitivity"]) == (0.015, 0.01, 0.25, 0.7)
    assert (p["imports"], scenario.problem.horizon, scenario.population) == (2e-4, 70, 8000)
    assert scenario.across == {"beta": [0.3, 0.4, 0.5]} and scenario.cadence.levels == "0/14;1/14;2/14"


@pytest.mark.parametrize(
    ("typed", "field", "words"),
    [
        ({"people": ""}, "people", "such as 20,000"),
        ({"people": "20.000"}, "people", "ambiguous"),
        ({"people": "40"}, "cap", "less than one"),
        ({"weeks": "53"}, "weeks", "from 2 to 52"),
        ({"cap": "0.02"}, "cap", "or a share, as 2%"),
        ({"cap": "30000"}, "cap", "more than all"),
        ({"cap": "10"}, "cap", "the 40 who are infectious"),
        ({"specificity": "0.99"}, "specificity", "as 0.99% or 99%"),
        ({"turnaround": "1,5"}, "turnaround", "Use a point"),
        ({"price": "nan"}, "price", "Give a number"),
        ({"price": "__import__('os')"}, "price", "with no unit"),
        ({"capacity": "100", "rounded": True}, "capacity", "takes 1,429"),
    ],
)
def test_a_fault_belongs_to_its_field(typed, field, words):
    faults = checked(typed, "term").faults
    assert list(faults) == [field] and words in faults[field]


@pytest.mark.parametrize("price", ["$12", "12 €", "£ 12.00", "US$12", "12 CHF"])
def test_a_price_may_name_its_currency(price):
    assert scenario_in(checked({"price": price}, "term").scenario).problem.parameters["price"] == 12


def test_a_field_of_the_other_view_does_not_count():
    assert not checked({"weeks": "x"}, "week").faults and not checked({"least": "x"}, "term").faults
    assert "capacity of 20,000" in checked({"least": "30000", "capacity": ""}, "week").faults["least"]


@given(
    st.dictionaries(
        st.sampled_from(list(FIELDS)),
        st.one_of(
            st.text(max_size=6), st.sampled_from(["0", "1", "3", "50", "0%", "9%", "100%", "1e9", True])
        ),
        max_size=3,
    ),
    st.sampled_from(["term", "week"]),
)
@settings(max_examples=300)
def test_whatever_is_typed_is_a_fault_or_a_scenario(typed, view):
    found = checked(typed, view)
    assert found.faults or scenario_in(found.scenario).population == found.values["people"]


@given(st.integers(1000, 10**6), st.integers(1, 900), st.integers(20, 70), st.integers(2, 52), st.booleans())
@settings(max_examples=25)
def test_a_download_opens_as_it_was(people, beds, tenths, weeks, rounded):
    typed = {
        "people": str(people),
        "beds": str(beds),
        "infectious_days": str(tenths / 10),
        "weeks": str(weeks),
    }
    text = checked(typed | {"rounded": rounded, "capacity": ""}, "term").scenario
    assert checked(typed_from(scenario_in(text)), "term").scenario == text


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("every = 14", "a period other than a week"),
        ('every = 7\nlevels = [0, "1/3"]', "levels of its own"),
        ("[parameters]\nr = 0.3", "initial values"),
        ("[across]\nimports = [0, 0.001]", "other than beta"),
        ('[parameters]\nbeta = "0.3*exp(-t/99)"', "plain numbers"),
    ],
)
def test_a_scenario_that_the_form_cannot_hold_is_refused(lines, words):
    with pytest.raises(InputError, match=words):
        typed_from(scenario_in(f'problem = "screening"\n{lines}'))
