"""What was typed into the form, checked, and as a scenario file and back."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epiarc.errors import InputError
from epiarc.problems import Screening

from ..loading import Setup, setup_of
from ..scenario import Scenario, scenario_in
from ..scenario_writing import scenario_text
from .fields import FIELDS, TERM

Typed = Mapping[str, str | bool]

# In tests a fortnight.
ROUND_CADENCES = (0, 1, 2, 4, 6, 14)
_SAME_NAME = (
    "sensitivity",
    "specificity",
    "turnaround",
    "price",
    "latent_days",
    "infectious_days",
    "symptomatic",
    "isolation_days",
    "compliance",
)
_PERCENTAGES = ("sensitivity", "specificity", "symptomatic", "compliance")
_SHARES = {"cap": "i_max", "beds": "beds", "start": "i_0"}
# Infections from outside are typed for a week and 10,000 people.
_PERSON_DAYS = 70_000
_ACROSS = "\n[across]"


@dataclass(frozen=True)
class Settings:
    """`values` are by field, and whole only if there are no `faults`. The cap, beds and start are shares."""

    typed: Typed
    values: Mapping[str, Any]
    faults: Mapping[str, str]

    @property
    def scenario(self) -> str:
        """The text of a scenario file."""
        v = self.values
        rates = [r / v["infectious_days"] for r in (v["r_low"], (v["r_low"] + v["r_high"]) / 2, v["r_high"])]
        most = min((v["capacity"] or math.inf) / v["people"], 1.0)
        parameters = {name: v[name] for name in _SAME_NAME} | {
            "beta": rates[1],
            "imports": v["imports"] / _PERSON_DAYS,
            "i_0": v["start"],
            "i_max": v["cap"],
            "beds": min(v["beds"] or 1.0, 1.0),
            "theta_max": most,
            "horizon": 7.0 * v["weeks"],
        }
        top = ["format = 2", 'problem = "screening"', f"population = {v['people']}", "every = 7"]
        if v["rounded"]:
            levels = ", ".join(f'"{n}/14"' for n in ROUND_CADENCES if n / 14 <= most)
            top.append(f"levels = [{levels}]")
        return with_rates(scenario_text(top, parameters), rates)

    def notes(self) -> dict[str, str]:
        """By field, what a percentage of the people comes to, and a capacity that is not all used."""
        v = {name: value for name, value in self.values.items() if name not in self.faults}
        if "people" not in v:
            return {}
        shares = (name for name in _SHARES if name in v and str(self.typed[name]).endswith("%"))
        notes = {name: f"That is {few(v[name] * v['people'])} of {v['people']:,}." for name in shares}
        if (v.get("capacity") or 0) > v["people"]:
            notes["capacity"] = f"At most {v['people']:,} are used."
        return notes


def few(people: float) -> str:
    """An expected number of people, with a decimal where there are few."""
    return f"{people:,.0f}" if people >= 9.95 else f"{people:.1f}".removesuffix(".0")


def checked(given: Mapping[str, Any], view: str) -> Settings:
    """The fields that this view does not use take their defaults."""
    typed: dict[str, str | bool] = {}
    values: dict[str, Any] = {}
    faults = {}
    for name, field in FIELDS.items():
        entry = given.get(name, field.default) if field.view in ("", view) else field.default
        if field.parse is None:
            typed[name] = values[name] = entry is True
            continue
        typed[name] = text = str(entry).strip()
        try:
            if not (text or field.optional):
                raise InputError(f"Give a value, such as {field.default}.")
            values[name] = field.parse(text, field.label) if text else None
        except InputError as error:
            faults[name] = str(error).removeprefix(f"{field.label}: ")
    for name in (name for name in _SHARES if values.get(name)):
        values[name] = values[name](values["people"]) if "people" in values else math.nan
    faults |= dict(_conflicts(values, view))
    return Settings(typed, values, faults)


def _conflicts(values: Mapping[str, Any], view: str) -> Iterator[tuple[str, str]]:
    v = {name: math.nan if values.get(name) is None else values[name] for name in FIELDS}
    if v["r_low"] > v["r_high"]:
        yield "r_high", f"It cannot be below the lowest, {v['r_low']:g}."
    if v["cap"] > 1:
        yield "cap", f"It cannot be more than all {v['people']:,} people."
    elif v["cap"] * v["people"] < 1:
        yield "cap", f"That is less than one of the {v['people']:,} people."
    elif v["start"] > v["cap"] and view == TERM:
        yield "cap", f"It must allow for the {v['start'] * v['people']:,.3g} who are infectious at the start."
    if v["start"] > 1:
        yield "start", f"It cannot be more than all {v['people']:,} people."
    if v["least"] > (most := min(v["people"], values.get("capacity") or math.inf)):
        yield "least", f"It cannot be more than the capacity of {most:,}."
    if v["rounded"] is True and v["capacity"] / v["people"] < ROUND_CADENCES[1] / 14:
        yield "capacity", f"The rarest simple schedule, every 2 weeks, takes {math.ceil(v['people'] / 14):,}."


def with_rates(scenario: str, rates: Iterable[float]) -> str:
    """The scenario across these transmission rates."""
    distinct = sorted(set(rates))
    table = f"{_ACROSS}  # R0 is beta times infectious_days\nbeta = {distinct}\n"
    return scenario.partition(_ACROSS)[0] + table * (len(distinct) > 1)


def setup_in(scenario: str) -> Setup:
    """What the commands load from this text."""
    return setup_of(scenario_in(scenario))


def typed_from(scenario: Scenario) -> Typed:
    """The fields that give this scenario. Raises `InputError` if none do."""
    problem, people = scenario.problem, scenario.population or checked({}, TERM).values["people"]
    p: Any = dict(problem.parameters)
    if type(problem) is not Screening or not all(isinstance(value, float) for value in p.values()):
        raise InputError("The page opens only scenarios of `screening` whose values are plain numbers.")
    rates = scenario.across.get("beta", [p["beta"]])
    numbers = {name: p[name] for name in _SAME_NAME} | {
        "people": people,
        "weeks": float(problem.horizon or 0) / 7,
        "capacity": p["theta_max"] * people,
        "r_low": min(rates) * p["infectious_days"],
        "r_high": max(rates) * p["infectious_days"],
        "imports": p["imports"] * _PERSON_DAYS,
    }
    typed: dict[str, str | bool] = {name: f"{value:.12g}" for name, value in numbers.items()}
    typed |= {name: f"{100 * p[name]:.12g}%" for name in _PERCENTAGES}
    for name, parameter in _SHARES.items():
        count, percent = f"{p[parameter] * people:.12g}", f"{100 * p[parameter]:.12g}%"
        typed[name] = count if count.isdecimal() and (name == "beds" or len(percent) > 4) else percent
    typed |= {
        name: "" for name, parameter in (("beds", "beds"), ("capacity", "theta_max")) if p[parameter] == 1
    }
    typed["rounded"] = scenario.cadence.levels is not None
    _check_nothing_is_lost(scenario, checked(typed, TERM))
    return typed


def _check_nothing_is_lost(scenario: Scenario, settings: Settings) -> None:
    """A value that is out of a field's range is not lost: it shows there, with its message."""
    if settings.faults:
        return
    ours, theirs = scenario_in(settings.scenario), scenario.cadence
    usual = scenario.problem.replace(**{**ours.problem.parameters, "horizon": ours.problem.horizon})
    lost = {
        "a period other than a week": theirs.every not in (None, "7", "7.0"),
        "levels of its own": theirs.levels != ours.cadence.levels,
        "max_change": theirs.max_change is not None,
        "values under [across] other than beta": bool(scenario.across.keys() - {"beta"}),
        "initial values of its own": usual != ours.problem,
    }
    for what in (what for what, found in lost.items() if found):
        raise InputError(f"The page has no field for {what}. `epiarc solve` takes this file.")
