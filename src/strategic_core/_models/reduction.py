"""From any model to a linear classifier that decides as it does, for these rows and costs."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from typing import Any, TypeVar

import attrs
import numpy as np

from strategic_core._data.chunks import Block, find_source
from strategic_core._data.rows import read_rows
from strategic_core._data.tables import is_frame, is_sparse
from strategic_core._errors import IncompatibleError, InputError, InputTypeError, StrategicWarning
from strategic_core._game.actions import check_rows
from strategic_core._game.classifier import (
    LinearClassifier,
    exact_scores,
    held_classifier,
    rows_for,
    stated_classifier,
)
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, require_cost_model
from strategic_core._models import probes
from strategic_core._models.cutoff import find_cutoff
from strategic_core._models.queries import MismatchError, ModelFailedError, Queries, find_adapter
from strategic_core._models.reading import matched, narrowed, numeric_columns, reading
from strategic_core._models.slopes import Slopes, central_row, typical_size
from strategic_core._models.surrogate import Surrogate
from strategic_core._models.tables import row_width, stacked
from strategic_core._protocols import ModelAdapter
from strategic_core._types import Floats

C = TypeVar("C", Cost, CostModel)

_ROWS_PER_BLOCK = 64


def as_classifier(
    model: object, X: object, costs: CostModel, pos_label: object
) -> LinearClassifier:
    """The model itself as a LinearClassifier: its score must be affine in every column."""
    require_cost_model(costs)
    found = reduced(model, X, costs, pos_label, whole=True)
    if isinstance(found, LinearClassifier):
        return found
    if not found.unread or not found.names:
        return found.classifier
    return found.classifier.reindex(name for name in found.names if name not in found.unread)


def reduced(
    model: object, X: object, costs: C, pos_label: object, *, whole: bool = False
) -> Surrogate | LinearClassifier:
    """A LinearClassifier if there is no `predict` to follow on these rows, else a Surrogate."""
    if isinstance(model, LinearClassifier) or (adapter := find_adapter(model)) is None:
        return LinearClassifier.from_estimator(model, pos_label=pos_label)
    name, elsewhere = type(model).__name__, find_source(X, None, None) is not None
    held = held_classifier(model) is not None
    if held or all(hasattr(model, stated) for stated in ("coef_", "intercept_", "classes_")):
        weights = stated_classifier(model, pos_label)
        try:
            return _from_weights(name, adapter, weights, X, costs, elsewhere)
        except MismatchError:
            if elsewhere:
                raise
    if elsewhere:
        raise InputTypeError(
            f"A {name} is checked against its own predict, which needs X in memory. Pass a "
            "sample, or a LinearClassifier, such as harden makes from the model and a sample."
        )
    return _from_probes(*matched(name, adapter, X, costs, pos_label), whole)


def _from_weights(
    name: str, adapter: ModelAdapter, stated: LinearClassifier, X: Any, costs: C, elsewhere: bool
) -> Surrogate | LinearClassifier:
    """The model states its weights, so they need no measuring. Its cut-off still does."""
    if elsewhere:
        X = stacked(rows_for(stated, X).sum(functools.partial(_nearest_rows, stated)))
    elif stated.columns is None or not is_frame(X):
        rows_for(stated, X)  # It says what is wrong with a width.
    queries, costs = matched(name, adapter, X, costs, (stated.labels or (-1, 1))[1])
    if elsewhere:  # These rows lack any column that only the costs need.
        costs = costs.without_actions()
    queries = reading(queries, queries.live, queries.live)
    _check_rows(costs, queries)
    try:
        scores, accepted = queries.given()
    except ModelFailedError as error:
        warnings.warn(
            f"{error} Its coef_ and intercept_ are used unchecked, with a cut-off of zero.",
            StrategicWarning,
            stacklevel=4,
        )
        return stated
    wide = stated.reindex(queries.columns) if stated.columns and queries.columns else stated
    slopes = Slopes(queries, scores, wide.coef, typical_size(scores))
    difference = np.abs(scores - wide.decision_function(queries.table))
    if not (difference <= slopes.tolerance(slice(None))).all():
        raise MismatchError(f"The scores of {name} are not those of its coef_.")
    found = _surrogate(slopes, costs, [(scores, accepted)], stated.intercept, None, stated=True)
    return attrs.evolve(found.classifier, columns=stated.columns) if elsewhere else found


def _from_probes(queries: Queries, costs: Any, whole: bool) -> Surrogate:
    reach = probes.reaches(costs, len(queries.places))
    movable = np.flatnonzero(reach).tolist()
    read, names = movable, queries.columns or ()
    unread: list[str] = []
    lasting, whole = whole, whole or len(movable) == len(reach)
    if not movable:
        costs = costs.without_actions()
    if costs.actions is not None and not whole:
        try:  # The rules keep the fixed columns that they need.
            costs = costs.reindex([names[j] for j in movable] if names else ())
        except IncompatibleError as cause:
            try:
                return _from_probes(queries, costs, whole=True)
            except MismatchError as error:
                raise IncompatibleError(
                    f"Under rules, the fixed columns of {queries.name} cannot be set aside. {cause}"
                ) from error
        queries = narrowed(queries, costs.columns or ())
        reach = probes.reaches(costs, len(queries.places))
        read, movable = list(range(len(reach))), np.flatnonzero(reach).tolist()
    if whole:
        read = sorted({*movable, *numeric_columns(queries)})
        unread = [names[j] if names else str(j) for j in sorted({*range(len(reach))} - {*read})]
    queries = reading(queries, read, read if whole else movable)
    if not unread:
        _check_rows(costs, queries)
    scores, accepted = queries.given()
    for row in np.flatnonzero(~np.isfinite(scores))[:1]:
        gaps = f" It has gaps in the columns {lacking}." if (lacking := queries.gaps(row)) else ""
        raise InputError(f"{queries.name} gives row {row} of X the score {scores[row]}.{gaps}")
    slopes, answers = _measured(queries, scores, costs, reach)
    if lasting:  # The classifier will meet other rows.
        slopes = slopes.with_constant_columns()
    answers.insert(0, (scores, accepted))
    offsets = scores - queries.table @ slopes.coef
    if whole:
        slopes.require_constant(offsets, unread)
    constant = float(offsets[central_row(scores)])
    rest = None if whole else _tied(offsets - constant, slopes)
    found = _surrogate(slopes, costs, answers, constant, rest, stated=False)
    fixed = np.flatnonzero(reach == 0)
    return attrs.evolve(
        found, spare=int(fixed[0]) if len(fixed) else None, unread=tuple(unread), names=names
    )


def _measured(
    queries: Queries, scores: Floats, costs: Cost | CostModel, reach: Floats
) -> tuple[Slopes, list[tuple[Floats, Any]]]:
    """The slopes, and the model's answers to the moves of single columns that confirm them."""
    if not reach.any():
        return Slopes.measured(queries, scores, None), []
    if costs.actions is not None and is_sparse(queries.table):
        # Asking the rules about each of many columns is slow, and free moves ask for more.
        with contextlib.suppress(MismatchError):
            return _measured(queries, scores, costs.without_actions(), reach)
    probe = probes.one_column_each(costs, queries.table, reach, row_width(queries.X))
    slopes = Slopes.measured(queries, scores, probe)
    return slopes, [slopes.verified(*probe)]


def _check_rows(costs: Cost | CostModel, queries: Queries) -> None:
    if costs.actions is not None:
        check_rows(costs.actions, read_rows(queries.table, None, one_class=True))


def _surrogate(
    slopes: Slopes,
    costs: Cost | CostModel,
    answers: list[tuple[Floats, Any]],
    constant: float,
    offsets: Floats | None,
    *,
    stated: bool,
) -> Surrogate:
    queries = slopes.queries
    rows = probes.rows_to_move(queries.table, sampled=stated)
    # A fitted centre or a measured intercept passes the largest row's rounding on to all rows.
    noise = 0.0 if stated or costs.actions is None else slopes.rounding(queries.table).max()
    for probe in probes.all_columns_at_once(costs, queries.table, rows, slopes.coef):
        answers.append(slopes.verified(*probe))
        if costs.actions is not None:
            noise = max(noise, slopes.noise(*probe, answers[-1][0]))
    cutoff = find_cutoff(slopes, *map(np.concatenate, zip(*answers, strict=True)))
    classifier = LinearClassifier(
        cutoff.sign * slopes.coef + 0.0,
        cutoff.sign * (constant - cutoff.at) if cutoff.sign else cutoff.at,
        labels=queries.labels,
        columns=queries.columns,
    )
    agreed = (cutoff.at, cutoff.sign) == (0, 1) or (
        not slopes.coef.any() and (constant >= 0) == answers[0][1][0]
    )
    if stated and agreed:
        classifier = attrs.evolve(classifier, intercept=constant)
    elif not (queries.sign < 0 if cutoff.inclusive is None else cutoff.inclusive):
        lower = math.nextafter(classifier.intercept, -math.inf)
        classifier = attrs.evolve(classifier, intercept=lower)
    return Surrogate(
        slopes=slopes,
        classifier=classifier,
        costs=costs,
        offsets=None if offsets is None else cutoff.sign * offsets,
        accepted=answers[0][1],
        stated=stated,
        names=queries.columns or (),
        drift=np.minimum(4 * noise, slopes.tolerance(slice(None))) if noise else 0.0,
    )


def _tied(offsets: Floats, slopes: Slopes) -> Floats:
    """Offsets that differ only by rounding are made equal, so that equal rows stay tied."""
    order = np.argsort(offsets)
    rounding = slopes.rounding(slopes.queries.table)[order] / 4
    starts = np.append(True, np.diff(offsets[order]) > np.minimum(rounding[1:], rounding[:-1]))
    tied = np.empty_like(offsets)
    tied[order] = offsets[order][starts][np.cumsum(starts) - 1]
    return tied


def _nearest_rows(model: LinearClassifier, block: Block) -> list[Any]:
    """Those nearest to the boundary, and the first ones."""
    nearest = np.argsort(np.abs(exact_scores(model, block.X)))[:_ROWS_PER_BLOCK]
    return [block.X[np.union1d(nearest, np.arange(len(nearest)))]]
