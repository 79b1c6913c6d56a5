"""The allowed moves of each column, against lists made by hand."""

import numpy as np
import pytest

from strategic_core import IncompatibleError
from strategic_plugins import FeatureRules
from strategic_plugins._rules.allowed import domains

NAN, INF = np.nan, np.inf


def only(reach, **rules):
    (domain,) = domains(FeatureRules(n_features=len(reach), **rules), np.array(reach, float))
    return domain


def listed(domain, start):
    values, sizes = domain.options(np.array(start, float))
    assert values.shape[1] <= domain.most_options()
    return [v[np.isfinite(s).all(axis=1)].tolist() for v, s in zip(values, sizes, strict=True)]


def test_without_rules_each_movable_column_is_continuous():
    found = domains(None, np.array([1.0, 0, 2]))
    assert [(each.columns.tolist(), each.finite) for each in found] == [([0], False), ([2], False)]
    nearest = found[0].nearest(np.array([0, 2.5, 9, NAN]), 2, 3)
    np.testing.assert_array_equal(nearest, [2, 2.5, 3, NAN])


def test_another_action_set_is_refused():
    with pytest.raises(IncompatibleError, match="linear score only"):
        domains(object(), np.ones(2))


def test_a_continuous_move_keeps_to_bounds_and_off_codes():
    domain = only([1], bounds=(0, 10), codes={0: [5, -9]})
    start, low, high = np.array(
        [(1, 5, 6), (1, 5, 5), (-9, 0, 9), (-9, -INF, 0), (3, -INF, -1), (12, 11, 11), (12, 13, 14)]
    ).T
    expected = [np.nextafter(5, 6), NAN, NAN, -9, NAN, 11, NAN]
    np.testing.assert_array_equal(domain.nearest(start, low, high), expected)


def test_steps_reach_a_bound_that_rounding_misses():
    domain = only([0.3], bounds=(0, None), step={0: 0.1}, decrease_only=[0])
    assert listed(domain, [[0.3]])[0][-1] == [0]
    assert domain.nearest(np.array([0.3]), -INF, 0.05) == 0


@pytest.mark.parametrize("step", [1, 0.1, 2.5])
@pytest.mark.parametrize("way", [{}, {"increase_only": [0]}, {"decrease_only": [0]}])
def test_the_nearest_step_is_the_first_option_in_the_interval(step, way):
    rng = np.random.default_rng(0)
    codes = [2 * step, 3 * step, -9]
    domain = only([40 * step], bounds=(0, 12 * step), step={0: step}, codes={0: codes}, **way)
    start = rng.choice([*codes, NAN, *(np.arange(-2, 30) * step / 2)], (400, 1))
    values, _ = domain.options(start)
    edges = values[np.arange(400)[:, None], rng.integers(values.shape[1], size=(400, 2)), 0]
    low, high = np.sort(np.nextafter(edges, edges + rng.integers(-1, 2, edges.shape))).T[..., None]
    inside = (low <= values[..., 0]) & (values[..., 0] <= high)
    expected = np.where(inside.any(axis=1), values[np.arange(400), inside.argmax(axis=1), 0], NAN)
    np.testing.assert_array_equal(domain.nearest(start, low, high)[:, 0], expected)


def test_options_jump_over_codes_and_leave_gaps_and_codes_alone():
    domain = only([2], bounds=(0, None), integer=[0], codes={0: [2]})
    options = listed(domain, [[1], [2], [NAN]])
    assert options[:2] == [[[1], [0], [3]], [[2]]]
    np.testing.assert_array_equal(options[2], [[NAN]])


def test_a_switch_of_category_is_one_step_and_an_ordered_move_one_for_each_level():
    levels, start = {0: list("abcd")}, np.array([0, 0, NAN, 0])
    free, ordered = only([1], categories=levels), only([2], ordered=levels)
    assert listed(free, [[3]]) == [[[3], [0], [1], [2]]]
    assert listed(ordered, [[3]]) == [[[3], [2], [1]]]
    assert free.sizes(start, np.array([0, 3, NAN, NAN])).tolist() == [0, 1, 0, INF]
    assert ordered.sizes(start, np.array([0, 3, NAN, NAN])).tolist() == [0, 3, 0, INF]


def test_groups_move_as_one():
    hot = only([1, 2, 0, 3], one_hot=[[0, 1, 2, 3]])
    first, second, third, fourth = np.eye(4).tolist()
    assert listed(hot, [first, third]) == [[first, second, fourth], [third]]
    assert hot.nearest(np.array([first]), 0, [0, 1, 1, 1]).tolist() == [fourth]
    assert np.isnan(hot.nearest(np.array([first]), [0, 0, 1, 0], 1)).all()
    rising = only([1, 1, 1], thermometer=[[0, 1, 2]], increase_only=[0, 1, 2])
    assert listed(rising, [[1, 0, 0]]) == [[[1, 0, 0], [1, 1, 0], [1, 1, 1]]]
    assert rising.nearest(np.zeros((1, 3)), [0, 1, 0], 1).tolist() == [[1, 1, 0]]
