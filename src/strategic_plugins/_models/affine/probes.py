"""The moves on which a model is tried: as far as people can go, and no further."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import BoundModel, Cost, CostModel, Floats
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.allowed import domains
from strategic_plugins._rules.domains import NumberDomain
from strategic_plugins._shared.arrays import VALUES_AT_ONCE, is_sparse, row_width, stacked

# Rows of the table, which may repeat, and a move for each.
Probe = tuple[Any, Any]

_LEAST_PROBES = 128
# An action set takes one reach for all rows, so it is asked about a few.
_SHARES_UNDER_RULES = (1.0, 0.62, 0.31)


def probed_reach(model: BoundModel) -> Floats:
    """Where nobody has any reach, the burden still needs the slopes: then at a distance of one."""
    if model.costs.reach_interval[1]:
        return model.reach
    costs = attrs.evolve(model.costs, utility=model.costs.transform(1.0))
    return costs.farthest(len(model.reach))


def one_column_each(costs: CostModel, table: Any, reach: Floats) -> Probe:
    """Each column both ways, for all rows or a sample: as far as they can go, and part of the way.

    The outermost row of each column always goes the whole way.
    """
    movable, n_features = np.flatnonzero(reach), len(reach)
    sample = _evenly_spaced(table.shape[0], 2 * len(movable) * row_width(table))
    # Few rows are repeated, so that some probes end in every part of the reach.
    sample = np.resize(
        sample, max(len(sample), min(_LEAST_PROBES, VALUES_AT_ONCE // n_features**2))
    )
    by_column = table.tocsc() if is_sparse(table) else table
    outermost = [np.ravel(find(axis=0))[movable] for find in (by_column.argmin, by_column.argmax)]
    rows = np.column_stack([np.concatenate(outermost), np.tile(sample, (2 * len(movable), 1))])
    columns, signs = np.tile(movable, 2), np.repeat([-1.0, 1.0], len(movable))
    if costs.actions is not None:
        moves = [
            scipy.sparse.csr_array(
                _farthest(costs, table[some], sign * np.eye(1, n_features, j)[0], share)
            )
            for share in _SHARES_UNDER_RULES
            for some, j, sign in zip(rows, columns, signs, strict=True)
        ]
        return np.tile(rows.ravel(), len(_SHARES_UNDER_RULES)), stacked(moves)
    shares = np.minimum(np.random.default_rng(0).uniform(0, 1.5, rows.shape), 1)
    shares[:, 0] = 1
    columns, signs = (np.repeat(each, rows.shape[1]) for each in (columns, signs))
    return rows.ravel(), single_moves(columns, signs * shares.ravel() * reach[columns], n_features)


def to_zero(model: BoundModel, table: Any) -> Probe | None:
    """For each column, a row that can move to exactly zero, which models often treat apart."""
    if is_sparse(table) or not isinstance(model.costs.actions, FeatureRules | None):
        return None
    rows: list[int] = []
    columns: list[int] = []
    for domain in domains(model.costs.actions, model.reach):
        if isinstance(domain, NumberDomain):
            values = table[:, domain.columns]
            allowed = domain.nearest(values, 0 * values, 0 * values) == 0
            able = np.flatnonzero(allowed & (values != 0) & (np.abs(values) <= domain.reach))[:1]
            rows, columns = [*rows, *able], [*columns, *domain.columns[: len(able)]]
    if not rows:
        return None
    return np.array(rows), single_moves(columns, -table[rows, columns], table.shape[1])


def all_columns_at_once(costs: CostModel, table: Any, rows: Any, coef: Floats) -> Iterator[Probe]:
    """The best move, and a fixed random one both ways, which shows what columns do together."""
    other = np.random.default_rng(0).normal(size=len(coef))
    spectrum = _cheapest(costs, other).spectrum
    if spectrum.basis is None:  # So that a column in small units moves as well.
        other *= np.sqrt(np.where(np.isinf(spectrum.eigenvalues), 0, spectrum.eigenvalues))
    for direction in (coef, other, -other):
        yield rows, _farthest(costs, table[rows], direction)


def single_moves(columns: Any, steps: Floats, n_features: int) -> Any:
    entries = (steps, (np.arange(len(columns)), columns))
    return scipy.sparse.csr_array(entries, shape=(len(columns), n_features))


def _evenly_spaced(n_rows: int, width: int) -> Any:
    """All rows, or as many evenly spaced ones as fit in one call."""
    count = min(n_rows, VALUES_AT_ONCE // max(width, 1) + 1)
    return np.linspace(0, n_rows - 1, count).round().astype(np.intp)


def rows_to_move(table: Any, sampled: bool) -> Any:
    """Moves fill a sparse table in, so a large one is always sampled."""
    everyone = not (sampled or is_sparse(table))
    width = table.shape[1] if is_sparse(table) else row_width(table)
    return np.arange(table.shape[0]) if everyone else _evenly_spaced(table.shape[0], width)


def _cheapest(costs: CostModel, direction: Floats) -> Cost:
    cost = costs.extremes(direction)[1]
    return cost if cost.reach else attrs.evolve(cost, utility=cost.transform(1.0))


def _farthest(costs: CostModel, table: Any, direction: Floats, share: float = 1.0) -> Any:
    rows = table if is_sparse(table) else np.asarray(table, dtype=np.float64)
    blank = scipy.sparse.csr_array(table.shape) if is_sparse(table) else np.zeros(table.shape)
    cost = _cheapest(costs, direction)
    if share < 1:
        cost = attrs.evolve(cost, matrix=cost.spectrum.eigenvalues / share**2)
    return cost.best_moves(rows, direction).added_to(blank)
