"""What a pipeline's transforms do to one raw column, measured by running them.

Nothing here knows a kind of transform. So a cast to float32, or < in place of <=, needs no care.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from strategic_core import Floats, Indices, MismatchError

# The outputs for some rows of a sample (by position, with repeats), given their raw values.
Outputs: TypeAlias = Callable[[Indices, Floats], Floats]
# Some outputs as a function of one raw column: (n,) values in, (n, outputs) out.
Curve: TypeAlias = Callable[[Floats], Floats]

# A transform may round one value differently in another batch, or dip by a few ulps.
_ROUNDING = 1e-12
_MOST_VALUES = 1 << 22
_ROWS_PER_CALL = 2048
_MAGNITUDE = np.int64(2**63 - 1)


def transformed(steps: Sequence[Any], X: Any) -> Any:
    """X as the final estimator gets it. An adapter has the `steps`, and that estimator `final`."""
    with np.errstate(all="ignore"):
        for step in steps:
            X = step.transform(X)
    return X


def dependent_outputs(
    outputs: Outputs, X: Floats, probes: Mapping[int, Floats], names: Sequence[str | int] | None
) -> dict[int, Indices]:
    """For each movable column, the outputs that change with it.

    `probes` holds two or more values for each such column, from all over its range. Every row of
    the sample X tries some. An output that also depends on any other column is a mismatch.
    """
    rng, X = np.random.default_rng(0), X.copy()
    # From where all have moved, since a first move may change a dtype, and so the rounding.
    for column, values in probes.items():
        X[:, column] = np.where(np.isnan(X[:, column]), np.nan, rng.choice(values, len(X)))
    before = _run(outputs, np.arange(len(X)), X)
    found: dict[int, Indices] = {}
    for column, values in probes.items():
        if not len(present := np.flatnonzero(~np.isnan(X[:, column]))):  # A gap stays.
            found[column] = present
            continue
        rows = np.resize(present, max(len(present), 2 * len(values)))
        tried = rng.permutation(len(rows)) % len(values)
        moved = X[rows]
        moved[:, column] = values[tried]
        after = _run(outputs, rows, moved)
        found[column] = own = np.flatnonzero(_differ(before[rows], after).any(axis=0))
        first_with_value = np.unique(tried, return_index=True)[1][tried]
        if _differ(after[:, own], after[np.ix_(first_with_value, own)]).any():
            raise MismatchError(
                f"the pipeline combines {column_name(column, names)} with other columns"
            )
    return found


def curve(outputs: Outputs, X: Floats, column: int, own: Indices) -> Curve:
    """The outputs `own`, which depend on this raw column alone, as a function of it."""
    row = np.isnan(X[:, column]).argmin(axis=0, keepdims=True)
    size = _MOST_VALUES // max(_run(outputs, row, X[row]).size, X.shape[1]) + 1

    def at(values: Floats) -> Floats:
        parts = [np.empty((0, len(own)))]
        for start in range(0, len(values), size):
            rows = row.repeat(len(values[start : start + size]))
            moved = X[rows]
            moved[:, column] = values[start : start + size]
            parts.append(_run(outputs, rows, moved)[:, own])
        return np.concatenate(parts)

    return at


def crossings(
    at: Curve, grid: Floats, output: Indices, thresholds: Floats, name: str, codes: Any = ()
) -> Floats:
    """For each k, the least raw value where `at(value)[output[k]] <= thresholds[k]` has flipped.

    The float just before it still compares as the least value of `grid` does. The result is inf
    where nothing flips within the span of the grid, on which the outputs that are asked for must
    be monotone, rising or falling. `codes` are raw values that nobody moves to, and are not tried.
    For a test with <, pass `np.nextafter(threshold, -np.inf)`.
    """
    # Where a transform changes nothing, the thresholds themselves end the search at once.
    guesses = np.r_[thresholds, np.nextafter(thresholds, np.inf)]
    guesses = guesses[(guesses > grid.min()) & (guesses < grid.max())]
    grid = np.setdiff1d(np.r_[grid, guesses], codes)
    table = at(grid)
    after, rising = np.zeros(len(output), np.intp), np.zeros(len(output), bool)
    for each in np.unique(output):
        asked, values = output == each, table[:, each]
        rising[asked] = rises = values[-1] >= values[0]
        sign = 1 if rises else -1
        _require_monotone(grid, sign * values, name)
        ordered = np.maximum.accumulate(sign * values)
        after[asked] = ordered.searchsorted(sign * thresholds[asked], "right" if rises else "left")

    flips = (after > 0) & (after < len(grid))
    low, high = (_rank(grid[np.where(flips, index, 0)]) for index in (after - 1, after))
    while len(wide := np.flatnonzero(low + 1 < high)):
        # A call costs as much as thousands of rows do, so a few intervals are cut into many parts.
        parts = _ROWS_PER_CALL // len(wide) + 2
        length = (high[wide] // parts - low[wide] // parts)[:, None]
        ranks = np.minimum(
            low[wide, None] + np.maximum(length, 1) * np.arange(parts + 1), high[wide, None]
        )
        ranks[:, -1] = high[wide]
        values = _float(ranks[:, 1:-1].ravel())
        values = np.where(np.isin(values, codes), np.nextafter(values, np.inf), values)
        results = at(values)[np.arange(len(values)), output[wide].repeat(parts - 1)]
        flipped = (results.reshape(len(wide), -1) > thresholds[wide, None]) == rising[wide, None]
        first = np.c_[flipped, np.ones(len(wide), bool)].argmax(axis=1)
        low[wide], high[wide] = (ranks[np.arange(len(wide)), first + k] for k in (0, 1))
    return np.where(flips, _float(high), np.inf)


def column_name(column: int, names: Sequence[str | int] | None) -> str:
    name = column if names is None else names[column]
    return repr(name) if isinstance(name, str) else f"column {name}"


def _run(outputs: Outputs, rows: Indices, values: Floats) -> Floats:
    try:
        return outputs(rows, values)
    except MismatchError:
        raise
    except (ValueError, TypeError) as error:
        raise MismatchError(
            f"the pipeline refuses values that people can reach ({error!s:.200}); give the rules "
            "the bounds or levels that it needs"
        ) from error


def _differ(a: Floats, b: Floats) -> Any:
    differ = a != b
    with np.errstate(invalid="ignore"):
        differ[differ] = ~np.isclose(a[differ], b[differ], rtol=_ROUNDING, atol=0, equal_nan=True)
    return differ


def _require_monotone(grid: Floats, values: Floats, name: str) -> None:
    if np.isnan(values).any():
        raise MismatchError(
            f"the pipeline gives NaN where {name} is {grid[np.isnan(values)][0]:g}, which people "
            "can reach; give that column bounds or codes"
        )
    highest = np.maximum.accumulate(values)
    if (dips := _differ(highest, values)).any():
        raise MismatchError(
            f"the pipeline's transform of {name} is not monotone (near {grid[dips][0]:g})"
        )


def _rank(values: Floats) -> Any:
    """Floats as whole numbers in the same order, with neighbours one apart."""
    bits = values.view(np.int64)
    return np.where(bits < 0, -(bits & _MAGNITUDE), bits)


def _float(ranks: Any) -> Floats:
    return np.asarray(np.copysign(np.abs(ranks).view(np.float64), ranks))
