"""Finding the steps of a model that cut columns into bins, and the raw values of their edges."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from strategic_core import BoundModel, Floats, InputError, MismatchError
from strategic_plugins._models import pipelines
from strategic_plugins._models.additive.reading import AdditiveReading, read_sum
from strategic_plugins._models.additive.terms import reachable_values
from strategic_plugins._models.steps import optbinning
from strategic_plugins._models.versions import looking_inside
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._rules.domains import NumberDomain
from strategic_plugins._shared.arrays import dense_floats, spaced

# The functions that lead from the model's input to that of one of its steps.
_Path: TypeAlias = tuple[Callable[[Any], Any], ...]
# For columns of a step's input, by name or position: the least value of each bin but the first.
_Edges: TypeAlias = Mapping[Any, Any]

_ROWS_TRIED = 200
_GRID_VALUES = 200
_FAR = 1e30  # Within the range of float32, even after scaling.


def read_steps(model: BoundModel) -> AdditiveReading | None:
    if model.adapter.decision_function is None:
        return None
    found: dict[int, Floats] = {}
    try:
        with looking_inside(model):
            if not (binnings := list(_binnings_of(model))):
                return None
        movable = MovableColumns.of(model)
        for path, edges in binnings:
            for column, raw in _raw_edges(movable, path, edges).items():
                found[column] = np.union1d(found.get(column, raw), raw)
    except MismatchError as error:
        cause = str(error).rstrip(".")
        raise MismatchError(f"The bins of {model.name} cannot be read: {cause}.") from error
    return read_sum(movable, found) if found else None


def _binnings_of(model: BoundModel) -> Iterator[tuple[_Path, _Edges]]:
    prepare = getattr(model.adapter, "as_in_training", None)
    path = () if prepare is None else (prepare,)
    first = model.model_input(model.sample.take(np.arange(1)))
    if callable(getattr(model.model, "bin_edges", None)):
        yield from _binnings(model.model, path, first)
    else:
        yield from _in_sequence([*getattr(model.adapter, "steps", ()), model.final], path, first)


def _in_sequence(steps: Sequence[Any], path: _Path, row: Any) -> Iterator[tuple[_Path, _Edges]]:
    for step in steps:
        yield from _binnings(step, path, row)
        if hasattr(step, "transform"):
            path = (*path, step.transform)


def _binnings(step: Any, path: _Path, row: Any) -> Iterator[tuple[_Path, _Edges]]:
    """Each binning within a step. `row` is one row of the model's input."""
    if callable(getattr(step, "bin_edges", None)):
        edges = dict(step.bin_edges())
        names = list(getattr(step, "feature_names_in_", getattr(step, "columns", None) or ()))
        if not hasattr(_follow(path, row), "columns"):
            edges = {names.index(key) if key in names else key: edges[key] for key in edges}
        yield path, edges
    elif hasattr(step, "bin_edges_") and hasattr(step, "n_bins_"):  # KBinsDiscretizer
        yield path, {place: edges[1:-1] for place, edges in enumerate(step.bin_edges_)}
    elif optbinning.is_kind(step, "BinningProcess"):
        yield path, optbinning.process_edges(step, hasattr(_follow(path, row), "iloc"))
    elif optbinning.is_kind(step, "OptimalBinning"):
        yield (*path, _as_column), {0: optbinning.binning_edges(step)}
    elif hasattr(step, "steps"):
        yield from _in_sequence([each for _, each in step.steps], path, row)
    elif hasattr(step, "transformer_list"):
        for _, each in step.transformer_list:
            yield from _binnings(each, path, row)
    elif hasattr(step, "transformers_"):
        for label, each, chosen in step.transformers_:
            # The public list has names or positions as the caller gave them, or a slice or a mask.
            if places := step._transformer_to_input_indices[label]:
                key = places[0] if label != "remainder" and np.isscalar(chosen) else places
                select = functools.partial(_select_like_fitted, step, key)
                yield from _binnings(each, (*path, select), row)


def _raw_edges(movable: MovableColumns, path: _Path, edges: _Edges) -> dict[int, Floats]:
    """For each movable column that one binning reads, the raw values at which a bin begins."""
    model, every = movable.model, movable.model.sample
    sample = every.take(spaced(np.arange(every.X.shape[0]), _ROWS_TRIED))
    keys = [key for key in edges if len(edges[key])]
    grids = {
        int(domain.columns[0]): (domain, reachable_values(domain, starts, _GRID_VALUES))
        for domain, part in zip(movable.domains, movable.parts, strict=True)
        if isinstance(domain, NumberDomain) and domain.columns[0] not in model.levels
        for starts in [movable.starts(every)[:, part.start]]
    }
    probes = {column: grid for column, (_, grid) in grids.items() if len(grid) > 1}
    if not (keys and probes):
        return {}
    # Selecting from a frame is slow, so names, and positions, are taken as many at once as can be.
    runs = [list(run) for _, run in itertools.groupby(keys, lambda key: isinstance(key, str))]

    def inputs(rows: Any, values: Floats) -> Floats:
        block = sample.take(rows)
        placed = movable.placed(sample, rows, values[:, movable.columns])
        X = _follow(path, model.model_input(block, placed))
        try:
            return np.column_stack([dense_floats(_select(X, run)) for run in runs])
        except (LookupError, TypeError) as error:
            raise InputError(
                f"The bins of {model.name} are for the columns {keys!r:.200}, which its input "
                f"lacks ({error!s:.100})."
            ) from error

    X, found = dense_floats(sample.X), {}
    for column, own in pipelines.dependent_outputs(inputs, X, probes, model.columns).items():
        if len(own):
            (domain, grid), name = grids[column], pipelines.column_name(column, model.columns)
            at = pipelines.curve(inputs, X, column, own)
            cuts = [np.asarray(edges[keys[output]], np.float64) for output in own]
            outputs = np.repeat(np.arange(len(own)), [len(each) for each in cuts])
            below = np.nextafter(np.concatenate(cuts), -np.inf)
            grid = np.r_[grid, _far_ends(at, domain, grid)]
            raw = pipelines.crossings(at, grid, outputs, below, name, domain.codes)
            found[column] = np.unique(raw[np.isfinite(raw)])
    return found


def _far_ends(at: pipelines.Curve, domain: NumberDomain, grid: Floats) -> list[float]:
    """The bounds, or values far out, wherever the transforms take them and stay monotone."""
    ends, inner = [], at(grid[[0, -1]])
    for side, bound in ((0, domain.floor[0]), (1, domain.ceiling[0])):
        end = float(np.clip(bound, -_FAR, _FAR))
        if grid[0] <= end <= grid[-1] or (end > grid[0]) != side:
            end = _FAR if side else -_FAR  # A row beyond a bound can cross the edges out there.
        with contextlib.suppress(MismatchError), np.errstate(all="ignore"):
            outward = (at(np.array([end]))[0] - inner[side]) * (inner[side] - inner[1 - side])
            ends += [end] if (outward >= 0).all() else []
    return ends


def _follow(path: _Path, X: Any) -> Any:
    with np.errstate(all="ignore"):
        for function in path:
            X = function(X)
    return X


def _as_column(values: Any) -> Any:
    return np.reshape(np.asarray(values), (-1, 1))


def _select_like_fitted(step: Any, places: Any, X: Any) -> Any:
    """A ColumnTransformer that was fitted on a frame finds its columns by name."""
    names = getattr(step, "feature_names_in_", None)
    if names is None or not hasattr(X, "columns"):
        return _select(X, places)
    return X[np.asarray(names[places]).tolist()]


def _select(X: Any, keys: Any) -> Any:
    if any(isinstance(key, str) for key in np.ravel(keys).tolist()):
        return X[keys]
    return X.iloc[:, keys] if hasattr(X, "iloc") else X[:, keys]
