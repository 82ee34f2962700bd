import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from epiarc import Flow, InputError, Solution, SolverError, exp, integral, solve, t
from epiarc.problems import Extended, LowestPeak, Reduced

FORMAT_1 = Path(__file__).with_name("format_1.json")


@pytest.fixture(scope="module")
def solution():
    return solve(Reduced(i_max=0.1, eta=1))


def test_sampling_names_expressions_flows_and_integrals(solution):
    times = np.array([[5.0, 30.0], [60.0, 80.0]])
    s = solution.sample("s", times)
    assert solution.sample(Reduced.s + Reduced.i_u + Reduced.i_d + Reduced.r, times) == pytest.approx(
        np.ones((2, 2))
    )
    assert solution.sample("theta", times) == pytest.approx((0.3 * s - 1 / 14) * [[0, 1], [1, 0]], abs=1e-8)
    assert solution.sample(integral(Reduced.infection.rate), times) == pytest.approx(0.999 - s, abs=1e-9)
    assert solution.sample("tests", 100) == pytest.approx(solution.cost, rel=1e-10)
    assert solution.sample(Reduced.beta * exp(t), [0, 1]) == pytest.approx([0.3, 0.3 * math.e])
    assert solution.sample("s", []).shape == (0,)


def test_members_stand_for_their_names(solution):
    members, times = type(solution.problem), [30.0, 60.0]
    assert list(solution.sample(members.infection, times)) == list(solution.sample("infection", times))
    assert list(solution.multiplier(members.cap, times)) == list(solution.multiplier("cap", times))
    with pytest.raises(InputError, match="Give its name"):
        solution.sample(Flow(members.s, None, 0), times)


def test_far_past_the_last_arc_lies_the_final_size(solution):
    ratio = (1 / 14) / 0.3
    final = brentq(lambda s: s - ratio * math.log(s) - (ratio + 0.1 - ratio * math.log(ratio)), 1e-3, ratio)
    assert solution.sample("s", [2e3, 1e7]) == pytest.approx([final, final], rel=1e-7)
    assert solution.sample("i_u", np.linspace(500, 5000, 200)).min() >= 0


def test_past_a_finite_horizon_the_controls_rest():
    solution = solve(Reduced(horizon=100))
    last, after = solution.sample("theta", [100, 100.001])
    assert last == pytest.approx((0.3 * solution.sample("s", 100) - 1 / 14) / 0.9, rel=1e-7)
    assert after == 0
    assert solution.sample("i_u", 110) > 0.02


@pytest.mark.parametrize(
    ("what", "times", "message"),
    [
        ("i_uu", 1, "Did you mean 'i_u'"),
        (Extended.r_u, 1, "r_u"),
        ("s", -1, "negative"),
        ("s", "x", "numbers"),
        (None, 1, "name"),
    ],
)
def test_bad_samples(solution, what, times, message):
    with pytest.raises(InputError, match=message):
        solution.sample(what, times)


def test_frame_and_notebook_table(solution):
    frame = solution.to_frame()
    assert list(frame) == ["t", "s", "i_u", "i_d", "r", "theta"]
    assert list(frame.t[:3]) == [0, 1, 2]
    assert frame.t.iloc[-1] > solution.switching_times[-1]
    assert "<td>20.969094</td><td>64.008682</td><td>boundary</td>" in solution._repr_html_()


def test_saving_and_pickling_lose_nothing(tmp_path):
    original, times = solve(LowestPeak(beta=0.3 * exp(-0.001 * t))), np.linspace(0, 9000, 301)
    original.save(tmp_path / "saved.json")
    for copy in (Solution.load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(original))):
        assert copy.summary() == original.summary()
        assert (copy.problem, copy.report, copy.jumps) == (original.problem, original.report, original.jumps)
        for name in ("cap", "theta", "peak", "beta"):
            assert copy.sample(name, times) == pytest.approx(original.sample(name, times), abs=1e-14)
        assert copy.costate("s", times) == pytest.approx(original.costate("s", times), abs=1e-14)


def test_format_1_opens_whole():
    """The file holds the optimum of Extended(i_max=0.1, eta=1). It must never be written again."""
    loaded = Solution.load(FORMAT_1)
    assert (loaded.status, loaded.report.holds, loaded.problem.i_max) == ("optimal", True, 0.1)
    assert loaded.cost == pytest.approx(5.3476009205, rel=1e-9)
    times = [22.830584562, 28.480132066, 73.466158341, 73.998287683, 90.476127483]
    assert list(loaded.milestones.values()) == pytest.approx(times, abs=1e-5)
    assert loaded.sample("cap", [50, times[-1], 1e5]) == pytest.approx([0.1, 0.1, 0], abs=1e-8)
    assert loaded.hamiltonian([10, 50]) == pytest.approx([0, 0], abs=1e-7)
    assert loaded.sensitivities["i_max"] < 0 < loaded.jumps[0].size
    assert solve(loaded.problem).cost == pytest.approx(loaded.cost, rel=1e-8)


def test_format_2_opens_whole():
    """The file holds a plan with levels, windows, a switch and a kink. It must never be written again."""
    loaded = Solution.load(FORMAT_1.with_name("format_2.json"))
    assert (loaded.status, loaded.cost) == ("optimal", pytest.approx(2))
    assert [arc.controls["u"] for arc in loaded.arcs] == ["rest", "constant"]
    assert loaded.sample("x", [1, 2, 3]) == pytest.approx([0, 1, 3], abs=1e-9)
    assert loaded.sample("motion", [0.5, 1.5, 2.5]) == pytest.approx([0, 1, 2], abs=1e-9)
    assert solve(loaded.problem).cost == pytest.approx(2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_change_the_encoding(tmp_path, encoding):
    (tmp_path / "saved.json").write_text(FORMAT_1.read_text(), encoding=encoding, newline="\r\n")
    assert Solution.load(tmp_path / "saved.json").summary() == Solution.load(FORMAT_1).summary()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(format=3), "format 3.*Upgrade"),
        (lambda data: data.pop("format"), "not a saved solution"),
        (lambda data: data.update(format="1"), "whole number"),
        (lambda data: data.update(cost=math.nan), "NaN is no number"),
        (lambda data: data.pop("arcs"), "'arcs' is missing"),
        (lambda data: data.update(cost="cheap"), "damaged"),
        (lambda data: data["curves"]["edges"].pop(), "do not fit"),
        (lambda data: data["problem"]["flows"][0].update(rate=["system", 1]), "no operation"),
        (lambda data: data["problem"]["flows"][0].update(rate=["name", "nobody"]), "not declared"),
        (lambda data: data["problem"]["flows"][0].update(source="nobody"), "damaged"),
        (lambda data: data["problem"]["flows"][0].update(target=""), "no state"),
        (lambda data: data.update(cost=10**400), "cost must be a finite number"),
        (lambda data: data["problem"]["flows"][0].update(rate=10**400), "must be a finite number"),
        (lambda data: data["problem"]["states"][0].update(description=None), r"states\[0\].description"),
        (lambda data: data["problem"]["path_constraints"][0].update(relation="<"), "no relation"),
        (lambda data: data["problem"]["outputs"].append({"name": "x", "expression": ["name", "y"]}), "'y'"),
        (lambda data: data["problem"]["parameters"].append(data["problem"]["parameters"][0]), "two members"),
        (lambda data: data["arcs"][1].update(controls={"theta": None}), "must be text"),
        (lambda data: data["arcs"][1].update(constraints=["nobody"]), "do not name"),
        (lambda data: data["arcs"][1].update(end=None), "not in order"),
        (lambda data: data.update(report=[]), "report is empty"),
        (lambda data: data.update(solver="\ud800"), "must be text"),
        (lambda data: data.update(after={"theta": ["name", "theta"]}), "can follow"),
        (lambda data: data.update(after={"theta": ["table", [0, 1], [0, 1]]}), "can follow"),
        (lambda data: data["curves"]["chebyshev"]["s"][0].__setitem__(0, 1e308), "too large"),
    ],
)
def test_damaged_files_are_refused(tmp_path, damage, message):
    data = json.loads(FORMAT_1.read_text())
    damage(data)
    (tmp_path / "saved.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        Solution.load(tmp_path / "saved.json")


def test_missing_and_truncated_files(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        Solution.load(tmp_path / "none.json")
    (tmp_path / "half.json").write_text(FORMAT_1.read_text()[:999])
    with pytest.raises(InputError, match="not JSON"):
        Solution.load(tmp_path / "half.json")


def test_a_failed_save_leaves_nothing_behind(solution, tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        solution.save(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e305])
def test_a_policy_is_saved_without_multipliers_that_no_file_can_hold(solution, tmp_path, value):
    duals = replace(solution._duals, series=np.full_like(solution._duals.series, value))
    replace(solution, _duals=duals).save(tmp_path / "poor.json")
    loaded = Solution.load(tmp_path / "poor.json")
    assert loaded.sample("theta", 30) == solution.sample("theta", 30)
    with pytest.raises(SolverError, match="costates of this policy could not be computed"):
        loaded.costate("s", 0)
