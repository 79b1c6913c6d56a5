"""A change of basis that parts the preprocessor's outputs into raw columns and a fixed rest.

Let a move δ add δ @ slopes to the outputs. Choose as many outputs as there are ways to move, the
pivots, from which δ can be read back. Then the pivots give the raw columns, each perhaps plus a
function of the fixed columns, and every other output minus its share of the pivots is a column that
no move changes. A linear classifier of the new columns is one of the outputs, and conversely.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._shared.arrays import dense
from strategic_plugins.sklearn._preprocessing.design import largest, product

_RANK_TOLERANCE = 1e-8
# A regression on more values than this is not tried. That costs features, and never exactness.
_MOST_REGRESSED = 20_000_000


@attrs.frozen(eq=False, kw_only=True)
class Basis:
    """`outputs @ to_raw + offsets` moves as the raw columns do, and `outputs @ to_rest` not at all.

    Each column of the rest stands for one of the outputs `kept`. `equal` marks the raw columns
    whose values come out too, and not only their moves.
    """

    to_raw: Floats
    offsets: Floats
    equal: Any
    to_rest: Any
    kept: Any


def change_of_basis(
    outputs: Any, raw: Floats, slopes: Floats, ways: Floats, precision: float
) -> Basis | None:
    """None if the outputs merge or drop some of the `ways` to move, which are its rows.

    `raw` is NaN where any value will do. Differences below `precision`, as a share, are rounding.
    """
    rates = ways @ slopes
    touched = np.flatnonzero(rates.any(axis=0))
    if (pivots := _pivots(rates[:, touched], dense(outputs[:, touched]))) is None:
        return None
    pivots = touched[pivots]
    mixed = np.setdiff1d(touched, pivots)
    solved = np.linalg.solve(rates[:, pivots], np.hstack([ways, rates[:, mixed]]))
    to_raw = np.zeros((outputs.shape[1], raw.shape[1]))
    to_raw[pivots] = solved[:, : raw.shape[1]]
    shares = scipy.sparse.coo_array(solved[:, raw.shape[1] :])
    size = (outputs.shape[1],) * 2
    to_rest: Any = scipy.sparse.identity(size[0], format="csc") - scipy.sparse.csc_array(
        (shares.data, (pivots[shares.row], mixed[shares.col])), shape=size
    )
    to_rest = scipy.sparse.csc_array(to_rest)

    varies = ~np.isin(np.arange(size[0]), touched)
    plain = outputs[:, varies]
    varies[varies] = largest(plain - plain[np.zeros(plain.shape[0], int)]) > 1e-12 * largest(plain)
    varies[mixed] = _beyond_rounding(outputs, to_rest[:, mixed].toarray(), 0, precision)[0]
    if varies[mixed].any() and outputs.shape[0] * varies.sum() <= _MOST_REGRESSED:
        varies[_redundant(outputs, to_rest, varies, mixed)] = False
    kept = np.flatnonzero(varies)
    to_rest = to_rest[:, kept]

    differs, offsets = _beyond_rounding(outputs, to_raw, raw, precision)
    if differs.any() and 0 < outputs.shape[0] * len(kept) <= _MOST_REGRESSED:
        # What the fixed columns add to a raw one may be a sum of the rest, and can be taken off.
        better = to_raw[:, differs]
        better += to_rest @ _regression(
            dense(outputs @ to_rest), raw[:, differs] - outputs @ better
        )
        still, shifted = _beyond_rounding(outputs, better, raw[:, differs], precision)
        mended = np.flatnonzero(differs)[~still]
        to_raw[:, mended], offsets[mended] = better[:, ~still], shifted[~still]
        differs[mended] = False
    return Basis(to_raw=to_raw, offsets=offsets, equal=~differs, to_rest=to_rest, kept=kept)


def _pivots(rates: Floats, outputs: Floats) -> Any:
    """As many independent columns of `rates` as it has rows. The purest outputs come first."""
    if len(rates) > rates.shape[1] or not rates.any(axis=1).all():
        return None
    if not len(rates):
        return np.zeros(0, np.intp)
    spread = outputs.std(axis=0)
    scaled = rates / np.where(spread > 0, spread, np.abs(rates).max(axis=0))
    scaled /= np.abs(scaled).max(axis=1, keepdims=True)
    triangle, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
    return order[: len(rates)] if abs(triangle.diagonal()[-1]) > _RANK_TOLERANCE else None


def _redundant(outputs: Any, to_rest: Any, varies: Any, mixed: Any) -> Any:
    """Mixed columns that the others add up to. Their weights would only blow up the rounding."""
    rest = dense(outputs @ to_rest[:, varies])
    rest = (rest - rest.mean(axis=0)) / rest.std(axis=0) / np.sqrt(len(rest))
    is_mixed = np.isin(places := np.flatnonzero(varies), mixed)
    plain, own = rest[:, ~is_mixed], rest[:, is_mixed]
    own -= plain @ np.linalg.lstsq(plain, own, rcond=_RANK_TOLERANCE)[0]
    triangle, order = scipy.linalg.qr(own, mode="r", pivoting=True)
    return places[is_mixed][order[np.count_nonzero(abs(triangle.diagonal()) > _RANK_TOLERANCE) :]]


def _beyond_rounding(
    outputs: Any, weights: Floats, target: Any, precision: float
) -> tuple[Any, Floats]:
    """For each column: whether `target − outputs @ weights` varies, and its mean."""
    residual = target - product(outputs, weights)
    known = ~np.isnan(residual)
    mean = residual.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    residual = np.abs(residual - mean)
    size = np.abs(np.broadcast_to(target, residual.shape))
    # Mostly the target's own size excuses the residual, which spares the second product.
    beyond = (residual > precision * size.sum(axis=0, where=known) / len(size)).any(axis=0)
    if not beyond.any():
        return beyond, mean
    size = abs(outputs) @ np.abs(weights[:, beyond]) + np.nan_to_num(size[:, beyond])
    beyond[beyond] = (residual[:, beyond] > precision * (size + size.mean(axis=0))).any(axis=0)
    return beyond, mean


def _regression(columns: Floats, targets: Floats) -> Floats:
    """Least-squares weights beside an intercept, for each target on the rows where it is known."""
    alike: dict[bytes, list[int]] = {}
    for j, target in enumerate(targets.T):
        alike.setdefault(np.isnan(target).tobytes(), []).append(j)
    weights = np.zeros((columns.shape[1], targets.shape[1]))
    spread = columns.std(axis=0)
    for chosen in alike.values():
        rows = ~np.isnan(targets[:, chosen[0]])
        x, y = columns[rows] / spread, targets[rows][:, chosen]
        solution = np.linalg.lstsq(x - x.mean(axis=0), y - y.mean(axis=0), rcond=1e-6)[0]
        weights[:, chosen] = solution / spread[:, None]
    return weights
