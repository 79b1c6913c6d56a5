"""For each verb that takes a model, and for `price_moves`: its answer against the brute force."""

import itertools
import warnings

import attrs
import numpy as np
import pytest
from grid.axes import COLUMNS, N_ROWS, frame
from grid.brute_force import TIE, OverSet, contains, corners, played
from grid.cell import reach_of
from grid.third_party import numbers

from strategic_core import ConstantClassifierWarning, audit, respond
from strategic_plugins import advise, cutoffs, harden, price_moves

EPS = 1e-9
# `harden` is the best that a few audits find, so it may be one row short of the best of all.
HARDEN_TOLERANCE = 1 / N_ROWS


def near(value):
    return pytest.approx(value, abs=1e-5, nan_ok=True)


def has_one_shift(cell):
    return cell.subject.linear and cell.allowed.stated is None


def enclosing_scores(cell):
    """The best scores at the corners of the box around the set, or of a line at its extremes."""
    ends = corners(cell.members if has_one_shift(cell) else cell.box_around)
    best = cell.moves.best(cell.measure, ends)
    return best.min(axis=0), best.max(axis=0)


def check_audit(cell):
    report = audit(cell.model, cell.X, cell.y, cell.costs())
    assert cell.subject.read_as in report.reading
    assert report.n_undecided == 0
    reach = reach_of(report.worst_cost)
    assert contains(cell.members, reach)
    distances = cell.moves.distances(cell.measure, reach)
    assert report.clean_error == near(np.mean((distances == 0) != cell.y))
    accepted = distances <= 1
    if (np.abs(distances - 1) < TIE).any():
        accepted = check_moves(cell, report.worst_cost)
    assert report.worst_error == near(np.mean(accepted != cell.y))
    assert report.outcomes.acceptance_rate == near(accepted.mean())
    assert report.ranges.acceptance_rate == near([np.mean(s >= 0) for s in enclosing_scores(cell)])
    _check_ceiling(cell, report.worst_error, report.worst_error_ceiling)
    check_burden(report.outcomes, distances[cell.y == 1])
    _check_widening(cell, report)


def _check_ceiling(cell, error, ceiling, cutoff=0.0):
    found, at_most = cell.over_set.worst_error(cutoff)
    assert ceiling >= max(found, error) - EPS, "the ceiling is false"
    assert error <= at_most + EPS, "no member attains the error"
    if cell.members.lists_boxes or has_one_shift(cell):
        assert error >= found - EPS, "a member has a greater error"
        # On lines nothing need be left open. A wider box must do as well as the mesh.
        exact = has_one_shift(cell) or all(is_line for *_, is_line in cell.members.pieces)
        assert ceiling <= (error if exact else at_most) + EPS, "the ceiling is loose"
    else:
        tips = cell.moves.best(cell.measure, corners(cell.members))
        assert error >= ((tips >= cutoff) != cell.y).mean(axis=1).max() - EPS
        around = OverSet(cell.moves, cell.measure, cell.box_around, cell.y)
        found, at_most = around.worst_error(cutoff)
        assert ceiling <= at_most + EPS, "above the ceiling of the box"
        # One-way rules can leave everyone one shift, and the set's own extremes then settle it.
        settled = cell.subject.linear and not any(cell.allowed.steps) and ceiling <= error + EPS
        assert settled or ceiling >= found - EPS, "below the ceiling of the box"


def check_burden(outcomes, distances):
    assert outcomes.horizon >= 1
    stuck = np.isinf(distances) | (distances > outcomes.horizon * (1 + TIE))
    assert outcomes.no_recourse_share == near(stuck.mean())
    assert outcomes.social_burden == near(np.inf if stuck.any() else distances.mean())
    assert outcomes.burden_with_recourse == near(np.nan if all(stuck) else distances[~stuck].mean())


def _check_widening(cell, report):
    factors, errors = report.widening.factor, report.widening.worst_error
    assert factors[0] == 1
    assert errors[0] == report.worst_error
    tips, positive = corners(cell.members), cell.y == 1
    distances = np.array([cell.moves.distances(cell.measure, reach) for reach in tips])

    def wrong(distances, factor):
        return np.mean((distances <= factor) != positive)

    if has_one_shift(cell):  # It is exact: the error changes only where a row gets in.
        dear, cheap = distances.max(axis=0), distances.min(axis=0)
        for factor, error in zip(factors[1:], errors[1:], strict=True):
            turns = cheap[(dear >= 1 / factor) & (cheap <= factor)]
            inside = (wrong(cheap, each) for each in turns * (1 + EPS))
            assert error == near(max(wrong(dear, 1 / factor), wrong(cheap, factor), *inside))
        return
    # The ends are the corners worst for the positives and for the negatives. Some may tie.
    good, bad = ((distances[:, each] <= 1).sum(axis=1) for each in (positive, ~positive))
    ends = itertools.product(distances[good == good.min()], distances[bad == bad.max()])
    if len(tips) == 2:
        ends = [distances]
    curves = [
        [errors[0], *(max(wrong(dear, 1 / f), wrong(cheap, f)) for f in factors[1:])]
        for dear, cheap in ends
    ]
    assert errors.tolist() in [near(np.maximum.accumulate(each).tolist()) for each in curves]


def some_member(cell):
    net = cell.costs().net(len(COLUMNS), 8)
    return max(net, key=lambda cost: reach_of(cost) @ [1, 0.3, 0.5])


def lengths_of(cell, after, reach):
    """Of the moves from X, or inf for those that are not allowed."""
    starts, ends = np.transpose(numbers(cell.X)), np.transpose(numbers(after))
    changes = (ends - starts)[:, 1:]
    allowed = (ends[:, 0] == starts[:, 0]) & (changes * cell.allowed.ways >= 0).all(axis=1)
    (low, high), steps = np.transpose(cell.allowed.bounds), np.array(cell.allowed.steps)
    whole = np.isclose(changes, np.rint(changes / np.where(steps, steps, 1)) * steps) | (steps == 0)
    allowed &= (whole & (low <= ends[:, 1:]) & (ends[:, 1:] <= high)).all(axis=1)
    return np.where(allowed, cell.measure.length(cell.allowed.sizes(changes) / reach), np.inf)


def accepts(cell, X):
    return np.asarray(cell.model.predict(X[list(COLUMNS)])) == 1


def check_moves(cell, cost):
    reach, gamed = reach_of(cost), respond(cell.model, cell.X, cost)
    assert list(gamed.columns) == list(cell.X.columns)
    least, accepted = cell.moves.distances(cell.measure, reach), accepts(cell, gamed)
    assert ((accepted == (least <= 1)) | (np.abs(least - 1) < TIE)).all()
    assert lengths_of(cell, gamed, reach) == near(np.where(accepted, least, 0))
    return accepted


def check_respond(cell):
    assert (check_moves(cell, some_member(cell)) != accepts(cell, cell.X)).any()


def check_advise(cell):
    reach = reach_of(cost := some_member(cell))
    advice = advise(cell.model, cell.X, cost, margin=0)
    least = cell.moves.distances(cell.measure, reach)
    assert advice.advised.tolist() == np.flatnonzero((least > 0) & (least <= 1)).tolist()
    assert advice.no_recourse.tolist() == np.flatnonzero(least > 1).tolist()
    after, prices = cell.X.copy(), np.zeros(N_ROWS)
    for row, column, old, new, price in advice.changes:
        assert after.loc[row, column] == old
        after.loc[row, column], prices[row] = new, price
    assert (accepts(cell, after) == (least <= 1)).all()
    assert lengths_of(cell, after, reach) == near(prices)
    # A continuous value is rounded to the decimals of its column, which are two for the income.
    units = (
        np.where(cell.allowed.steps, 0, [0.01, 1, 1])
        * (after != cell.X)[list(COLUMNS[1:])].to_numpy()
    )
    extra = prices - np.where(least <= 1, least, 0)
    assert (extra >= -1e-5).all()
    assert (extra <= EPS + cell.measure.length(units / reach) * (1 + 1e-5)).all()
    assert prices.max() <= 1 + EPS


def check_cutoffs(cell):
    scores = np.asarray(cell.model.decision_function(cell.X[list(COLUMNS)]))
    at = np.unique(np.quantile(scores, [0.4, 0.7, 0.9]) + 0.0123)
    table = cutoffs(cell.model, cell.X, cell.y, cell.costs(), at=at)
    over, y = cell.over_set, cell.y
    dear, cheap = enclosing_scores(cell)
    tips = cell.moves.best(cell.measure, corners(cell.members))
    for k, cutoff in enumerate(at):
        assert table.acceptance_rate[k] == near(np.mean(scores >= cutoff))
        assert table.acceptance_rate_low[k] == near(np.mean(dear >= cutoff))
        assert table.acceptance_rate_high[k] == near(np.mean(cheap >= cutoff))
        assert table.bad_rate[k] == near(next(iter(_bad_rates(scores[None] >= cutoff, y)), np.nan))
        rates = _bad_rates(over.best >= cutoff, y)
        assert (table.bad_rate_low[k] - EPS <= rates).all()
        assert (rates <= table.bad_rate_high[k] + EPS).all()
        found, at_most = over.worst_error(cutoff)
        loosest = np.mean(np.where(y, dear < cutoff, cheap >= cutoff))
        assert found - EPS <= table.worst_error_ceiling[k] <= loosest + EPS
        assert table.worst_error[k] <= min(at_most, table.worst_error_ceiling[k]) + EPS
        errors = ((tips >= cutoff) != y).mean(axis=1)  # By default only two of them are tried.
        assert table.worst_error[k] >= (max if len(tips) == 2 else min)(errors) - EPS
    searched = cutoffs(cell.model, cell.X, y, cell.costs(), at=at[:1], max_splits=300)
    _check_ceiling(cell, searched.worst_error[0], searched.worst_error_ceiling[0], at[0])


def _bad_rates(accepted, y):
    accepted = accepted[accepted.any(axis=1)]
    return accepted @ (1 - y) / accepted.sum(axis=1)


def check_harden(cell):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConstantClassifierWarning)
        model = harden(cell.model, cell.X, cell.y, cell.costs())
    moves = played(attrs.evolve(cell.subject, model=model), cell.X[list(COLUMNS)], cell.allowed)
    assert np.ptp(moves.scores - cell.moves.scores) < 1e-6
    error = OverSet(moves, cell.measure, cell.members, cell.y).worst_error()[0]
    best = min(cell.over_set.worst_error(each)[1] for each in cell.over_set.cutoffs())
    assert error <= best + (0 if has_one_shift(cell) else HARDEN_TOLERANCE) + EPS


def check_price_moves(cell):
    rng = np.random.default_rng(cell.seed)
    changes = rng.choice([0, 0, 0, 0, 1, 1, 2, -1], (N_ROWS, 4)) * [0, 0.5, -1, 1]
    changes[0, 1], changes[1, 0] = 0.3, 1  # Part of a step, and a change in a fixed column.
    ends = np.transpose(numbers(cell.X)) + changes
    ends[:, 0], ends[:, 3] = ends[:, 0] % 2, ends[:, 3].clip(0, 2)
    after = cell.X.assign(**frame(ends, cell.allowed.text))
    priced = price_moves(cell.X, after, cell.costs())
    tips = corners(cell.members if cell.members.lists_boxes else cell.box_around)
    least = np.min([lengths_of(cell, after, reach) for reach in tips], axis=0)
    assert priced.cost == near(least)
    assert priced.factor == near(least)
    assert priced.share_beyond_reach == near(np.mean(least[least > 0] > 1))


WITH_A_MODEL = {
    "audit": check_audit,
    "respond": check_respond,
    "advise": check_advise,
    "cutoffs": check_cutoffs,
    "harden": check_harden,
}
