"""Groups, negatives and pools must add up to the counts that they were made from."""

from datetime import date, timedelta

import numpy as np
import pytest

from epiarc import InputError
from epiarc.counts.tables.derived import infected_in_pools

DAYS = [date(2021, 3, 1) + timedelta(k) for k in range(30)]
GROUPS = ["Students", "Staff", "Visitors"]
# By day and group.
TESTS = np.random.default_rng(0).poisson([900, 300, 40], (30, 3))
POSITIVES = np.random.default_rng(1).poisson([6, 3, 1], (30, 3))
N, Y = TESTS.sum(axis=1), POSITIVES.sum(axis=1)


def assert_sums(frame, tests=N, positives=Y):
    assert list(frame["date"].dt.date) == DAYS
    np.testing.assert_array_equal(frame[["tests", "positives"]].T, [tests, positives])


def columns(**named):
    return [
        ["date", *named],
        *zip(DAYS, *(np.asarray(values).tolist() for values in named.values()), strict=True),
    ]


def wide(tests="{} tests", positives="{} positives", counts=TESTS, **more):
    pairs = [
        ((tests.format(g), counts[:, k]), (positives.format(g), POSITIVES[:, k]))
        for k, g in enumerate(GROUPS)
    ]
    return columns(**dict(item for pair in pairs for item in pair), **more)


def long(tests=TESTS, positives=POSITIVES, groups=GROUPS):
    lines = [
        [day, group, tests[d, g], positives[d, g]]
        for d, day in enumerate(DAYS)
        for g, group in enumerate(groups)
    ]
    return [["date", "Group", "tests", "positives"], *lines]


def with_whole(name):
    return long(np.c_[TESTS, N], np.c_[POSITIVES, Y], [*GROUPS, name])


OFFERED = {
    "columns": wide(),
    "columns, count first": wide("tests_{}", "new_cases_{}"),
    "columns beside rates": wide(**{"Staff positive rate": POSITIVES[:, 1] / TESTS[:, 1]}),
    "columns with a plus": wide("{} 18+ tests", "{} 18+ positives"),
    "columns of negatives": wide("{} negative", "{} positive", TESTS - POSITIVES),
    "a header in two rows": [
        ["Date", "Students", "", "Staff", "", "Visitors", ""],
        ["", *["Tests", "Positives"] * 3],
        *wide()[1:],
    ],
    "rows": long(),
    "rows in blocks": [long()[0], *sorted(long()[1:], key=lambda line: line[1])],
    "rows of running totals": long(TESTS.cumsum(axis=0), POSITIVES.cumsum(axis=0)),
    "rows with a total": with_whole("All"),
    "rows with a total by another name": with_whole("Campus"),
    "rows with merged dates": [
        line if line[1] in ("Group", "Students") else ["", *line[1:]] for line in long()
    ],
    "rows with no label": [[line[0], *line[2:]] for line in long()],
    "rows with two labels": [
        ["site", *long()[0]],
        *(["North", *line] for line in long(TESTS // 2, POSITIVES // 2)[1:]),
        *(["South", *line] for line in long(TESTS - TESTS // 2, POSITIVES - POSITIVES // 2)[1:]),
    ],
}


@pytest.mark.parametrize("way", OFFERED)
def test_the_sum_that_is_offered_gives_the_counts(second_attempt, way):
    assert_sums(second_attempt(OFFERED[way])[1])


@pytest.mark.parametrize(
    "named",
    [
        {"positive": Y, "negative": N - Y},
        {"Detected": Y, "Not detected": N - Y, "Inconclusive": Y // 2},
        {"tests": N, "negatives": N - Y},
        {"tests": N, "negatives": N - Y - 2, "invalid": [2] * 30},
        {"people in pools": N, "pools": N // 10, "positive pools": Y // 2, "confirmed cases": Y},
    ],
    ids=lambda named: ", ".join(named),
)
def test_a_count_that_follows_from_others(read, named):
    assert_sums(read(columns(**named)))


def test_places_are_offered_one_at_a_time(second_attempt):
    message, frame = second_attempt([["date", "County", "tests", "positives"], *long()[1:]])
    assert "--sum County" in message
    assert_sums(frame, TESTS[:, 0], POSITIVES[:, 0])


def test_a_group_without_counts_had_no_tests_but_one_blank_is_unknown(read):
    tests, positives = N.copy(), Y.astype(float)
    tests[4], positives[4], positives[9] = N[4] - TESTS[4, 1], Y[4] - POSITIVES[4, 1], np.nan
    rows, across = long(), [list(line) for line in wide()]
    rows[1 + 3 * 9][3] = across[10][2] = across[5][3] = across[5][4] = ""
    del rows[1 + 3 * 4 + 1]
    terms = {role: "+".join(f"{group} {role}" for group in GROUPS) for role in ("tests", "positives")}
    for frame in (read(rows, sum="group"), read(across, columns=terms)):
        assert_sums(frame, tests, positives)
        assert "Some groups have no counts for 2021-03-05" in frame.attrs["warnings"][0]


def test_a_missing_row_does_not_make_a_running_total_fall(read):
    rows = long(TESTS.cumsum(axis=0), POSITIVES.cumsum(axis=0))
    del rows[1 + 3 * 10]
    frame = read(rows, sum="group")
    assert (frame["tests"].sum(), frame["positives"].sum()) == (N.sum(), Y.sum())


def test_a_mistyped_date_in_one_group_is_not_added_in(read):
    rows = long()
    rows[1 + 3 * 20][0] = DAYS[2]
    with pytest.raises(InputError, match="on line 62 had other counts on line 8"):
        read(rows, sum="group")


@pytest.mark.parametrize(("share", "size"), [(0.002, 10), (0.02, 10), (0.05, 24), (0.1, 5)])
def test_the_infected_in_pools_are_right_on_average(share, size):
    infected = np.random.default_rng(0).binomial(size, share, (2000, 150))
    positive = np.count_nonzero(infected, axis=1).astype(float)
    found = infected_in_pools(positive, np.full(2000, 150.0 * size), np.full(2000, float(size)))
    assert found.sum() == pytest.approx(infected.sum(), rel=0.01)


def test_pools_in_any_terms(read):
    pools = N // 10
    counted = {"pools tested": pools, "positive pools": Y}
    with pytest.raises(InputError, match="--pool-size"):
        read(columns(**counted))
    for frame in (
        read(columns(**counted), pool_size=10),
        read(columns(**counted, **{"Pool size": [10] * 30})),
        read(columns(**counted, **{"people in pools": 10 * pools})),
        read(columns(**counted, **{"Individuals tested": 10 * pools})),
    ):
        assert list(frame["tests"]) == list(10 * pools)
        np.testing.assert_allclose(frame["positives"], 10 * pools * (1 - (1 - Y / pools) ** 0.1), rtol=0.01)


def test_every_pool_positive_is_not_everyone_infected():
    (found,) = infected_in_pools(np.array([4.0]), np.array([40.0]), np.array([10.0]))
    assert 4 < found < 12


def test_a_running_total_is_not_added_to_daily_counts(read):
    with pytest.raises(InputError, match="mixes a running total with daily counts"):
        read(columns(positive=Y.cumsum(), negative=N - Y))


def test_counts_by_result_under_a_header_that_could_name_the_tests(read):
    lines = [["date", "test_result", "n"]]
    for k in range(1, 20):
        lines += [[f"2021-03-{k:02}", "NEG", 90 + k % 4], [f"2021-03-{k:02}", "POS", k % 3]]
    frame = read(lines)
    assert list(frame["tests"]) == [90 + k % 4 + k % 3 for k in range(1, 20)]
    assert list(frame["positives"]) == [k % 3 for k in range(1, 20)]


def test_positives_counted_beside_pools_are_offered(read, second_attempt):
    lines = [["date", "pools", "people in pools", "positive pools", "Confirmed positive individuals"]]
    lines += [[f"2021-03-{k:02}", 50, 400, k % 3, 2 * (k % 3)] for k in range(1, 20)]
    assert list(second_attempt(lines)[1]["positives"]) == [line[4] for line in lines[1:]]
    estimated = read(lines, columns={"positive_pools": "positive pools"})
    assert estimated.equals(read([line[:4] for line in lines]))
