"""The audit of any model: that of its linear surrogate, replayed through its own `predict`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs

from strategic_core._auditing.report import Report
from strategic_core._models.probes import rows_to_move
from strategic_core._models.queries import MismatchError
from strategic_core._models.surrogate import Surrogate

_MOST_REPLAYS = 8


def replayed(found: Surrogate, run: Callable[..., Report]) -> Report:
    """Someone who can reach the boundary and no further counts as the model decides there."""
    queries = found.slopes.queries
    rows = rows_to_move(queries.table, sampled=found.stated)
    columns = queries.columns
    for _ in range(_MOST_REPLAYS):
        classifier, table, costs = found.game(found.costs)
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
