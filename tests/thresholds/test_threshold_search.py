"""The search over a table of thresholds, and the burden, on tables small enough to read."""

import numpy as np
import pytest

from strategic_core import Cost
from strategic_plugins._thresholds.burden import BurdenWithRecourse
from strategic_plugins._thresholds.search import Search
from strategic_plugins._thresholds.table import exact, exact_table

SCORES, Y = np.array([0.0, 1, 5, 6]), np.array([-1.0, -1, 1, 1])


def table(*members):
    """A cost is known by the gain that it gives everyone. Those of 0 and 10 enclose the set."""
    enclosing, members = ([(g, exact(SCORES + g)) for g in each] for each in ((0, 10), members))
    return exact_table((SCORES, Y, np.full(4, 0.25)), members, enclosing)


def test_only_members_bound_the_error():
    thresholds = table(1, 2)
    cutoff = Search(thresholds).promising()
    assert 3 < cutoff < 6
    assert thresholds.worst_at(cutoff)[0] == 0


def test_per_person_only_the_enclosing_costs_count():
    thresholds = table(1, 2)
    thresholds.per_person = True
    assert thresholds.worst_at(4.5) == (0.5, 0)


def test_the_burden_is_limited_at_a_member_and_most_surely_at_the_dearer_enclosing_cost():
    priced = set()

    def burden(cutoff, gain):
        priced.add(gain)
        return max(cutoff - gain, 0)

    search = Search(table(1, 2), burden, max_burden=1.5)
    assert 3 < search.promising() <= 3.5
    assert priced <= {1, 2}
    search.evaluate_safest(search.table.worst_at)
    assert search.cutoff <= search.caps[0] == pytest.approx(1.5)


def test_a_worst_cost_joins_the_members():
    search, whole = Search(table(1)), table(1, 4.5)

    def worst(cutoff):
        error, gain = whole.worst_at(cutoff)
        search.table.add(gain, whole.members[gain])
        return error, gain

    search.run(worst, 3)
    assert search.error == 0
    assert 5.5 < search.cutoff < 6


@pytest.mark.parametrize(
    ("now", "given", "expected"),
    [
        ([9, 0, 2, 4], None, 2.5),
        ([9, 0, 2, np.inf], [0, 0, 0, np.inf], 1),
        ([9, 0, 2, np.inf], [0, 0, 0, 7], np.inf),
        ([9, 0, 2, np.inf], None, np.inf),
        ([9, 0, 2, np.nan], [0, 0, 0, np.inf], np.inf),
        ([np.inf] * 4, [np.inf] * 4, 0),
    ],
)
def test_the_burden_is_a_mean_over_those_who_have_a_way_in(now, given, expected):
    def distances(model, cost, rows):
        return np.array(model, float)[rows]

    positives = np.array([0, 0.25, 0.25, 0.5])
    burden = BurdenWithRecourse(positives, lambda model: np.equal(model, 0), distances, given)
    assert burden(now, Cost([1.0])) == expected
