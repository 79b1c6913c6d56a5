"""Who is accepted, who moves and who pays, overall and by group."""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core._auditing.findings import Findings, burdened
from strategic_core._auditing.report import Outcomes
from strategic_core._data.labels import column_of, is_missing, plain
from strategic_core._data.tables import is_frame
from strategic_core._errors import InputError
from strategic_core._protocols import ElementwiseTransform, MonotoneTransform
from strategic_core._returns import returned_size, returned_vector
from strategic_core._types import Floats


def group_codes(groups: object, n_rows: int) -> tuple[list[object], Any]:
    """The distinct groups, and the position of each row's group among them."""
    if (columns := _several_columns(groups)) is not None:
        each = [group_codes(column, n_rows) for column in columns]
        found, codes = np.unique([codes for _, codes in each], axis=1, return_inverse=True)
        keys = [tuple(names[i] for (names, _), i in zip(each, key, strict=True)) for key in found.T]
        return list(keys), codes.ravel()
    values = column_of("groups", groups, n_rows)
    try:
        names, codes = np.unique(values, return_inverse=True)
        if not any(map(is_missing, names)):
            return [plain(name) for name in names], codes
    except TypeError:
        pass
    raise InputError("groups must hold labels of one kind, with none missing. Fill them in.")


def _several_columns(groups: Any) -> list[Any] | None:
    """Apart, so that each keeps its own type."""
    if is_frame(groups):
        return [groups[name] for name in groups.columns] if len(groups.columns) > 1 else None
    table = np.array(groups, dtype=object) if isinstance(groups, list | tuple) else groups
    if getattr(table, "ndim", None) == 2 and table.shape[1] > 1:
        return list(table.T)
    return None


def outcomes(
    found: Findings, groups: tuple[list[object], Any] | None
) -> tuple[Outcomes, dict[object, Outcomes]]:
    scores, y, weight = found.scored
    positive, accepted = y > 0, found.accepted
    rows, stuck = np.flatnonzero(burdened(*found.scored)), np.zeros(len(y), bool)
    stuck[rows] = np.isinf(found.distances)
    masks = (
        positive,
        ~positive,
        positive & ~accepted,
        ~positive & accepted,
        accepted & (scores < 0),
        stuck,
    )
    prices = np.where(stuck[rows], 0.0, np.nan)
    known = np.isfinite(found.distances)
    prices[known] = _prices(found.costs[0].transform, found.distances[known])
    paid = weight[rows] * prices

    overall = _rates(*(np.einsum("i,i->", weight, mask) for mask in masks), paid.sum())
    if groups is None:
        return overall, {}
    names, codes = groups
    sums = [np.bincount(codes, weight * mask, len(names)) for mask in masks]
    sums.append(np.bincount(codes[rows], paid, len(names)))
    return overall, {name: _rates(*totals) for name, *totals in zip(names, *sums, strict=True)}


def _rates(*totals: Any) -> Outcomes:
    positives, negatives, rejected, accepted, moved, stuck, paid = map(float, totals)

    def share(part: float, whole: float) -> float:
        return part / whole if whole > 0 else np.nan

    return Outcomes(
        error=share(rejected + accepted, positives + negatives),
        false_acceptance_rate=share(accepted, negatives),
        false_rejection_rate=share(rejected, positives),
        moved_share=share(moved, positives + negatives),
        social_burden=np.inf if stuck else share(paid, positives),
        no_recourse_share=share(stuck, positives),
        burden_with_recourse=share(paid, positives - stuck),
    )


def _prices(transform: MonotoneTransform, distances: Floats) -> Floats:
    if not len(distances):
        return distances
    with np.errstate(over="ignore"):
        if isinstance(transform, ElementwiseTransform):
            prices = np.minimum(transform.elementwise(distances), np.finfo(np.float64).max)
            return returned_vector(transform, "elementwise", prices, len(distances))
        distinct, codes = np.unique(distances, return_inverse=True)
        each = [
            returned_size(transform, "the cost", transform(float(r)), infinite=True)
            for r in distinct
        ]
    return np.array(each, dtype=np.float64)[codes]
