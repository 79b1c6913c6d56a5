"""The exact worst case of any linear classifier."""

from __future__ import annotations

import attrs
import numpy as np
import scipy

from strategic_core import checks
from strategic_core._auditing.outcomes import group_codes, outcomes
from strategic_core._auditing.report import Report, ShiftCurve, WideningCurve
from strategic_core._data.columns import agreed
from strategic_core._data.labels import has_index, require_same_index
from strategic_core._data.rows import require_labels
from strategic_core._game.classifier import LinearClassifier, rows_for
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, require_cost_model
from strategic_core._game.sweep import Sweep, scored, worst_cost
from strategic_core._types import Floats

_CURVE_POINTS = 201
_WIDENINGS = np.linspace(1, 3, 21)


def audit(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    sample_weight: object = None,
    pos_label: object = None,
    groups: object = None,
    confidence: float = 0.95,
) -> Report:
    """How `model` fares on these rows when people game it at the worst cost in `costs`.

    `model` is a LinearClassifier or a fitted scikit-learn linear model. `groups` gives each row
    a label by which to break down the outcomes.
    """
    classifier = LinearClassifier.from_estimator(model, pos_label=pos_label)
    require_cost_model(costs)
    require_labels(y)
    confidence = checks.number("confidence", confidence, above=0, below=1)
    rows = rows_for(classifier, X, y, sample_weight, pos_label)
    columns = agreed(classifier.columns or rows.columns, costs.columns)
    coded_groups = None
    if groups is not None:
        if has_index(groups):  # Else a lazy X would be read again for nothing.
            require_same_index(X, y=y, groups=groups)
        coded_groups = group_codes(groups, rows.n_rows)

    coef = classifier.coef
    low, high = costs.shift_interval(coef)
    table = scored(rows, classifier)
    sweep = Sweep.of(*table, classifier.intercept, rows.weighted)
    error, *worst = worst_cost(sweep, costs, coef)
    positives_cost, cost = (attrs.evolve(each, columns=columns) for each in worst)
    overall, by_group = outcomes(classifier, table, positives_cost, cost, coded_groups)
    ends = np.array([low, high])
    hinges = sweep.hinge(ends[:1], ends[1:]) if costs.per_person else sweep.hinge(ends, ends)
    shift = cost.shift(coef)
    shifts = np.union1d(np.linspace(0, 2 * high, _CURVE_POINTS), [low, high, shift])
    return Report(
        clean_error=float(sweep.error(0.0, 0.0)),
        worst_error=error,
        worst_hinge=float(hinges.max()),
        error_bound=None if rows.weighted else _clopper_pearson(error, sweep.total, confidence),
        confidence=confidence,
        worst_cost=cost,
        worst_cost_of_positives=positives_cost,
        worst_shift=shift,
        shift_interval=(low, high),
        outcomes=attrs.evolve(overall, error=error),
        by_group=by_group,
        curve=ShiftCurve(
            shift=shifts, error=sweep.error(shifts, shifts), hinge=sweep.hinge(shifts, shifts)
        ),
        widening=_widening(sweep, low, high, costs.per_person, error),
        feature_shares=_feature_shares(cost, coef),
    )


def _clopper_pearson(error: float, n_rows: float, confidence: float) -> float:
    """The sample's worst count is at least its count under the truly worst cost, a binomial."""
    mistakes = round(error * n_rows)
    if mistakes == n_rows:
        return 1.0
    return float(scipy.special.betaincinv(mistakes + 1, n_rows - mistakes, confidence))


def _widening(
    sweep: Sweep, low: float, high: float, per_person: bool, error: float
) -> WideningCurve:
    lows, highs = low / _WIDENINGS, high * _WIDENINGS
    if per_person:
        return WideningCurve(factor=_WIDENINGS.copy(), worst_error=sweep.error(lows, highs))
    shifts, errors = sweep.peaks(lows[-1], highs[-1])
    spans = zip(np.searchsorted(shifts, lows), np.searchsorted(shifts, highs), strict=True)
    inside = np.array([errors[first:last].max(initial=0) for first, last in spans])
    worst = np.max([inside, sweep.error(lows, lows), sweep.error(highs, highs)], axis=0)
    worst[0] = error  # A flat transform can leave gaps among the set's own shifts.
    return WideningCurve(factor=_WIDENINGS.copy(), worst_error=worst)


def _feature_shares(cost: Cost, coef: Floats) -> dict[str | int, float]:
    gains = coef * cost.shift_gradient(coef)
    total = float(gains.sum()) or 1.0
    shares: dict[str | int, float] = {}
    names: tuple[str | int, ...] = cost.columns or tuple(range(len(coef)))
    for name, gain in zip(names, gains.tolist(), strict=True):
        shares[name] = shares.get(name, 0.0) + gain / total
    return shares
