"""The table on which the estimator trains: the raw columns that can move, and then fixed ones.

Its linear classifiers are exactly those of what a Pipeline would give its last step. Mostly a
change of basis achieves that (basis.py). If the preprocessor merges columns that can move, or the
rules need raw values that its outputs have lost, the table holds more than the outputs do, and its
weights are tied to each other (tied.py).
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import CostModel, Floats, InputError
from strategic_plugins._adapters.sklearn import used_columns
from strategic_plugins._shared.tables import names_of
from strategic_plugins.sklearn._preprocessing import movable, ordered, slopes
from strategic_plugins.sklearn._preprocessing.basis import change_of_basis
from strategic_plugins.sklearn._preprocessing.design import (
    Design,
    Fitted,
    fit_preprocessor,
    joined,
    output_names,
)
from strategic_plugins.sklearn._preprocessing.raw import RawColumns, raw_columns

_MOST_NEW_CODES = 100
# A value that stands for a gap is moved by less than this share of the column's reach.
_CODE_GRID = 1e-6


@attrs.frozen(eq=False, kw_only=True)
class TrainingTable:
    """The arguments of `fit`. `given` names the columns of X, and `raw` and `derived` the table's.

    If `tie` is not None, the weights must be `tie @ v` for some v. `precision` is as in `Fitted`.
    """

    design: Design
    X: Any
    y: Any
    sample_weight: Any
    costs: CostModel
    given: tuple[str, ...]
    raw: list[str]
    derived: list[str]
    tie: Any
    precision: float


@attrs.frozen(eq=False, kw_only=True)
class _Parts:
    """The table is `first` beside `rest`. `basis` and `offsets` are the Design's."""

    first: Floats
    rest: Any
    kept: Any
    codes: dict[str, list[float]]
    basis: Any
    offsets: Floats
    tie: Any = None


def training_table(
    preprocessor: Any, X: Any, y: object, sample_weight: Any, costs: CostModel
) -> TrainingTable:
    """Fits the preprocessor, in place."""
    given = names_of(X) or costs.columns or tuple(map(str, range(X.shape[1])))
    size = len(costs.columns or ()) or getattr(costs.uncertainty_set, "n_features", None)
    if not (costs.columns and names_of(X)) and size not in (None, X.shape[1]):
        raise InputError(f"The costs name {size} columns, but X has {X.shape[1]}.")
    costs = movable.with_pairs_ordered(movable.with_names(costs, given))
    fitted = fit_preprocessor(preprocessor, X, y)
    design = slopes.row_by_row(_design(preprocessor, X, given, costs), X, fitted)
    costs, orders = ordered.as_categories(design, X, costs)
    n_rows, n_outputs = fitted.outputs.shape
    raw = raw_columns(design, X, costs, given, n_outputs)

    if raw.noise.any():  # A solver that does not care for units would learn from it.
        fitted = attrs.evolve(fitted, outputs=fitted.outputs @ scipy.sparse.diags(1.0 * ~raw.noise))
    rows = raw.at(fitted.rows, n_rows)
    parts = _free_parts(fitted, rows, costs) or _tied_parts(fitted.outputs, rows)
    if fitted.rows is None:
        _require_outputs_suffice(parts, raw, costs, sample_weight)
    elif sample_weight is not None:
        sample_weight = np.ravel(np.asarray(sample_weight))[fitted.rows]

    costs = movable.without_levels(costs)
    names = output_names(preprocessor, n_outputs, [*given, *(costs.columns or ())])
    derived = [names[j] for j in parts.kept]
    if not raw.names and not derived:
        raise InputError("The preprocessor gives every row the same values; nothing can be learnt.")
    if costs.columns or derived or tuple(raw.names) != given:
        costs = costs.reindex([*raw.names, *derived])
    offsets = np.pad(parts.offsets, (0, len(derived)))
    return TrainingTable(
        design=attrs.evolve(design, basis=parts.basis, offsets=offsets),
        X=joined(parts.first, parts.rest),
        y=fitted.y,
        sample_weight=sample_weight,
        costs=ordered.with_orders(movable.with_codes(costs, parts.codes), orders),
        given=given,
        raw=raw.names,
        derived=derived,
        tie=parts.tie,
        precision=fitted.precision,
    )


def _design(preprocessor: Any, X: Any, given: tuple[str, ...], costs: CostModel) -> Design:
    named = hasattr(X, "columns")
    inputs = tuple(used_columns(preprocessor) or given) if named else given
    if unknown := sorted(set(inputs) - set(costs.columns or given)):
        raise InputError(
            f"The preprocessor reads the columns {unknown!r:.300}, which are unknown to the costs. "
            "State those with columns=X.columns, and a reach of 0 for what cannot move."
        )
    numbered = named and not any(isinstance(label, str) for label in X.columns)
    labels = tuple(X.columns) if numbered else ()
    return Design(preprocessor=preprocessor, named=named, inputs=inputs, labels=labels)


def _free_parts(fitted: Fitted, raw: RawColumns, costs: CostModel) -> _Parts | None:
    """The outputs in another basis, if there is one in which the costs can be stated."""
    outputs = fitted.outputs
    basis = change_of_basis(outputs, raw.values, raw.slopes, raw.ways, fitted.precision)
    # Rules depend on a column's values, and costs alone only on its moves.
    if basis is None or (costs.actions is not None and not basis.equal.all()):
        return None
    first, unknown = raw.values.copy(), np.isnan(raw.values) | ~basis.equal
    some = unknown.any(axis=0)
    seen = outputs @ basis.to_raw[:, some] + basis.offsets[some]
    first[:, some] = np.where(unknown[:, some], seen, first[:, some])
    first, codes = _coded(first, raw)
    if any(len(each) > _MOST_NEW_CODES for each in codes.values()):
        return None
    return _Parts(
        first=first,
        rest=outputs @ basis.to_rest,
        kept=basis.kept,
        codes=codes,
        basis=joined(basis.to_raw, basis.to_rest),
        offsets=basis.offsets,
    )


def _tied_parts(outputs: Any, raw: RawColumns) -> _Parts:
    """The raw columns, and each output less their share of it, whose weights decide theirs."""
    first, codes = _coded(np.nan_to_num(raw.values), raw)
    sparse: Any = scipy.sparse.csr_array
    rates, identity = sparse(raw.slopes), sparse(scipy.sparse.identity(outputs.shape[1]))
    return _Parts(
        first=first,
        rest=outputs - (first if isinstance(outputs, np.ndarray) else sparse(first)) @ rates,
        kept=range(outputs.shape[1]),
        codes=codes,
        basis=joined(np.zeros(raw.slopes.T.shape), identity),
        offsets=np.zeros(len(raw.names)),
        tie=scipy.sparse.vstack([rates, identity], format="csr"),
    )


def _coded(values: Floats, raw: RawColumns) -> tuple[Floats, dict[str, list[float]]]:
    """Rows that stay get codes: values a little off their own, which nobody else has or reaches."""
    codes = {}
    for j in np.flatnonzero(raw.stays.any(axis=0)):
        rows = raw.stays[:, j]
        grid = max(_CODE_GRID * (raw.reach[j] or 1), 1e-13 * np.abs(values[rows, j]).max())
        values[rows, j] = (np.round(values[rows, j] / grid) + 1 / np.pi) * grid
        codes[raw.names[j]] = np.unique(values[rows, j]).tolist()
    return values, codes


def _require_outputs_suffice(
    parts: _Parts, raw: RawColumns, costs: CostModel, sample_weight: object
) -> None:
    obstacles = {
        "rules": costs.actions is not None,
        "gaps in a column that can move": raw.stays.any(),
        "a step that merges columns that can move": parts.tie is not None,
        "sample_weight": sample_weight is not None,
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise InputError(
            f"A sampler in the preprocessor makes up rows, which does not go with {found[0]}. Use "
            'class_weight="balanced", or a sampler that only repeats or drops rows.'
        )
