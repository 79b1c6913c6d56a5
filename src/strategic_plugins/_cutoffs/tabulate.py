"""`cutoffs`."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import Cost, CostModel, Floats, InputError, Model, checks
from strategic_plugins._cutoffs.family import Family
from strategic_plugins._cutoffs.table import CutoffTable
from strategic_plugins._cutoffs.units import Score, warn_beyond
from strategic_plugins._thresholds.rates import People, bad_rate, bad_rate_bounds
from strategic_plugins._worst_error.sweep import Sweep, shared_coef, worst_cost

_MOST_ROWS = 10_000
_SPLITS = 24


def cutoffs(
    model: Model,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    at: int | ArrayLike = 20,
    sample_weight: object = None,
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
    pos_label: object = None,
    max_splits: int | None = None,
    score: Score = None,
) -> CutoffTable:
    """The acceptance rate, the bad rate and the worst error at each of some cut-offs.

    Parameters
    ----------
    model
        Any fitted binary model with a score, as in `audit`. A row of the table describes
        `CutoffClassifier(model, cutoff)`, which says what the score is.
    X, y
        The rows as the model takes them, and their true labels.
    costs
        The possible costs, in the units of X. A single Cost is a set of one.
    at
        The cut-offs, or how many to spread evenly over the acceptance rates. A model with few
        distinct scores then gets fewer.
    sample_weight
        A weight for each row.
    class_weight
        "balanced", or a weight by label. It weighs errors, and never shares of people.
    pos_label
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    max_splits
        The effort that goes into bringing each worst error and its ceiling together. With 0,
        only the two ends of the set are tried. The default is a short search for a
        linear score or a scorecard on a table in memory, and else 0, as a search then costs most of
        an audit for each row. Audit the cut-off that you choose.
    score
        "probability" or "points", for cut-offs in those units, as in `CutoffClassifier`.

    Returns
    -------
    CutoffTable
        Print it, or call `to_frame`.

    Raises
    ------
    InputError
        If the model gives no score, if its own `predict` is no cut-off on that score, or for any
        reason for which `audit` would.

    Warns
    -----
    StrategicWarning
        If a cut-off in `at` lies beyond every score, gamed or not.

    Examples
    --------
    >>> from strategic_core import Cost, LinearClassifier
    >>> from strategic_plugins import cutoffs
    >>> X, y = [[0.0], [1.5], [2.5], [3.0]], [0, 0, 1, 1]
    >>> table = cutoffs(LinearClassifier([1.0], 0.0), X, y, Cost([1.0]), at=[2.0, 2.75])
    >>> table.acceptance_rate.tolist(), table.acceptance_rate_high.tolist()
    ([0.5, 0.25], [0.75, 0.5])
    >>> table.worst_error.tolist()
    [0.25, 0.0]
    """
    if y is None:
        raise InputError("y is None, but the bad rates and the errors need each row's label.")
    if max_splits is not None:
        max_splits = checks.integer("max_splits", max_splits, at_least=0)
    count = checks.integer("at", at, at_most=_MOST_ROWS) if isinstance(at, numbers.Real) else 0
    given = None if count else np.unique(checks.array("at", at, ndim=(1,)))
    options = {"sample_weight": sample_weight, "class_weight": class_weight, "pos_label": pos_label}
    family = Family.of(model, score, None, X=X, y=y, costs=costs, **options)
    people, coef = People.of(family.base), shared_coef(family.base)
    link, spread = family.link, functools.partial(_spread, weight=people.weight, count=count)
    if link is None:
        stated = points = spread(family.scores) if given is None else given
    else:
        stated = spread(link.probabilities(family.scores)) if given is None else given
        for each in stated[[0, -1]]:
            checks.number("A cut-off on a probability", each, at_least=0, at_most=1)
        points = np.array([link.score(each) for each in stated.tolist()])
    errors = np.array(list(_worst_errors(family, coef, points, max_splits))).T
    if np.isnan(errors).any():
        errors = np.array(_corner_errors(family, people, points))

    dear, cheap = family.enclosing
    ungamed, fewest, most = (
        people.accepted(scores, points) for scores in (family.ungamed.low, dear.low, cheap.high)
    )
    beyond = (people.share(ungamed) == 1) | (people.share(most) == 0)
    if given is not None and beyond.any():
        warn_beyond(given[beyond].tolist(), family.score)
    if coef is None or family.base.costs.per_person or not family.is_exact:
        bad = bad_rate_bounds(fewest, most)
    else:
        bad = people.bad_rates_in_order(family.scores, dear.low, cheap.high, points)
    return CutoffTable(
        cutoff=stated,
        acceptance_rate=people.share(ungamed),
        acceptance_rate_low=people.share(fewest),
        acceptance_rate_high=people.share(most),
        bad_rate=bad_rate(*ungamed),
        bad_rate_low=bad[0],
        bad_rate_high=bad[1],
        worst_error=errors[0],
        worst_error_ceiling=errors[1],
        proven=family.assumption is None,
        assumption=family.assumption,
        class_weighted=bool(people.class_weights[0] != people.class_weights[1]),
        pos_label=(family.base.rows.labels or family.base.model.labels)[1],
    )


def _worst_errors(
    family: Family, coef: Floats | None, points: Floats, max_splits: int | None
) -> Iterator[tuple[float, float]]:
    """With their ceilings; NaN without a search. All rows share the shift of `coef`, if any."""
    base = family.base
    shiftable = family.has_gains and family.in_one_block
    splits = _SPLITS * shiftable if max_splits is None else max_splits
    if coef is not None:
        sweep = Sweep.of(family.scores, base.y, base.weight, 0.0, base.rows.weighted)
    for cutoff in points.tolist():
        game = None
        if not family.is_exact:
            family.confirm(cutoff, game := family.game(cutoff))
        elif family.is_open(cutoff):
            family.learn(cutoff, game := family.game(cutoff))
        if coef is not None and game is None:
            error = worst_cost(_lowered(sweep, cutoff), base.costs.without_actions(), coef)[0]
            yield error, error
        elif coef is not None or splits:
            game = game or (family.shifted(cutoff, base) if shiftable else family.game(cutoff))
            worst = game.worst_error(max_splits=splits)
            yield worst.error, worst.ceiling
        else:
            yield np.nan, np.nan


def _corner_errors(family: Family, people: People, points: Floats) -> tuple[Floats, Floats]:
    """The worst error at the set's two ends, and the ceiling that its enclosure proves."""
    (dear_low, dear_high), (cheap_low, cheap_high), (fewest, _), (_, most) = (
        [people.accepted(scores, points) for scores in (each.low, each.high)]
        for each in (*(family.best[cost] for cost in family.members), *family.enclosing)
    )
    ceiling = people.error(most[0], fewest[1])
    if family.base.costs.per_person:
        return people.error(cheap_low[0], dear_high[1]), ceiling
    errors = people.error(dear_low[0], dear_high[1]), people.error(cheap_low[0], cheap_high[1])
    return np.maximum(*errors), ceiling


def _lowered(sweep: Sweep, by: float) -> Sweep:
    """The same sorted rows, with every score lower."""
    positives, negatives = (
        attrs.evolve(each, gaps=each.gaps + by) for each in (sweep.positives, sweep.negatives)
    )
    return attrs.evolve(sweep, positives=positives, negatives=negatives, intercept=-by)


def _spread(scores: Floats, weight: Floats, count: int) -> Floats:
    """Round numbers near evenly spaced quantiles of the scores, no two of which decide alike."""
    counted = np.flatnonzero((weight > 0) & np.isfinite(scores))
    if not len(counted):
        return np.zeros(1)
    order = counted[np.argsort(scores[counted])]
    ranked, running = scores[order], np.cumsum(weight[order])
    shares = (np.arange(count) + np.array([[0.45], [0.55]])) / count
    lows, highs = ranked[np.searchsorted(running, shares * running[-1])]
    # Those with the top score can be parted only from those below them.
    lows = np.minimum(lows, ranked[max(np.searchsorted(ranked, ranked[-1]) - 1, 0)])
    highs = np.maximum(highs, ranked[np.searchsorted(ranked, lows, "right") % len(ranked)])
    points = np.sort([_roundest(*ends) for ends in zip(lows, highs, strict=True)])
    return points[np.unique(np.searchsorted(ranked, points), return_index=True)[1]]


def _roundest(low: float, high: float) -> float:
    """A number with few digits in the middle half of this interval."""
    middle = float(low / 2 + high / 2)
    rounded = (float(f"{middle:.{digits}e}") for digits in range(17))
    return next(each for each in rounded if abs(each - middle) <= (high - low) / 4)
