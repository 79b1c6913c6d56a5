"""The checked arguments of a scorecard's training."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, CostModel, Floats, InputError, LinearClassifier, Problem, checks
from strategic_plugins._costs.box import BoxSet
from strategic_plugins._shared.tables import RawTable


@attrs.frozen(eq=False)
class TrainingSet:
    """`costs` and `signs` are in the order of the table's columns.

    `y` is ±1, and `weight` sums to one. `n_rows` is the number of equally weighted rows that would
    tell as much. `problem` holds the labels and the weights, over blank features.
    """

    table: RawTable
    costs: CostModel
    signs: Floats
    y: Floats
    weight: Floats
    n_rows: int
    problem: Problem

    @classmethod
    def of(cls, table: RawTable, y: object, costs: CostModel | Cost, **given: Any) -> TrainingSet:
        """`given` are the sample_weight, class_weight, pos_label and signs of `fit`."""
        costs = _in_order(CostModel.from_cost(costs) if isinstance(costs, Cost) else costs, table)
        # The core checks all else, on a blank table with the same index and names.
        blank = np.zeros(table.shape, np.int8)
        if hasattr(table.X, "iloc"):
            blank = type(table.X)(blank, index=table.X.index, columns=table.X.columns)
        names = table.names or costs.columns
        box = BoxSet(1, 1) if names is None else BoxSet(1, 1, columns=names)
        problem = Problem.from_data(blank, y, CostModel(box), **given)
        _, labels, weight = problem.scores(LinearClassifier(np.zeros(table.shape[1]), 0))
        signs = np.zeros(table.shape[1]) if problem.signs is None else problem.signs
        n_rows = round(_effective_rows(weight, given["sample_weight"]))
        return cls(table, costs, signs, labels, weight, n_rows, problem)


def _in_order(costs: CostModel, table: RawTable) -> CostModel:
    checks.instance("costs", costs, CostModel)
    if table.names and costs.columns and table.names != costs.columns:
        table.places(costs.columns)  # It refuses a name that is missing or repeats.
        if unknown := [name for name in table.names if name not in costs.columns]:
            raise InputError(
                f"X has the columns {unknown!r:.300}, unknown to the costs. Drop them, or name "
                "them there."
            )
        costs = costs.reindex(table.names)
    if (stated := getattr(costs.actions, "n_features", None)) not in (None, table.shape[1]):
        raise InputError(f"The rules are for {stated} features, but X has {table.shape[1]}.")
    return costs


def _effective_rows(weight: Floats, sample_weight: object) -> float:
    """Kish's effective sample size. Whole sample weights that begin at 1 count as repeated rows."""
    counted = weight > 0
    if sample_weight is not None:
        counts = np.ravel(np.asarray(sample_weight, np.float64))[counted]
        if counts.min() == 1 and not (counts % 1).any():
            return float(1 / (weight[counted] ** 2 / counts).sum())
    return float(1 / (weight @ weight))
