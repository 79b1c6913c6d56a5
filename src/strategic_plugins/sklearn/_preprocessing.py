"""The table on which the estimator trains when it has a preprocessor.

Costs and rules are in raw units, so the columns that can move enter the table raw. The rest of it
is what the preprocessor makes of a row with those columns held at fixed values. As it is affine in
them, no classifier of its outputs is lost, and a move changes nothing but the raw columns.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import (
    CostModel,
    Floats,
    InputError,
    InputTypeError,
    LinearClassifier,
    StrategicWarning,
    checks,
    respond,
)
from strategic_plugins._models.adapters.sklearn import used_columns

# Values closer than this share of their size differ by rounding, perhaps that of a float32.
_CLOSE = 1e-5
_ROUNDING = 1e-12


@attrs.frozen(eq=False, kw_only=True)
class Design:
    """X's columns `raw`, and then the outputs `kept` of a row with those at `reference`.

    The preprocessor reads X's columns `inputs`, as a frame if `named`.
    """

    preprocessor: Any
    named: bool
    inputs: tuple[str, ...]
    raw: tuple[str, ...]
    reference: tuple[float, ...]
    kept: tuple[int, ...]

    def table(self, X: Any) -> Any:
        X = self.checked(X)
        return _joined(self.values(X), self.outputs(X, self.held())[:, list(self.kept)])

    def checked(self, X: Any) -> Any:
        X = in_memory(X)
        if self.named and not hasattr(X, "columns"):
            raise InputTypeError("The preprocessor was fitted on a frame, so X must be one too.")
        if not hasattr(X, "columns") and X.shape[1] != len(self.inputs):
            raise InputError(f"X has {X.shape[1]} columns, but had {len(self.inputs)} in fit.")
        return X

    def held(self) -> dict[str, Any]:
        return dict(zip(self.raw, self.reference, strict=True))

    def values(self, X: Any, names: Sequence[str] | None = None) -> Floats:
        """These columns, by default the raw ones, which must hold finite numbers."""
        names = self.raw if names is None else names
        places = self._places(X, names)
        if not places:
            return np.empty((X.shape[0], 0))
        if hasattr(X, "columns"):  # The core names a bad value.
            LinearClassifier(np.zeros(len(names)), 0, columns=names).decision_function(X)
        else:
            others = ~np.isin(np.arange(X.shape[1]), places)
            LinearClassifier(np.zeros(X.shape[1]), 0).decision_function(np.where(others, 0, X))
        return np.column_stack([np.asarray(_column(X, j), dtype=np.float64) for j in places])

    def column(self, X: Any, name: str) -> Any:
        return _column(X, self._places(X, [name])[0])

    def outputs(self, X: Any, changes: Mapping[str, Any]) -> Any:
        """Of the preprocessor, with some columns set to a number or to a vector."""
        places = self._places(X, self.inputs)
        new = {
            j: np.full(X.shape[0], changes[name])
            for j, name in enumerate(self.inputs)
            if name in changes
        }
        if hasattr(X, "iloc") and self.named:
            X = X.iloc[:, places].copy()
            for j, values in new.items():
                X.isetitem(j, values)
        elif self.named:
            X = type(X)({name: new.get(j, X[name]) for j, name in enumerate(self.inputs)})
        else:
            X = np.asarray(X)[:, places]
            X = X.astype(np.float64 if X.dtype.kind in "biuf" else object)
            for j, values in new.items():
                X[:, j] = values
        return _numeric(self.preprocessor.transform(X), self.preprocessor)

    def _places(self, X: Any, names: Sequence[str]) -> list[int]:
        given = _names(X) or self.inputs
        for name in names:
            if name not in given:
                hint = checks.unknown_name("column", name, given)
                raise InputError(f"X lacks the column {name!r} of the estimator. {hint}")
            if given.count(name) > 1:
                raise InputError(f"The column names of X repeat ({name!r:.60}). Rename them.")
        return [given.index(name) for name in names]


def in_memory(X: Any) -> Any:
    if scipy.sparse.issparse(X) or hasattr(X, "__dask_graph__"):
        raise InputTypeError(
            "With a preprocessor, X must be a pandas or polars frame or a dense array, not a "
            f"{type(X).__name__}. Transform it first, and state the costs for the result."
        )
    if not hasattr(X, "columns") and not isinstance(X, np.ndarray):
        X = np.array(X, dtype=object)
    if len(X.shape) != 2 or 0 in X.shape:
        raise InputError(f"X must have rows and columns, but its shape is {X.shape}.")
    return X


def fit_design(
    preprocessor: Any, X: Any, y: object, costs: CostModel, signs: Any
) -> tuple[Design, Any, CostModel, Any]:
    """Fits the preprocessor. With the design come the table, and the costs and signs for it."""
    given = _names(X) or costs.columns or tuple(map(str, range(X.shape[1])))
    if len(given) != X.shape[1]:
        raise InputError(f"The costs name {len(given)} columns, but X has {X.shape[1]}.")
    # On a copy, since a step with copy=False writes to its input.
    trained = _numeric(preprocessor.fit_transform(copy.deepcopy(X), y), preprocessor)
    named = hasattr(X, "columns")
    inputs = tuple(used_columns(preprocessor) or given) if named else given
    design = Design(
        preprocessor=preprocessor, named=named, inputs=inputs, raw=(), reference=(), kept=()
    )
    outputs = design.outputs(X, {})
    _require_affine(design, X, outputs, costs)

    movable = [name for name in _movable(costs, given) if name in inputs]
    raw = tuple(name for name in movable if _slopes(design, X, name).any())
    if raw and costs.columns:
        raw = costs.reindex(raw).columns or ()  # With the other members of their groups.
    values = design.values(X, raw)
    design = attrs.evolve(design, raw=raw, reference=tuple(values[0].tolist()))
    held = design.outputs(X, design.held())
    changed = _largest(outputs - held) > _ROUNDING * _largest(outputs)
    _check_raw_columns(design, X, values, _dense(outputs[:, changed]), held, changed)

    spread = _largest(held - held[np.zeros(X.shape[0], np.intp)])
    kept = np.flatnonzero(spread > _ROUNDING * _largest(outputs))
    design = attrs.evolve(design, kept=tuple(kept.tolist()))
    names = _output_names(preprocessor, outputs.shape[1], given)
    derived = [names[j] for j in kept]
    if not raw and not derived:
        raise InputError("The preprocessor gives every row the same values; nothing can be learnt.")
    if costs.columns or derived or raw != given:
        costs = costs.reindex([*raw, *derived])
    # `fit_transform` may differ from `transform`, as a TargetEncoder's does to avoid a leak.
    table = _joined(values, (held if changed[kept].any() else trained)[:, kept])
    return design, table, costs, _signs(signs, design, X, given, derived)


class Preprocessor:
    """A random sum of its outputs, dressed as a model, so that the core checks it as one."""

    classes_ = (0, 1)

    def __init__(self, design: Design, outputs: Any) -> None:
        self.design = design
        self.feature_names_in_ = np.array(design.inputs) if design.named else None
        size = _largest(outputs)
        self.weights = np.random.default_rng(0).normal(size=len(size)) / np.where(size, size, 1)

    def decision_function(self, X: Any) -> Any:
        return self.design.outputs(X, {}) @ self.weights

    def predict(self, X: Any) -> Any:
        return (self.decision_function(X) > 0).astype(int)


def _require_affine(design: Design, X: Any, outputs: Any, costs: CostModel) -> None:
    size = len(costs.columns) if costs.columns else X.shape[1]
    model = Preprocessor(design, outputs)
    if not costs.columns and design.named:  # Such costs go by the positions in X.
        model.feature_names_in_ = None
    respond(model, X, costs.extremes(np.ones(size))[1])


def _movable(costs: CostModel, given: tuple[str, ...]) -> list[str]:
    names, free = costs.columns or given, costs.without_actions()
    units = {name: np.eye(1, len(names), j)[0] for j, name in enumerate(names)}
    return [name for name in given if name in units and free.shift_interval(units[name])[1] > 0]


def _slopes(design: Design, X: Any, name: str) -> Floats:
    """Of each output in one column, between the least and the greatest value that it has."""
    values = design.values(X, [name])
    ends = np.array([values.min(), values.max()])
    first = X.iloc[[0, 0]] if hasattr(X, "iloc") else X[[0, 0]]
    low, high = _dense(design.outputs(first, {name: ends}))
    felt = np.abs(high - low) > _ROUNDING * (np.abs(high) + np.abs(low))
    return np.where(felt, high - low, 0) / (np.ptp(ends) or 1)


def _check_raw_columns(
    design: Design, X: Any, values: Floats, outputs: Floats, held: Any, changed: Any
) -> None:
    """`outputs` are those that have `changed`. They and the raw columns should say the same."""
    if not design.raw:
        return
    slopes = np.array([_slopes(design, X, name)[changed] for name in design.raw])
    expected = _dense(held[:, changed]) + (values - values[0]) @ slopes
    if (np.abs(outputs - expected) > _CLOSE * _largest(outputs)).any():
        raise InputError(
            f"The preprocessor is not affine in the columns {list(design.raw)!r:.300}, which can "
            "move or share a group of the rules with one that can. Only scale or shift them."
        )
    outputs, values = _standardized(outputs), _standardized(values)
    unexplained = values - outputs @ np.linalg.lstsq(outputs, values, rcond=None)[0]
    if lost := [design.raw[j] for j in np.flatnonzero(unexplained.std(axis=0) > _CLOSE)]:
        warnings.warn(
            f"The preprocessor merges or drops the columns {lost!r:.300}, but each gets a weight "
            "of its own, as it can move or shares a group of the rules with one that can. To "
            "prevent that, merge or drop them in X, and state the costs for the result.",
            StrategicWarning,
            stacklevel=5,
        )


def _signs(
    signs: Any, design: Design, X: Any, given: tuple[str, ...], derived: Sequence[str]
) -> dict[str, float] | None:
    """The sign of a fixed column passes to each output that rises or falls with it."""
    if signs is None:
        return None
    if not hasattr(signs, "items"):
        signs = dict(enumerate(checks.array("signs", signs, ndim=(1,))))
        if len(signs) != len(given):
            raise InputError(f"signs has {len(signs)} entries for {len(given)} columns of X.")
    result: dict[str, float] = {}
    for key, sign in signs.items():
        name = str(key)
        if not isinstance(key, str) and name not in given:
            name = given[
                checks.integer("A position in signs", key, at_least=0, at_most=len(given) - 1)
            ]
        if checks.number(f"signs[{key!r}]", sign) not in (-1, 0, 1):
            raise InputError(f"signs has {sign} for {name!r}. Use +1, -1, or 0 for a free weight.")
        if name in design.raw or name in derived:
            result[name] = sign
        elif name not in given:
            raise checks.unknown_name("feature in signs", name, [*given, *derived])
        elif sign and name in design.inputs:
            directions = _directions(design, X, name, derived)
            result |= {output: sign * way for output, way in directions.items()}
    return result


def _directions(design: Design, X: Any, name: str, derived: Sequence[str]) -> dict[str, float]:
    try:
        values = np.asarray(design.column(X, name), dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"signs names the column {name!r}, which holds no numbers.") from None
    held, reversed_ = (
        design.outputs(X, {**design.held(), name: each})[:, list(design.kept)]
        for each in (values, values[::-1])
    )
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    tied, size, directions = np.diff(values[order]) == 0, _largest(held), {}
    for j in np.flatnonzero(_largest(held - reversed_) > _ROUNDING * size).tolist():
        steps = np.diff(_dense(held[:, [j]])[order, 0])
        ways = np.sign(steps) * (np.abs(steps) > _ROUNDING * size[j])
        if ways[tied].any() or {-1, 1} <= set(ways):
            raise InputError(
                f"signs names the column {name!r}, but the preprocessor's output {derived[j]!r} "
                "neither rises nor falls with it alone. Name the outputs in signs instead."
            )
        directions[derived[j]] = float(np.sign(ways.sum()))
    return directions


def _output_names(preprocessor: Any, count: int, given: tuple[str, ...]) -> list[str]:
    """Never a name of X's, so that no classifier takes the raw column for the transformed one."""
    try:
        names = list(map(str, preprocessor.get_feature_names_out()))
    except (AttributeError, ValueError):
        names = []
    if len(set(names)) != count:
        names = [f"output {j}" for j in range(count)]
    return [f"preprocessor__{name}" if name in given else name for name in names]


def _numeric(outputs: Any, preprocessor: Any) -> Any:
    names = _names(outputs)
    width = np.shape(outputs)[1]
    try:
        LinearClassifier(np.zeros(width), 0, columns=names).decision_function(outputs)
    except InputError as error:
        where = names or _output_names(preprocessor, width, ())
        raise InputError(
            f"The preprocessor must give finite numbers. In its output, {error} Its columns are "
            f"{list(where)!r:.300}."
        ) from None
    if hasattr(outputs, "toarray"):
        return scipy.sparse.csr_array(outputs, dtype=np.float64)
    return np.asarray(outputs, dtype=np.float64)


def _names(X: Any) -> tuple[str, ...] | None:
    return checks.names("X.columns", getattr(X, "columns", None))


def _column(X: Any, place: int) -> Any:
    return X.iloc[:, place] if hasattr(X, "iloc") else X[:, place]


def _joined(values: Floats, outputs: Any) -> Any:
    if isinstance(outputs, np.ndarray):
        return np.hstack([values, outputs])
    return scipy.sparse.hstack([scipy.sparse.csr_array(values), outputs], format="csr")


def _dense(values: Any) -> Any:
    return values.toarray() if hasattr(values, "toarray") else values


def _standardized(values: Floats) -> Floats:
    constant = (values == values[0]).all(axis=0)
    return np.asarray((values - values.mean(axis=0)) / (values.std(axis=0) + constant))


def _largest(values: Any) -> Floats:
    """The greatest size in each column."""
    return np.ravel(_dense(abs(values).max(axis=0)))
