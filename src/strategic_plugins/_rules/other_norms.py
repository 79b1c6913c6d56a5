"""Moves under a norm that is no p-norm, as far as the norm alone gives them.

A norm is monotone. So if each column is either closed to a row or free, the best move is the one
without rules, with the closed columns' weights set to zero. That covers one-way features, gaps,
and bounds that the move does not meet. If every column has steps, the moves are listed. Anything
else needs the arithmetic of p-norms.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats, IncompatibleError, Moves, Norm
from strategic_plugins._rules.limits import Limits
from strategic_plugins._rules.stepped import Steps
from strategic_plugins._shared.arrays import dense_columns
from strategic_plugins._shared.messages import stated_name
from strategic_plugins._shared.tolerances import SLACK


def best_moves(limits: Limits, X: Any, coef: Floats, reach: Floats, norm: Norm) -> Moves:
    if (steps := Steps.of(limits, X, coef, reach, norm)) is not None:
        return steps.best()
    parts = []
    for rows, direction, _ in _directions(limits, X, coef, reach, norm):
        parts.append((rows, direction, np.ones(len(rows))))
        if (column := _obstacles(limits, X, *parts[-1]).max()) >= 0:
            raise _refusal(limits, column, norm, "meets a bound or a code")
    return _assembled(X, parts)


def cheapest_moves(
    limits: Limits, X: Any, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float
) -> tuple[Moves, Floats]:
    """Where `within` is inf, a row whose move meets a bound gets the length NaN."""
    if (steps := Steps.of(limits, X, coef, reach, norm)) is not None:
        return steps.cheapest(gaps, within)
    parts, lengths = [], np.empty(len(gaps))
    for rows, direction, gain in _directions(limits, X, coef, reach, norm):
        own = np.where(gaps[rows] > 0, gaps[rows] / gain, 0.0)
        own[own > within * SLACK] = np.inf
        obstacles = _obstacles(limits, X, rows, direction, np.where(own < np.inf, own, 0))
        if within < np.inf and obstacles.max() >= 0:
            raise _refusal(limits, obstacles.max(), norm, "meets a bound or a code")
        lengths[rows] = own = np.where(obstacles < 0, own, np.nan)
        parts.append((rows, direction, np.where(own < np.inf, own, 0)))
    return _assembled(X, parts), lengths


def _directions(
    limits: Limits, X: Any, coef: Floats, reach: Floats, norm: Norm
) -> Iterator[tuple[Any, Floats, float]]:
    """For the rows to which the same columns are open: their move of length one, and its gain."""
    for members, _ in limits.groups:
        if coef[members].any() and reach[members].any():
            raise _refusal(limits, members[0], norm, "is in a group while another has no step")
    signs, useful = np.where(coef < 0, -1.0, 1.0), np.flatnonzero(coef * reach)
    least, most = limits.extreme_caps(X, signs, useful)
    for column in useful[(most > 0) & (limits.step[useful] > 0)][:1]:
        raise _refusal(limits, column, norm, "moves in whole steps while another has none")
    always, mixed = useful[least > 0], useful[(least == 0) & (most > 0)]
    is_open = limits.caps(dense_columns(X, mixed), signs, mixed) > 0
    patterns, kinds = np.unique(is_open, axis=0, return_inverse=True)
    for kind, pattern in enumerate(patterns):
        rates, columns = np.zeros(len(coef)), np.append(always, mixed[pattern])
        rates[columns] = (coef * reach)[columns]
        direction = np.where(rates != 0, norm.dual.gradient(rates), 0.0) * reach
        yield np.flatnonzero(kinds.ravel() == kind), direction, float(direction @ coef)


def _obstacles(limits: Limits, X: Any, rows: Any, direction: Floats, lengths: Floats) -> Any:
    """For each of `rows`, a column in which its move passes a bound or ends on a code, else −1."""
    signs, columns = np.where(direction < 0, -1.0, 1.0), np.flatnonzero(direction)
    bounded = np.isfinite(np.where(signs > 0, limits.ceiling, limits.floor)[columns])
    columns = columns[bounded | limits.has_codes[columns]]
    ends = dense_columns(X[rows], columns) + np.outer(lengths, direction[columns])
    past = np.where(
        signs[columns] > 0, ends > limits.ceiling[columns], ends < limits.floor[columns]
    )
    wrong = (past | limits.is_code(ends, columns)) & (lengths > 0)[:, None]
    return np.where(wrong, columns, -1).max(axis=1, initial=-1)


def _assembled(X: Any, parts: list[tuple[Any, Floats, Any]]) -> Moves:
    """From (rows, their direction, how far each goes)."""
    if not parts:
        return Moves(individual=np.zeros(X.shape))
    rows, directions, lengths = zip(*parts, strict=True)
    if len(parts) == 1:
        return Moves(common=directions[0], multiples=lengths[0])
    kinds = np.repeat(np.arange(len(parts)), [len(each) for each in rows])
    shares = scipy.sparse.csr_array((np.concatenate(lengths), (np.concatenate(rows), kinds)))
    table: Any = np.array(directions)
    return Moves(
        individual=shares @ (table if isinstance(X, np.ndarray) else scipy.sparse.csr_array(table))
    )


def _refusal(limits: Limits, column: int, norm: Norm, reason: str) -> IncompatibleError:
    return IncompatibleError(
        f"FeatureRules needs a p-norm here, since the column {limits.name(column)} {reason}, and "
        f"{stated_name(norm)} lacks lp_exponent. Use PNorm, or give every movable column a "
        "step."
    )
