"""The worst case of any model."""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._auditing.confidence import class_weighted, clopper_pearson
from strategic_core._auditing.outcomes import Tally, burdens, group_codes
from strategic_core._auditing.report import Diagnostics, Report
from strategic_core._data.chunks import Block
from strategic_core._data.class_weights import ClassWeight
from strategic_core._data.columns import require_distinct
from strategic_core._data.rows import require_labels
from strategic_core._errors import MismatchError, StrategicWarning
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, as_cost_model
from strategic_core._model_protocols import Model, Responder
from strategic_core._reading.binding import bind
from strategic_core._reading.bound import BoundModel
from strategic_core._reading.game import DEFAULT_SPLITS, Game, checked_verdict, deadline_of, fields
from strategic_core._reading.respond import checked_response
from strategic_core._reading.verdict import Verdict, WorstError
from strategic_core._registry.registry import default_registry
from strategic_core._returns import broken

# A maximizer may add up the weights in its own order, and so be off by this much.
_ROUNDING = 1e-9
# Of a larger block, evenly spaced rows are replayed.
_MOST_VALUES_REPLAYED = 1 << 22


def audit(
    model: Model,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    sample_weight: object = None,
    class_weight: ClassWeight = None,
    pos_label: object = None,
    groups: object = None,
    confidence: float = 0.95,
    max_splits: int = DEFAULT_SPLITS,
    time_limit: float | None = None,
    progress: bool = False,
) -> Report:
    """How a model fares on these rows when people game it at the worst of the costs.

    Parameters
    ----------
    model
        Any fitted binary model: a LinearClassifier, a Pipeline, a tree ensemble, a scorecard, or
        anything with `predict` once each movable column has steps or levels.
    X
        The rows as the model takes them: an array, a sparse matrix, or a pandas, polars or Dask
        frame, with any text and gaps.
    y
        Each row's true label.
    costs
        The possible costs, in the units of X. A single Cost is a set of one.
    sample_weight
        A weight for each row.
    class_weight
        "balanced", or a weight by label. It weighs errors, and never shares of people.
    pos_label
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    groups
        A label for each row by which to break down the outcomes, or several as columns. Rows
        with a gap form the group "(missing)".
    confidence
        The level of `error_bound`.
    max_splits
        The effort that goes into bringing `worst_error` and its ceiling together.
    time_limit
        Seconds after which the searches stop. The figures stay true, with a wider gap.
    progress
        Show a progress bar. It needs tqdm.

    Returns
    -------
    Report
        Print it for a summary.

    Raises
    ------
    MismatchError
        If the model cannot be read exactly under these costs. The message says what would help.
    TooManyMovesError
        If the model or the moves are past a stated limit.
    InputError
        For any other argument that cannot be used.

    Warns
    -----
    StrategicWarning
        If the search leaves rows undecided, or if a chosen cut-off lies beyond every score.

    Examples
    --------
    >>> from strategic_core import Cost, LinearClassifier, audit
    >>> model = LinearClassifier([1.0], -2.0)  # accepts from 2 upward
    >>> report = audit(model, [[0.0], [1.5], [2.5], [3.0]], [0, 0, 1, 1], Cost([1.0]))
    >>> report.clean_error, report.worst_error
    (0.0, 0.25)
    """
    require_labels(y)
    confidence = checks.number("confidence", confidence, above=0, below=1)
    max_splits = checks.integer("max_splits", max_splits, at_least=0)
    tqdm = checks.extra("tqdm", name="progress") if progress else None
    deadline = deadline_of(time_limit)
    given = {"y": y, "sample_weight": sample_weight, "pos_label": pos_label, "groups": groups}
    bound, rows = bind(model, X, as_cost_model(costs), **given)
    require_distinct(columns := bound.columns, "The gain cannot be told by feature")
    coded = None if groups is None else group_codes(rows.groups, rows.n_rows)
    game = Game(**fields(bound, rows, class_weight, deadline))
    with contextlib.ExitStack() as stack:
        if tqdm:
            bar = tqdm.tqdm(desc="audit", unit=" steps")
            game.on_step = stack.enter_context(bar).update
        worst, verdict = _attained(game, game.worst_error(max_splits=max_splits))
        if game.coef is not None or game.costs.is_diagonal:
            dear, cheap = game.verdicts(*game.enclosure)
        else:  # No two costs enclose the set, so the ranges are those of any moves at all.
            dear, cheap = Verdict(accepted=game.accepted), Verdict(accepted=game.weight >= 0)
        diagnostics = _diagnostics(game, worst)
    distances = diagnostics.pop("distances", np.full(len(game.y), np.nan))
    burden = burdens(game, worst.positives_cost, distances)
    tally = Tally.of(game, verdict, dear, cheap, burden, diagnostics.pop("horizon", np.inf), coded)
    doubts = [each.undecided for each in (verdict, dear, cheap) if each.undecided is not None]
    if n_undecided := int(np.sum(np.any(doubts, axis=0))):
        warnings.warn(
            f"{n_undecided:,} rows are undecided, so the worst error is only known to lie between "
            f"{worst.error:.1%} and {worst.ceiling:.1%}. Judge by worst_error_ceiling. A longer "
            "time_limit, shorter reaches or steps would settle more.",
            StrategicWarning,
            stacklevel=2,
        )
    ungamed = tally.overall.ungamed
    return Report(
        clean_error=ungamed.error,
        worst_error=worst.error,
        worst_error_ceiling=worst.ceiling,
        error_bound=_error_bound(game, worst.ceiling, class_weight, confidence),
        confidence=confidence,
        worst_cost=attrs.evolve(worst.cost, columns=columns),
        worst_cost_of_positives=attrs.evolve(worst.positives_cost, columns=columns),
        outcomes=attrs.evolve(tally.overall.gamed, error=worst.error),
        by_group={name: each.gamed for name, each in tally.by_group.items()},
        ungamed=ungamed,
        ungamed_by_group={name: each.ungamed for name, each in tally.by_group.items()},
        ranges=tally.overall.ranges,
        ranges_by_group={name: each.ranges for name, each in tally.by_group.items()},
        labels=game.rows.labels or (None, 1 if pos_label is None else pos_label),
        costs=game.costs,
        reading=game.reading.description,
        proven=game.assumption is None,
        assumption=game.assumption,
        n_undecided=n_undecided,
        class_weights=game.class_weights,
        **diagnostics,
    )


def _attained(game: Game, worst: WorstError) -> tuple[WorstError, Verdict]:
    """The maximizer's claim, held against the verdicts, and those against the model's predict."""
    positives, negatives = game.verdicts(worst.positives_cost, worst.cost)
    error = game.error(positives, negatives)
    if error > worst.ceiling + _ROUNDING:
        raise broken(game.reading, "the search", f"gave a ceiling below the error of {error}")
    if abs(error - worst.error) > _ROUNDING:  # A responder may have learnt more since.
        worst = attrs.evolve(worst, error=error, ceiling=max(worst.ceiling, error))
    if game.model.sample.raw is not None and getattr(game.reading, "has_predict", True):
        for cost in dict.fromkeys([worst.cost, worst.positives_cost]):
            game.map(functools.partial(_replay, game.model, cost))
    if positives is negatives:
        return worst, negatives
    positive = game.y > 0
    undecided = [np.False_ if v.undecided is None else v.undecided for v in (positives, negatives)]
    accepted = np.where(positive, positives.accepted, negatives.accepted)
    return worst, Verdict(accepted=accepted, undecided=np.where(positive, *undecided))


def _replay(model: BoundModel, cost: Cost, block: Block, responder: Responder) -> None:
    """Those who are said to get in by a move must get in by the one that `respond` gives."""
    if model.model is not model.final and (responder.accepted != model.accepts(block)).any():
        raise broken(responder, "accepted", f"is not what the predict of {model.name} says")
    rows = np.flatnonzero(~responder.accepted)
    rows = rows[:: len(rows) * block.X.shape[1] // _MOST_VALUES_REPLAYED + 1]
    rows = rows[checked_verdict(responder, cost, rows).certain] if len(rows) else rows
    if not len(rows):
        return
    accepted = model.accepts(block.take(rows), checked_response(responder, cost, block, rows))
    if not accepted.all():
        raise MismatchError(
            f"{model.name} rejects row {block.start + rows[accepted.argmin()]} after a move that "
            "should get it accepted, so it was not read rightly. Its predict must give a row the "
            "same answer every time, whatever other rows come with it."
        )


def _diagnostics(game: Game, worst: WorstError) -> dict[str, Any]:
    """A later plugin's figure replaces an earlier one's, and their notices add up."""
    notices = *game.model.notices, *getattr(game.reading, "notices", ())
    found: dict[str, Any] = {"notices": notices}
    for diagnostic in default_registry().diagnostics.values():
        answer: Any = diagnostic(game, worst)
        if not isinstance(answer, Mapping) or answer.keys() - Diagnostics.__annotations__.keys():
            raise broken(diagnostic, "the diagnostic", f"returned {answer!r:.60}, not Diagnostics")
        found |= {**answer, "notices": (*found["notices"], *answer.get("notices", ()))}
    return found


def _error_bound(
    game: Game, ceiling: float, class_weight: ClassWeight, confidence: float
) -> float | None:
    if game.sample_weighted:
        return None
    counted, factors = game.weight > 0, game.class_weights
    n_rows, positives = (int(np.count_nonzero(rows)) for rows in (counted, counted & (game.y > 0)))
    if factors[0] == factors[1]:
        return clopper_pearson(round(ceiling * n_rows), n_rows, confidence)
    weights = None if isinstance(class_weight, str) else factors
    return class_weighted(ceiling, (n_rows - positives, positives), weights, confidence)
