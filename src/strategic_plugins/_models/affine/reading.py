"""Reading a model as weights and a cut-off, and checking that against its own answers.

A model that states its weights needs only its cut-off found. Any other has its slopes measured on
moves as long as people can make. The columns that cannot move may do anything: what they add to a
row's score is simply part of that row's gap.
"""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    BoundModel,
    CostModel,
    Floats,
    Indices,
    InputError,
    LinearClassifier,
    Mask,
    MismatchError,
    Responder,
)
from strategic_plugins._adapters.known import assumption, has_own_predict
from strategic_plugins._models.affine import probes
from strategic_plugins._models.affine.cutoff import Cutoff, find_cutoff
from strategic_plugins._models.affine.free import FreeResponder
from strategic_plugins._models.affine.queries import Queries
from strategic_plugins._models.affine.scores import ForeignModel, Scores
from strategic_plugins._models.affine.slopes import Slopes, central_row, typical_size
from strategic_plugins._models.affine.under_rules import RuledResponder
from strategic_plugins._models.paced import PacedResponder
from strategic_plugins._moves import bracket
from strategic_plugins._shared.arrays import dense, is_sparse, spaced
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.pacing import (
    FEW_COLUMNS,
    MANY_COLUMNS,
    READING_SHARE,
    batches,
    needs_pacing,
)

# A model's scores and decisions on some rows.
Answers = tuple[Floats, Mask]


def read_affine(model: BoundModel) -> LinearReading | AffineReading | None:
    if model.sample.raw is None:  # Only our own classifier keeps no rows in the caller's form.
        own: Any = model.final
        shifted = attrs.evolve(own, intercept=own.intercept - model.cutoff) if model.cutoff else own
        policy = "that predict cuts its score, since it is overridden"
        assumed = policy if has_own_predict(own) else None
        return LinearReading(shifted, model.costs, assumed, deadline=model.deadline)
    if model.adapter.decision_function is None:
        return None
    _require_numbers(model)
    model = attrs.evolve(model, keeps_float32=False)
    queries = Queries.of(model, model.sample)
    stated = _stated_weights(model)
    try:
        given = bracket.answers(model, model.sample)
    except InputError as error:
        if stated is None or error.__cause__ is None:  # The model itself has raised nothing.
            raise
        warn(f"{error} Its coef_ and intercept_ are used unchecked, with a cut-off of zero.")
        return LinearReading(
            stated, model.costs, "that predict cuts its coef_ at zero", False, model.deadline
        )
    if not np.isfinite(given[0]).all():
        raise MismatchError(f"The score of {model.name} is not finite for every row.")
    if stated is not None:
        with contextlib.suppress(MismatchError):
            return _from_weights(queries, given, stated)
    return _from_probes(queries, given, np.flatnonzero(probes.probed_reach(model)))


read_affine.reads_linear = True  # type: ignore[attr-defined]


@attrs.frozen(eq=False)
class LinearReading:
    """A classifier that is taken at its word."""

    classifier: LinearClassifier
    costs: CostModel
    assumption: str | None
    has_predict: bool = True
    deadline: float = math.inf
    description = "as a linear score, from its weights"

    @property
    def coef(self) -> Floats:
        return self.classifier.coef

    @property
    def intercept(self) -> float:
        return self.classifier.intercept

    def responder(self, block: Block, /) -> Responder:
        gaps = -self.classifier.scores(block.X)
        return _responder(Scores(self.classifier, block.X, gaps), block, self.costs, self.deadline)

    def as_classifier(self) -> LinearClassifier:
        return self.classifier


@attrs.frozen(eq=False, kw_only=True)
class AffineReading:
    """A move changes the model's score by `slopes` times it, and `cutoff` cuts that score.

    If `stated`, the `classifier` gives the whole score. If not, its intercept is only typical.
    `noise` is how far scores were seen to stray. `given` are the answers for the sample.
    """

    model: BoundModel
    slopes: Floats
    typical: float
    cutoff: Cutoff
    classifier: LinearClassifier
    stated: bool
    noise: float
    given: Answers

    @property
    def description(self) -> str:
        if self.stated:
            return "as a linear score, from its weights"
        return "as a score that is linear in what can move, from probes"

    @functools.cached_property
    def assumption(self) -> str | None:
        needs = dict.fromkeys(np.flatnonzero(self.model.reach).tolist(), "affine")
        return assumption(self.model, "linear", needs, "predict cuts a linear score")

    @property
    def coef(self) -> Floats:
        return self.classifier.coef

    @property
    def intercept(self) -> float:
        return self.classifier.intercept

    @property
    def notices(self) -> tuple[str, ...]:
        if self.stated or self.slopes.any() or not (self.model.reach.any() and self.assumption):
            return ()
        return (
            "No move that was tried changed the score, so it is taken to ignore what can move. "
            "Probes can miss a narrow range of values that the model treats otherwise.",
        )

    def responder(self, block: Block, /) -> Responder:
        model, queries = self.model, Queries.of(self.model, block)
        probed = block.X is model.sample.X
        scores, accepted = self.given if probed else bracket.answers(model, block)
        slopes = Slopes(queries, scores, self.slopes, self.typical)
        if not probed and not self.stated:
            _joint_moves(slopes, stated=False)
        rounding, tolerance = slopes.rounding(queries.table), slopes.tolerance(slice(None))
        if self.stated:
            gaps = -self.classifier.scores(queries.table)
        elif self.cutoff.sign:
            gaps = _tied(self.cutoff.sign * (self.cutoff.at - scores), rounding / 4)
        else:
            gaps = np.full(len(scores), -self.cutoff.at)
        # How far a moved row's score may be from our line, beyond the rounding of its own terms.
        drift = np.minimum(4 * self.noise, tolerance)
        # A row that rounding puts across the boundary goes to the side that the model says.
        wrong = np.flatnonzero((gaps <= 0) != accepted)
        for row in wrong[np.abs(gaps[wrong]) > 4 * tolerance[wrong]][:1]:
            raise MismatchError(
                f"The predict of {model.name} does not follow its score at row "
                f"{block.start + row}, so it is no cut-off on an affine score."
            )
        drift[wrong] += np.abs(gaps[wrong]) + rounding[wrong]
        gaps[wrong] = np.where(accepted[wrong], 0, rounding[wrong] / 64)
        margin = rounding if model.costs.actions is None else 4 * rounding + drift
        foreign = ForeignModel(
            model.name, queries.accepts, queries.with_missing, margin, tolerance, self.stated
        )
        lacking = Scores(self.classifier, queries.table, gaps, foreign)
        return _responder(lacking, block, model.costs, model.deadline)

    def as_classifier(self) -> LinearClassifier:
        """The whole model, with the weights of the fixed columns too, to meet other rows."""
        if self.stated:
            return self.classifier
        model = self.model
        queries, X = Queries.of(model, model.sample), model.sample.X
        numeric: Any = (
            np.isfinite(X).all(axis=0) if isinstance(X, np.ndarray) else np.ones(X.shape[1], bool)
        )
        numeric[list(model.levels)] = False
        names = model.columns or tuple(map(str, range(len(numeric))))
        unread = [name for name, kept in zip(names, numeric, strict=True) if not kept]
        whole = _from_probes(queries, self.given, np.flatnonzero(numeric), unread).classifier
        if unread and model.columns:
            return whole.reindex(name for name in names if name not in unread)
        return whole


def _responder(scores: Scores, block: Block, costs: CostModel, deadline: float) -> Responder:
    if costs.actions is None:
        return FreeResponder(scores)
    whole = RuledResponder.of(scores, costs.enclosure(scores.X.shape[1])[1])
    if not needs_pacing(len(block.y), deadline):
        return whole
    responder = PacedResponder(deadline, block, whole.accepted, whole.take)
    responder.gaps = whole.gaps
    return responder


def _require_numbers(model: BoundModel) -> None:
    X: Any = model.sample.X
    reach = probes.probed_reach(model)
    missing = (
        X.indices[np.isnan(X.data)] if is_sparse(X) else np.flatnonzero(np.isnan(X).any(axis=0))
    )
    for j in (j for j in [*missing.tolist(), *model.levels] if reach[j]):
        raise MismatchError(
            f"The column {model.columns[j] if model.columns else j!r} can move and holds gaps or "
            f"levels, so no one slope of {model.name} describes it."
        )


def _stated_weights(model: BoundModel) -> LinearClassifier | None:
    """Over the block's columns, for a model with scikit-learn's `coef_` and `intercept_`."""
    fitted: Any = model.model
    if not (hasattr(fitted, "coef_") and hasattr(fitted, "intercept_")) or model.levels:
        return None
    weights, intercept = np.ravel(dense(fitted.coef_)), float(np.ravel(fitted.intercept_)[0])
    if len(weights) != len(model.inputs):
        raise InputError(
            f"The classifier has {len(weights)} features, but X has {len(model.inputs)} columns. "
            "Give X the features that it was made for."
        )
    coef = np.zeros(model.sample.X.shape[1])
    coef[list(model.inputs)] = model.sign * weights
    # scikit-learn gives a score of zero to `classes_[0]`, and our estimator to the favoured label.
    strict = model.sign > 0 and not isinstance(getattr(fitted, "classifier_", 0), LinearClassifier)
    intercept = math.nextafter(intercept, -math.inf) if strict else model.sign * intercept
    return LinearClassifier(coef, intercept, labels=model.labels, columns=model.columns)


def _from_weights(queries: Queries, given: Answers, stated: LinearClassifier) -> AffineReading:
    slopes = Slopes(queries, given[0], stated.coef, typical_size(given[0]))
    difference = np.abs(given[0] - stated.scores(queries.table))
    if not (difference <= slopes.tolerance(slice(None))).all():
        raise MismatchError(f"The scores of {queries.model.name} are not those of its coef_.")
    return _with_cutoff(slopes, [given], stated.intercept, stated=True)


def _from_probes(
    queries: Queries, given: Answers, columns: Indices, unread: list[str] | None = None
) -> AffineReading:
    """The slopes of these columns. With `unread`, they must explain all of each score."""
    slopes, answers = _measured(queries, given[0], columns, queries.model.costs)
    if probe := probes.to_zero(queries.model, queries.table):
        slopes.verified(*probe)
    if unread is not None:
        slopes = slopes.with_constant_columns(columns)
    offsets = given[0] - queries.table @ slopes.coef
    if unread is not None:
        slopes.require_constant(offsets, columns, unread)
    constant = float(offsets[central_row(given[0])])
    return _with_cutoff(slopes, [given, *answers], constant, stated=False)


def _measured(
    queries: Queries, scores: Floats, columns: Indices, costs: CostModel
) -> tuple[Slopes, list[Answers]]:
    """The slopes, and the model's answers to the moves of single columns that confirm them."""
    if not (reach := probes.probed_reach(queries.model)).any():
        return Slopes.measured(queries, scores, columns, None), []
    if costs.actions is not None:
        # Free moves ask for more, and asking the rules about each column is slow.
        with contextlib.suppress(MismatchError):
            return _measured(queries, scores, columns, costs.without_actions())
        if len(movable := np.flatnonzero(reach)) > MANY_COLUMNS:
            few = spaced(movable, FEW_COLUMNS)
            probe = probes.one_column_each(
                costs, queries.table, reach * np.isin(range(len(reach)), few)
            )
            Slopes.measured(queries, scores, few, probe).verified(*probe)
    probe = probes.one_column_each(costs, queries.table, reach)
    slopes = Slopes.measured(queries, scores, columns, probe)
    return slopes, [slopes.verified(*probe)]


def _joint_moves(slopes: Slopes, *, stated: bool) -> tuple[list[Answers], float]:
    """The answers to moves of all columns at once, and the most that their scores stray."""
    table, costs = slopes.queries.table, slopes.queries.model.costs
    if not slopes.queries.model.reach.any():
        return [], 0.0
    # A fitted centre or a measured intercept passes the largest row's rounding on to all rows.
    answers, noise = [], 0.0 if stated else float(slopes.rounding(table).max())
    rows = probes.rows_to_move(table, sampled=stated)
    for span in batches(len(rows), slopes.queries.model.deadline, READING_SHARE):
        for probe in probes.all_columns_at_once(costs, table, rows[span], slopes.coef):
            answers.append(slopes.verified(*probe))
            noise = max(noise, slopes.noise(*probe, answers[-1][0]))
    return answers, noise


def _with_cutoff(
    slopes: Slopes, answers: list[Answers], constant: float, *, stated: bool
) -> AffineReading:
    model, (more, noise) = slopes.queries.model, _joint_moves(slopes, stated=stated)
    cutoff = find_cutoff(slopes, *map(np.concatenate, zip(*answers, *more, strict=True)))
    intercept = cutoff.sign * (constant - cutoff.at) if cutoff.sign else cutoff.at
    # A stated intercept already settles ties, so it is kept if the cut-off agrees with it.
    agreed = (cutoff.at, cutoff.sign) == (0, 1) or (
        not slopes.coef.any() and (constant >= 0) == answers[0][1][0]
    )
    if stated and agreed:
        intercept = constant
    # Our classifier accepts a score of zero, so a model that rejects ties needs a lower one.
    elif not (model.sign < 0 if cutoff.inclusive is None else cutoff.inclusive):
        intercept = math.nextafter(intercept, -math.inf)
    labels = None if model.labels[0] is None else model.labels
    return AffineReading(
        model=model,
        slopes=slopes.coef,
        typical=slopes.typical,
        cutoff=cutoff,
        classifier=LinearClassifier(
            cutoff.sign * slopes.coef + 0.0, intercept, labels=labels, columns=model.columns
        ),
        stated=stated,
        noise=noise,
        given=answers[0],
    )


def _tied(gaps: Floats, rounding: Floats) -> Floats:
    """Gaps that differ only by rounding are made equal, so that equal rows stay tied."""
    order = np.argsort(gaps)
    starts = np.diff(gaps[order]) > np.minimum(rounding[order][1:], rounding[order][:-1])
    starts = np.append(True, starts)
    tied = np.empty_like(gaps)
    tied[order] = gaps[order][starts][np.cumsum(starts) - 1]
    return tied
