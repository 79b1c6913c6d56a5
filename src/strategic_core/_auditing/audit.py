"""The worst case of any linear classifier."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._auditing.confidence import class_weighted, clopper_pearson
from strategic_core._auditing.one_shift import with_one_shift
from strategic_core._auditing.outcomes import group_codes, outcomes
from strategic_core._auditing.own_shifts import with_own_shifts
from strategic_core._auditing.replay import replayed
from strategic_core._auditing.report import Report
from strategic_core._data.class_weights import ClassWeight, class_factors, weigh_classes
from strategic_core._data.columns import require_distinct
from strategic_core._data.labels import has_index, require_same_index
from strategic_core._data.rows import Rows, require_labels
from strategic_core._game.actions import check_rows
from strategic_core._game.classifier import LinearClassifier, rows_for
from strategic_core._game.cost_model import CostModel, require_cost_model
from strategic_core._game.matching import for_data, for_model
from strategic_core._game.sweep import Scored
from strategic_core._game.worst_under_rules import DEFAULT_SPLITS
from strategic_core._models.reduction import reduced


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
    max_splits: int = DEFAULT_SPLITS,
) -> Report:
    """How `model` fares on these rows when people game it at the worst cost in `costs`.

    `model` is a LinearClassifier, or a fitted model whose score is affine in the columns that can
    move, such as a Pipeline. It gets X as it is, and `costs` are in the units of X. `groups` gives
    each row a label by which to break down the outcomes, or several as columns. Under rules,
    `max_splits` is the effort that goes into bringing `worst_error` and its ceiling together.
    """
    require_cost_model(costs)
    require_labels(y)
    confidence = checks.number("confidence", confidence, above=0, below=1)
    max_splits = checks.integer("max_splits", max_splits, at_least=0)
    classifier = reduced(model, X, costs, pos_label)
    if not isinstance(classifier, LinearClassifier):
        require_same_index(X, y=y, sample_weight=sample_weight, groups=groups)
        run = functools.partial(
            audit,
            y=y,
            sample_weight=sample_weight,
            class_weight=class_weight,
            pos_label=pos_label,
            groups=groups,
            confidence=confidence,
            max_splits=max_splits,
        )
        return replayed(classifier.aligned(), run)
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

    check_rows(costs.actions, rows)
    if costs.actions is None:
        found = with_one_shift(classifier, rows, costs)
    else:
        found = with_own_shifts(classifier, rows, costs, max_splits)
    positives_cost, cost = (attrs.evolve(each, columns=columns) for each in found.costs)
    overall, by_group = outcomes(found, coded_groups)
    gains = classifier.coef * found.move
    names: tuple[str | int, ...] = columns or tuple(range(rows.n_features))
    return Report(
        clean_error=found.clean_error,
        worst_error=found.error,
        worst_error_ceiling=found.ceiling,
        worst_hinge=found.hinge,
        error_bound=_error_bound(found.ceiling, given, found.scored, class_weight, confidence),
        confidence=confidence,
        worst_cost=cost,
        worst_cost_of_positives=positives_cost,
        worst_shift=found.shift,
        shift_interval=found.shift_interval,
        outcomes=attrs.evolve(overall, error=found.error),
        by_group=by_group,
        curve=found.curve,
        widening=found.widening,
        feature_shares=dict(zip(names, (gains / (gains.sum() or 1.0)).tolist(), strict=True)),
        labels=rows.labels or classifier.labels or (None, 1 if pos_label is None else pos_label),
        out_of_range_share=found.out_of_range_share,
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
