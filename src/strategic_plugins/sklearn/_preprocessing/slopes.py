"""Measuring how the preprocessor's outputs follow the columns that can move, and checking that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import CostModel, FeatureLimits, Floats, InputError, Mask
from strategic_plugins._rules import FeatureRules
from strategic_plugins._shared.arrays import dense
from strategic_plugins.sklearn._preprocessing.design import Design, Fitted, largest, product, take
from strategic_plugins.sklearn._preprocessing.movable import Movable

# Values closer than this share of their size differ by rounding, perhaps that of a float32.
_CLOSE = 1e-5
_ROUNDING = 1e-12
_ROWS_COMPARED = 100
_VALUES_PROBED = 100_000


def row_by_row(design: Design, X: Any, fitted: Fitted) -> Design:
    """The design under which a row's outputs do not depend on the rows that come with it."""
    outputs, n_rows = design.outputs(X), X.shape[0]
    if fitted.rows is not None:
        _require_same_order(fitted.outputs, outputs[fitted.rows])
    rows = np.arange(n_rows - 1, -1, -max(n_rows // _ROWS_COMPARED, 2))
    cause = "Their outputs change."
    for each in (attrs.evolve(design, renumber=True), design):  # It may look rows up by index.
        try:
            if not _differ(dense(each.outputs(take(X, rows))), dense(outputs[rows])):
                return each
        except InputError as error:
            cause = str(error)
    raise InputError(
        "The preprocessor must transform each row by itself, but does otherwise on some rows of X "
        "than on all. Have it learn what it needs in fit, and keep the order and the index of its "
        f"rows. {cause}"
    )


def _require_same_order(fitted: Any, again: Any) -> None:
    """They may differ, as a TargetEncoder's do, but not by being the same rows in another order."""
    if fitted.shape != again.shape:
        raise InputError(
            f"The preprocessor gives {fitted.shape[1]} columns in fit, and {again.shape[1]} later."
        )
    mixture = np.random.default_rng(0).uniform(1, 2, (fitted.shape[1], 1))
    first, second = fitted @ mixture, again @ mixture
    if _differ(first, second) and np.allclose(np.sort(first.T), np.sort(second.T), _ROUNDING):
        raise InputError(
            "The preprocessor's fit_transform reorders the rows, which parts them from their "
            "labels. Keep their order, or make that step a sampler, with fit_resample."
        )


def measure(design: Design, X: Any, columns: Sequence[Movable]) -> list[Floats]:
    """For each column, the slopes of all outputs in each of its columns in the table.

    Each probe changes one entry of one row, so that two calls serve as many probes as X has rows.
    """
    probes = [(column, *ends) for column in columns for ends in _ends(column)]
    rises = []
    for first in range(0, len(probes), X.shape[0]):
        batch = probes[first : first + X.shape[0]]
        try:
            rises += list(_rises(design, X, batch))
        except InputError:
            for probe in batch:  # To name the column.
                try:
                    _rises(design, X, [probe])
                except InputError as error:
                    raise _not_affine(probe[0], error) from error
            raise
    each, slopes = iter(rises), []
    for column in columns:
        own = [next(each) / (1 if column.one_hot else high - low) for low, high in _ends(column)]
        # The first level is the reference, and nobody enters the last, which is for all others.
        slopes.append(np.array([0 * own[0], *own, 0 * own[0]] if column.one_hot else own))
    return slopes


def _ends(column: Movable) -> list[tuple[float, float]]:
    if column.one_hot:
        return [(0, level) for level in range(1, len(column.levels))]
    if column.levels:
        return [(0, len(column.levels) - 1)]
    values = column.values[~column.stays]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    return [(low, high if high > low else low + 1 + abs(low))]


def _rises(design: Design, X: Any, probes: Sequence[tuple[Movable, float, float]]) -> Floats:
    def outputs(end: int) -> Any:
        values = {column: column.values[: len(probes)].copy() for column, _, _ in probes}
        for row, (column, *ends) in enumerate(probes):
            values[column][row] = ends[end]
        return dense(_outputs(design, take(X, slice(len(probes))), values))

    low, high = outputs(0), outputs(1)
    rises = np.abs(high - low)
    noise = _ROUNDING * (np.abs(high) + np.abs(low) + rises.max(axis=1, keepdims=True))
    return np.where(rises > noise, high - low, 0)


def require_affine(
    design: Design, X: Any, slopes: dict[Movable, Floats], costs: CostModel, reach: Floats
) -> Mask:
    """The slopes must hold at other rows' values, and after the longest moves from there.

    `costs` and `reach` are over these columns, as the table has them. The result marks the outputs
    that are nothing but rounding, as the last components of a PCA of dependent columns are.
    """
    if isinstance(costs.actions, FeatureLimits):
        costs.actions.check(_table({column: column.values for column in slopes}), 0)
    rows, donors = _probed_rows(list(slopes))
    X, columns = take(X, rows), [column.at(rows) for column in slopes]
    own = {column: column.values for column in columns}
    before, start, rates = _outputs(design, X, own), _table(own), np.vstack(list(slopes.values()))

    noise = np.zeros(before.shape[1], bool)

    def holds(changes: dict[Movable, Floats]) -> bool:
        after = _outputs(design, X, own | changes)
        rises, size = after - before, abs(after) + abs(before)
        used = np.flatnonzero(rates.any(axis=0) | (np.ravel((rises != 0).sum(axis=0)) > 0))
        sizes = largest(size[:, used])
        noise[used] |= (sizes < _ROUNDING * sizes.max(initial=0)) & ~rates[:, used].any(axis=0)
        used = used[~noise[used]]
        expected = product(_table(own | changes) - start, rates[:, used])
        return not _beyond_rounding(dense(rises[:, used]) - expected, dense(size[:, used]))

    for changes in _probes(columns, donors, costs, reach):
        try:
            if holds(changes):
                continue
        except InputError:
            pass
        # The culprit is the first column that spoils the changes before it.
        applied: dict[Movable, Floats] = {}
        for column, values in changes.items():
            applied[column] = values
            try:
                fine, cause = holds(applied), None
            except InputError as error:
                fine, cause = False, error
            if not fine:
                raise _not_affine(column, cause) from cause
    return noise


def _probed_rows(columns: Sequence[Movable]) -> tuple[Any, Any]:
    """Each column's extremes and a sample, and for each the one among them that lends it values."""
    values = np.array([np.where(column.stays, np.nan, column.values) for column in columns])
    ends = [np.where(np.isnan(values), np.inf, way * values).argmin(axis=1) for way in (1, -1)]
    extremes = np.unique(ends)
    sample = np.random.default_rng(0).permutation(values.shape[1])
    sample = sample[~np.isin(sample, extremes)][: max(_VALUES_PROBED // len(columns), 100)]
    rows = np.concatenate([extremes, sample])
    order = np.arange(len(rows))
    return rows, np.concatenate([order[: len(extremes)], np.roll(order[len(extremes) :], 1)])


def _probes(
    columns: Sequence[Movable], donors: Any, costs: CostModel, reach: Floats
) -> list[dict[Movable, Floats]]:
    """The donors' values, moved up and moved down. A row that stays keeps its own."""
    if isinstance(costs.actions, FeatureRules):  # So that each column goes as far as it can.
        costs = attrs.evolve(costs, norm="linf")
    swapped = {c: np.where(c.stays | c.stays[donors], c.values, c.values[donors]) for c in columns}
    table, probes = _table(swapped), []
    starts = np.cumsum([0, *(len(column.names) for column in columns)])
    for way in (1, -1):
        moved: Any = table + way * reach
        if costs.actions is not None:
            coef = way / np.where(reach > 0, reach, 1)
            moved = costs.extremes(coef)[1].best_moves(table, coef).added_to(table)
        probes.append(
            {
                column: np.where(column.stays | column.one_hot, swapped[column], moved[:, j])
                for column, j in zip(columns, starts, strict=False)
            }
        )
    return probes


def _table(values: dict[Movable, Floats]) -> Floats:
    """With 0 for a gap."""
    table = np.vstack([column.in_table(each).T for column, each in values.items()]).T
    table[np.isnan(table)] = 0
    return table


def _outputs(design: Design, X: Any, values: dict[Movable, Floats]) -> Any:
    with np.errstate(all="ignore"):  # Outputs that are not finite are refused.
        return design.outputs(X, {column.name: column.entries(v) for column, v in values.items()})


def _differ(first: Floats, second: Floats) -> bool:
    floor = _ROUNDING * np.abs(first).max(initial=0)
    return first.shape != second.shape or _beyond_rounding(first - second, first, floor)


def _beyond_rounding(errors: Floats, values: Floats, floor: float = 0.0) -> bool:
    size = np.abs(values)
    size += size.mean(axis=0)
    return bool((np.abs(errors) > _CLOSE * size + floor).any())


def _not_affine(column: Movable, cause: Exception | None) -> InputError:
    mend = "Only scale or shift it, or give it a reach of 0."
    if column.levels:
        mend = "It must take every listed level, and encode it apart from other columns."
    return InputError(
        f"The preprocessor is not affine in column {column.name!r}, which can move or shares a "
        f"group of the rules with one that can. {mend} {cause or ''}".rstrip()
    )
