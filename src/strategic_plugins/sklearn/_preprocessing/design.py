"""A fitted preprocessor: calling it, and scoring its outputs with a classifier of the table."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, InputError, InputTypeError, LinearClassifier, checks
from strategic_plugins._shared.arrays import dense
from strategic_plugins._shared.tables import RawTable, names_of


@attrs.frozen(eq=False, kw_only=True)
class Design:
    """The table on which the classifier was trained is `outputs @ basis + offsets`.

    The preprocessor reads X's columns `inputs`, as a frame if `named`, and with its index
    renumbered from 0 if `renumber`. `labels` are those of a frame whose columns were numbered,
    for which an array may stand.

    An older pickle has no basis. Its table is X's columns `raw`, and then the outputs `kept` of a
    row with those columns at `reference`.
    """

    preprocessor: Any
    named: bool
    inputs: tuple[str, ...]
    renumber: bool = False
    labels: tuple[object, ...] = ()
    basis: Any = None
    offsets: Any = None
    raw: tuple[str, ...] = ()
    reference: tuple[float, ...] = ()
    kept: tuple[int, ...] = ()

    def scores(self, classifier: LinearClassifier, X: Any) -> Floats:
        X = RawTable.of(X).X
        if isinstance(X, np.ndarray) and X.shape[1] == len(self.labels):
            X = checks.extra("pandas", name="sklearn").DataFrame(X, columns=list(self.labels))
        if self.named and not hasattr(X, "columns"):
            raise InputTypeError("The preprocessor was fitted on a frame, so X must be one too.")
        if not hasattr(X, "columns") and X.shape[1] != len(self.inputs):
            raise InputError(f"X has {X.shape[1]} columns, but had {len(self.inputs)} in fit.")
        if self.basis is None:
            return classifier.decision_function(self._older_table(X))
        intercept = classifier.intercept + self.offsets @ classifier.coef
        of_outputs = LinearClassifier(self.basis @ classifier.coef, intercept)
        return of_outputs.decision_function(self.outputs(X))

    def outputs(self, X: Any, changes: Mapping[str, Any] | None = None) -> Any:
        """Of the preprocessor, as float64, dense or CSR. `changes` replaces columns by arrays."""
        n_rows, X = X.shape[0], self._input(X, changes or {})
        with _blamed("transform"):
            for step in _steps(self.preprocessor):
                X = X if _is_sampler(step) else step.transform(X)
        return numeric(X, self.preprocessor, n_rows)

    def table(self, X: Any) -> RawTable:
        """An array's columns go by the names of the `inputs`."""
        return RawTable(X if self.named else np.asarray(X), names_of(X) or self.inputs)

    def _input(self, X: Any, changes: Mapping[str, Any]) -> Any:
        """A copy, since a step with copy=False writes to its input."""
        X = self.table(X).selected(self.inputs)
        new = {j: changes[name] for j, name in enumerate(self.inputs) if name in changes}
        if not self.named:
            numbers = all(each.dtype.kind in "biuf" for each in (X, *new.values()))
            X = X.astype(np.float64 if numbers else object) if new else X
            for j, values in new.items():
                X[:, j] = values
            return X
        if not hasattr(X, "iloc"):
            return _polars_with(X, new)
        X = _pandas_with(X, new)
        return X.reset_index(drop=True) if self.renumber else X

    def _older_table(self, X: Any) -> Any:
        held = np.full((X.shape[0], len(self.raw)), self.reference)
        outputs = self.outputs(X, dict(zip(self.raw, held.T, strict=True)))
        columns = [column.given for column in self.table(X).columns(self.raw)]
        values = np.array(columns, dtype=np.float64).T.reshape(held.shape)
        return joined(values, outputs[:, list(self.kept)])


@attrs.frozen(eq=False)
class Fitted:
    """What a Pipeline would give its last step.

    `rows` has each output row's position in X, and is None if a sampler made up some rows.
    Outputs that differ by less than the share `precision` differ by rounding.
    """

    outputs: Any
    y: Any
    rows: Any
    precision: float


def fit_preprocessor(preprocessor: Any, X: Any, y: object) -> Fitted:
    """In place, as a Pipeline does it: `fit_transform` may differ from `transform`."""
    rows: Any = np.arange(X.shape[0])
    single, X = _has_float32(X), copy.deepcopy(X)
    for step in _steps(preprocessor):
        with _blamed("fit"):
            if _is_sampler(step):
                X, y = step.fit_resample(X, y)
                chosen = getattr(step, "sample_indices_", None)
                # With shrinkage, a RandomOverSampler adds noise to the rows that it repeats.
                exact = not (rows is None or chosen is None or getattr(step, "shrinkage", None))
                rows = rows[chosen] if exact else None
            elif hasattr(step, "fit_transform"):
                X = step.fit_transform(X, y)
            else:
                X = step.fit(X, y).transform(X)
    labels, precision = np.ravel(np.asarray(y)), 1e-5 if single or _has_float32(X) else 1e-10
    return Fitted(numeric(X, preprocessor, len(labels)), labels, rows, precision)


def _has_float32(X: Any) -> bool:
    dtypes = set(X.dtypes) if hasattr(X, "columns") else {getattr(X, "dtype", None)}
    return any(str(each).lower().startswith(("float32", "float[")) for each in dtypes)


def require_transformer(preprocessor: Any) -> None:
    for step in _steps(preprocessor):
        if not (_is_sampler(step) or (hasattr(step, "fit") and hasattr(step, "transform"))):
            raise InputTypeError(f"preprocessor must be a transformer, not {step!r:.60}.")


def _steps(preprocessor: Any) -> list[Any]:
    """A pipeline with a sampler is taken apart, since it would not return the labels."""
    if isinstance(preprocessor, str) and preprocessor == "passthrough":
        return []
    listed = [step for _, step in getattr(preprocessor, "__dict__", {}).get("steps", ())]
    steps = [each for step in listed if step is not None for each in _steps(step)]
    return steps if any(map(_is_sampler, steps)) else [preprocessor]


def _is_sampler(step: Any) -> bool:
    return hasattr(type(step), "fit_resample") and not hasattr(step, "steps")


@contextlib.contextmanager
def _blamed(call: str) -> Iterator[None]:
    try:
        yield
    except (Warning, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The preprocessor's {call} fails with {type(error).__name__}: {error!s:.400}"
        ) from error


def _pandas_with(frame: Any, new: Mapping[int, Any]) -> Any:
    """A copy with other values at these positions. Numbers go in as one block, which is quick."""
    pandas = checks.extra("pandas", name="sklearn")
    numbers = [j for j, values in new.items() if values.dtype != object]
    result = frame.copy()
    if numbers:
        others = sorted(set(range(frame.shape[1])) - set(numbers))
        block = np.array([new[j] for j in numbers]).T
        block = pandas.DataFrame(block, index=frame.index, copy=False)
        result = pandas.concat([result.iloc[:, others], block], axis=1) if others else block
        result = result.iloc[:, np.argsort(others + numbers)].set_axis(frame.columns, axis=1)
    for j in new.keys() - numbers:
        column, dtype = pandas.Series(new[j], frame.index).infer_objects(), frame.dtypes.iloc[j]
        if hasattr(dtype, "categories") and column.dropna().isin(dtype.categories).all():
            column = column.astype(dtype)
        result.isetitem(j, column)
    return result


def _polars_with(frame: Any, new: Mapping[int, Any]) -> Any:
    columns = frame.get_columns()
    for j, values in new.items():
        old, series = columns[j], type(columns[j])
        if values.dtype == object:
            columns[j] = series(old.name, values.tolist(), dtype=old.dtype, strict=False)
        else:
            columns[j] = series(old.name, values, nan_to_null=old.null_count() > 0)
    return type(frame)(columns)


def numeric(outputs: Any, preprocessor: Any, n_rows: int) -> Any:
    shape = np.shape(outputs)
    if len(shape) != 2 or shape[0] != n_rows:
        raise InputError(
            f"The preprocessor must give a table with one row for each of {n_rows} rows, but its "
            f"output has the shape {shape}. If it joins frames, check that they keep the index of "
            "its input."
        )
    names = names_of(outputs)
    try:
        LinearClassifier(np.zeros(shape[1]), 0).decision_function(outputs)
    except InputError as error:
        where = names or output_names(preprocessor, shape[1], ())
        raise InputError(
            f"The preprocessor must give finite numbers. In its output, {error} Its columns are "
            f"{list(where)!r:.300}."
        ) from None
    if hasattr(outputs, "toarray"):
        return scipy.sparse.csr_array(outputs, dtype=np.float64)
    return np.asarray(outputs, dtype=np.float64)


def output_names(preprocessor: Any, count: int, taken: Sequence[str]) -> list[str]:
    """Never one that is `taken`, so that no classifier takes a raw column for a transformed one."""
    try:
        names = list(map(str, preprocessor.get_feature_names_out()))
    except (AttributeError, ValueError):
        names = []
    if len(set(names)) != count:
        names = [f"output {j}" for j in range(count)]
    clashes = set(taken)
    return [f"preprocessor__{name}" if name in clashes else name for name in names]


def take(X: Any, rows: Any) -> Any:
    return getattr(X, "iloc", X)[rows]


def joined(values: Floats, outputs: Any) -> Any:
    if isinstance(outputs, np.ndarray):
        return np.hstack([values, outputs])
    return scipy.sparse.hstack([scipy.sparse.csr_array(values), outputs], format="csr")


def product(values: Any, weights: Floats) -> Floats:
    """`values @ weights`, quickly where each column of the result is one column scaled."""
    if np.count_nonzero(weights, axis=0).max(initial=0) != 1:
        return np.asarray(values @ weights)
    return np.asarray(dense(values[:, np.abs(weights).argmax(axis=0)]) * weights.sum(axis=0))


def largest(values: Any) -> Floats:
    """The greatest size in each column."""
    return np.ravel(dense(abs(values).max(axis=0))) if values.shape[1] else np.zeros(0)
