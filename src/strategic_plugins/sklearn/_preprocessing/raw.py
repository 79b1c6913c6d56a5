"""Choosing the raw columns of the training table, and what is known of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import CostModel, Floats, Mask
from strategic_plugins.sklearn._preprocessing import movable, slopes
from strategic_plugins.sklearn._preprocessing.design import Design
from strategic_plugins.sklearn._preprocessing.movable import Movable


@attrs.frozen(eq=False, kw_only=True)
class RawColumns:
    """The table's first columns. `values` is NaN where a row `stays`, at a gap or a code.

    A move δ adds `δ @ slopes` to the outputs, and is a combination of the rows of `ways`.
    The outputs marked as `noise` are nothing but rounding.
    """

    names: list[str]
    values: Floats
    stays: Any
    reach: Floats
    slopes: Floats
    ways: Floats
    noise: Mask

    def at(self, rows: Any, n_rows: int) -> RawColumns:
        """For these rows of X, or with None for rows that a sampler made up."""
        if rows is not None:
            return attrs.evolve(self, values=self.values[rows], stays=self.stays[rows])
        shape = (n_rows, len(self.names))
        return attrs.evolve(self, values=np.full(shape, np.nan), stays=np.zeros(shape, bool))


def raw_columns(
    design: Design, X: Any, costs: CostModel, given: tuple[str, ...], n_outputs: int
) -> RawColumns:
    """Those that can move and change an output, with the other members of their groups."""
    reach = movable.reaches(costs, costs.columns or given)
    inputs, stated = set(design.inputs), movable.stated_rules(costs)
    chosen = _with_groups(costs, [name for name in given if name in inputs and reach[name] > 0])
    columns = [
        movable.read_movable(name, column, stated)
        for name, column in zip(chosen, design.table(X).columns(chosen), strict=True)
    ]
    measured = dict(zip(columns, slopes.measure(design, X, columns), strict=True))
    noise: Mask = np.zeros(n_outputs, bool)
    if columns:
        encoded = movable.without_levels(costs)
        if costs.columns or len(columns) < len(given):
            encoded = encoded.reindex([name for c in columns for name in c.names])
        reaches = np.array([reach[c.name] for c in columns for _ in c.names])
        noise = slopes.require_affine(design, X, measured, encoded, reaches)

    by_name = {column.name: column for column in columns}
    used = [
        by_name[name]
        for name in _with_groups(costs, [c.name for c in columns if measured[c].any()])
    ]
    in_table = [name for column in used for name in column.names]
    empty = np.empty((X.shape[0], 0))
    # A level that is not listed has an indicator of its own, so it needs no code.
    stays = (
        np.hstack([empty, *(np.outer(c.stays, [not c.one_hot] * len(c.names)) for c in used)]) > 0
    )
    return RawColumns(
        names=in_table,
        values=np.where(stays, np.nan, np.hstack([empty, *(c.in_table(c.values) for c in used)])),
        stays=stays,
        reach=np.array([reach[column.name] for column in used for _ in column.names]),
        slopes=np.vstack([np.empty((0, n_outputs)), *(measured[column] for column in used)]),
        ways=_ways(used, in_table, stated.get("one_hot", ())),
        noise=noise,
    )


def _with_groups(costs: CostModel, names: list[str]) -> Sequence[str]:
    return costs.reindex(names).columns or () if names and costs.columns else names


def _ways(columns: Sequence[Movable], names: list[str], one_hot: Sequence[Sequence[str]]) -> Floats:
    """Independent moves that add up to any allowed one. In a one-hot group each is a switch."""
    place = {name: j for j, name in enumerate(names)}
    unordered = [column.names for column in columns if column.one_hot]
    ways, dropped = np.eye(len(names)), [place[group[-1]] for group in unordered]
    for first, *others in [*(group[:-1] for group in unordered), *one_hot]:
        if first in place:
            ways[[place[name] for name in others], place[first]] = -1
            dropped.append(place[first])
    return np.delete(ways, dropped, axis=0)
