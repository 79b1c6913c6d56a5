"""The rows on which to search for a direction, held in memory so that a step reads no data."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
import scipy
from numpy.typing import NDArray

from strategic_core import Block, Floats, LinearClassifier, Problem, Rows
from strategic_plugins._thresholds.table import Scored

_USUAL_VALUES = 1 << 21
_USUAL_ROWS = 1 << 16
_LEAST_ROWS_PER_FEATURE = 100
_MOST_VALUES = 1 << 25
_MOST_SHARE = 0.2
_FEW_VALUES = 1 << 16
_FEW_ROWS = 2048
_FEWEST_ROWS = 64


def sample_of(problem: Problem, scored: Scored) -> Problem:
    """All the rows if they are few, or else a weighted sample, half of it from each class.

    Data so wide that enough rows would take too much memory stays whole, where it is.
    """
    rows = problem.rows
    usual = min(_USUAL_VALUES // rows.n_features, _USUAL_ROWS)
    size = max(usual, _LEAST_ROWS_PER_FEATURE * rows.n_features)
    n_counted, n_values = int(np.count_nonzero(scored[2])), rows.sum(_stored_values)
    most_values = max(_USUAL_VALUES, min(_MOST_SHARE * n_values, _MOST_VALUES))
    if min(size, n_counted) * n_values / rows.n_rows > most_values:
        return problem
    X, y, weight = _drawn(rows, scored, size)
    sample = Problem.from_data(X, y, problem.costs, sample_weight=weight)
    start = problem.start and LinearClassifier(problem.start.coef, problem.start.intercept)
    return attrs.evolve(problem, rows=sample.rows, start=start)


def few_rows(problem: Problem, coef: Floats) -> Any:
    """A matrix of enough rows to tell each column's usual values."""
    rows = problem.rows
    size = min(_FEW_VALUES * rows.n_rows // max(rows.sum(_stored_values), 1), _FEW_ROWS)
    return _drawn(rows, problem.scores(LinearClassifier(coef, 0.0)), max(size, _FEWEST_ROWS))[0]


def _drawn(rows: Rows, scored: Scored, size: int) -> tuple[Any, Floats, Floats]:
    scores, y, weight = scored
    counted = weight > 0
    if np.count_nonzero(counted) <= size:
        chosen = np.flatnonzero(counted)
        weight = weight[chosen]
    else:
        classes = (np.flatnonzero(counted & (y == sign)) for sign in (-1, 1))
        drawn = [_evenly(each[np.argsort(scores[each])], weight, size // 2) for each in classes]
        chosen, weight = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
        order = np.argsort(chosen)
        chosen, weight = chosen[order], weight[order]
    parts = rows.sum(functools.partial(_take, chosen))
    return scipy.sparse.vstack(parts) if _any_sparse(parts) else np.vstack(parts), y[chosen], weight


def _evenly(ranked: NDArray[np.intp], weight: Floats, size: int) -> tuple[NDArray[np.intp], Floats]:
    """Rows at even steps of weight, and the weight that each stands for.

    Ranked by score, they follow the scores closely, and the order of the data plays no part.
    """
    weight = weight[ranked]
    step = weight.sum() / size
    # An irrational offset keeps equal weights from landing exactly on a step.
    passed = np.floor(np.cumsum(np.minimum(weight / step, 1)) + np.sqrt(0.5))
    hit = np.diff(passed, prepend=0) > 0
    return ranked[hit], np.maximum(weight[hit], step)


def _any_sparse(parts: list[Any]) -> bool:
    return not all(isinstance(part, np.ndarray) for part in parts)


def _stored_values(block: Block) -> int:
    return block.X.size


def _take(chosen: NDArray[np.intp], block: Block) -> list[Any]:
    first, last = np.searchsorted(chosen, [block.start, block.start + len(block.y)])
    return [block.X[chosen[first:last] - block.start]]
