import abc
import textwrap
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pytest

import epiarc
from epiarc import ModelError
from epiarc.modelling.problem import declaration_of
from epiarc.problems import Reduced


def capped(x):
    return epiarc.Always(x <= 1)


def declared(body, head="class P(R):"):
    """The names that a class statement leaves. Its body starts on line 2."""
    names = {name: getattr(epiarc, name) for name in epiarc.__all__ if name[0].isupper()}
    names |= {"R": Reduced, "capped": capped, "outside": [], "abc": abc, "Pool": ThreadPoolExecutor}
    exec(f"{head}\n{textwrap.indent(body, '    ')}", names)
    return names


@pytest.mark.parametrize(
    "statement",
    [
        "Always(R.s <= 1)",
        "Always(R.s <= 1, during=(1, 2)),",
        "AtEnd(R.s <= 1)",
        "Flow(R.s, R.r, 1)",
        "Derivative(R.s, 1)",
        "Minimize(R.s)",
        "Control()",
        "Free(1, 2)",
        "R.s <= 1",
        "R.s + R.r == 1",
        "capped(R.s)",
        "for x in (R.s, R.r): Always(x <= 1)",
    ],
)
@pytest.mark.parametrize("head", ["class P(R):", "class P(R, abc.ABC):"])
def test_a_member_without_a_name_is_refused_with_its_line(statement, head):
    with pytest.raises(ModelError, match=r"P, line 3: .*ive it a name"):
        declared(f"horizon = 9\n{statement}", head)


@pytest.mark.parametrize(
    ("body", "again"),
    [
        ("a = Always(R.s <= 1)\na = Always(R.r <= 1)", 3),
        ("a = Flow(R.s, R.r, 1)\na = capped(R.r)", 3),
        ("a = Parameter(1)\na = Parameter(2)", 3),
        ("for x in (R.s, R.r): a = Always(x <= 1)", 2),
    ],
)
def test_a_name_used_twice_gets_a_warning_with_both_lines(body, again):
    with pytest.warns(UserWarning, match=rf"P, line 2: the \w+ `a` .* line {again} "):
        declared(body)


def test_a_mixin_is_checked_when_it_is_used_and_still_pickles():
    mixin = declared("Always(R.s <= 1)", "class P:")["P"]
    with pytest.raises(ModelError, match="P, line 2"):
        type("Mixed", (mixin, Reduced), {})
    assert cloudpickle.loads(cloudpickle.dumps(declared("a = Free(1, 2)", "class P:")["P"])).a.upper == 2


@pytest.mark.parametrize(
    ("body", "added"),
    [
        ("a = [Always(R.s <= 1), {'k': capped(R.r)}]", 2),
        ("a = [Always(x <= 1) for x in (R.s, R.r)]\na = a[:1]", 1),
        ("a = {'s': Always(R.s <= 1), 'r': Always(R.r <= 1)}['s']", 1),
        ("a = []\na.append(Always(R.s <= 1))\na.extend(map(capped, [R.r]))", 2),
        ("a = min(map(capped, [R.s, R.r]), key=id)", 1),
        ("a = []\na.extend(map(Always, [R.r <= 1]))", 1),
        ("a = []\nfor x in (R.s, R.r):\n    b = Always(x <= 1)\n    a.append(b)\ndel x", 2),
        ("a = Always(R.s <= 1)\noutside.append(a)\na = Always(R.r <= 1)", 1),
        ("a = Always(R.s <= 1)\nb = a\na = Always(R.r <= 1)", 2),
        ("a = Always(R.s <= 1)\na = None\nb = Always(R.r <= 1)\ndel b", 0),
        ("x = R.s + R.r\nx = x / 2\na = Always(x <= 1)", 1),
        ("class Inner(R):\n    a = Always(R.s <= 1)", 0),
        ("with Pool(1) as pool:\n    a = pool.submit(capped, R.s).result()", 1),
        ("if 0 < len(outside) + 1 < 2:\n    a = capped(R.s)\nif len(outside) < 1:\n    pass", 1),
        ("cap = Always(R.s <= 1)", 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_members_that_are_kept_or_dropped_on_purpose_pass(body, added):
    assert len(declaration_of(declared(body)["P"]()).path_constraints) == 1 + added
