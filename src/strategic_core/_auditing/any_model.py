"""The audit of any model: that of its linear surrogate, replayed through its own `predict`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs

from strategic_core._auditing import audit as linear
from strategic_core._auditing.report import Report
from strategic_core._data.class_weights import ClassWeight
from strategic_core._data.labels import require_same_index
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel, require_cost_model
from strategic_core._game.worst_under_rules import DEFAULT_SPLITS
from strategic_core._models.probes import rows_to_move
from strategic_core._models.queries import MismatchError
from strategic_core._models.reduction import reduced
from strategic_core._models.surrogate import Surrogate

_MOST_REPLAYS = 8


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
    run = functools.partial(
        linear.audit,
        y=y,
        sample_weight=sample_weight,
        class_weight=class_weight,
        pos_label=pos_label,
        groups=groups,
        confidence=confidence,
        max_splits=max_splits,
    )
    found = reduced(model, X, costs, pos_label)
    if isinstance(found, LinearClassifier):
        return run(found, X, costs=costs)
    require_same_index(X, y=y, sample_weight=sample_weight, groups=groups)
    return _replayed(found.aligned(), run)


def _replayed(found: Surrogate, run: Callable[..., Report]) -> Report:
    """Someone who can reach the boundary and no further counts as the model decides there."""
    queries = found.slopes.queries
    rows = rows_to_move(queries.table, sampled=found.stated)
    columns = queries.columns
    for _ in range(_MOST_REPLAYS):
        classifier, table, costs = found.plain(found.costs)
        report, settled = run(classifier, table, costs=costs), True
        worst = [report.worst_cost, report.worst_cost_of_positives][: 1 + costs.per_person]
        for cost in worst:
            if columns and cost.columns != columns:
                cost = cost.reindex(columns)
            _, stuck, margin = found.replay(cost, rows)
            if len(stuck):
                found, settled = found.raised(stuck, -margin), False
        if settled:
            return _over_all_columns(report, found)
    raise MismatchError(
        f"{queries.name} keeps rejecting people who move exactly to its boundary. Change a reach "
        "slightly, or state the model as a LinearClassifier."
    )


def _over_all_columns(report: Report, found: Surrogate) -> Report:
    if not found.names or report.worst_cost.columns == found.names:
        return report
    shares: Any = {name: report.feature_shares.get(name, 0.0) for name in found.names}
    return attrs.evolve(
        report,
        worst_cost=report.worst_cost.reindex(found.names),
        worst_cost_of_positives=report.worst_cost_of_positives.reindex(found.names),
        feature_shares=shares,
    )
