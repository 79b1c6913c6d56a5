"""The exact worst case of any linear classifier."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._auditing.confidence import class_weighted, clopper_pearson
from strategic_core._auditing.outcomes import group_codes, outcomes
from strategic_core._auditing.report import Report, ShiftCurve, WideningCurve
from strategic_core._data.class_weights import ClassWeight, class_factors, weigh_classes
from strategic_core._data.columns import require_distinct
from strategic_core._data.labels import has_index, require_same_index
from strategic_core._data.rows import Rows, require_labels
from strategic_core._game.classifier import LinearClassifier, rows_for
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, require_cost_model
from strategic_core._game.matching import for_data, for_model
from strategic_core._game.sweep import Scored, Sweep, scored, worst_cost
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
    class_weight: ClassWeight = None,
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
    classifier, costs = for_model(classifier, costs)
    given = rows_for(classifier, X, y, sample_weight, pos_label)
    rows = weigh_classes(given, class_weight)
    costs = for_data(rows.columns, costs)
    columns = classifier.columns or rows.columns or costs.columns
    require_distinct(columns, "The gain cannot be told by feature")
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
        error_bound=_error_bound(error, given, table, class_weight, confidence),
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
        labels=rows.labels or classifier.labels or (None, 1 if pos_label is None else pos_label),
        feature_shares=_feature_shares(cost, coef),
    )


def _error_bound(
    ceiling: float, rows: Rows, scored: Scored, class_weight: ClassWeight, confidence: float
) -> float | None:
    """`rows` are not yet weighed by class."""
    if rows.weighted:
        return None
    _, y, weight = scored
    n_rows, positives = (int(np.count_nonzero(rows)) for rows in (weight, weight * (y > 0)))
    factors = class_factors(class_weight, rows)
    if factors[0] == factors[1]:
        return clopper_pearson(round(ceiling * n_rows), n_rows, confidence)
    weights = None if isinstance(class_weight, str) else factors
    return class_weighted(ceiling, (n_rows - positives, positives), weights, confidence)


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
    names: tuple[str | int, ...] = cost.columns or tuple(range(len(coef)))
    return dict(zip(names, (gains / total).tolist(), strict=True))
