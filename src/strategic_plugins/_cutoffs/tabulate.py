"""`cutoffs`."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import Cost, CostModel, Floats, InputError, Model, checks
from strategic_plugins._cutoffs.family import Family
from strategic_plugins._cutoffs.table import CutoffTable
from strategic_plugins._cutoffs.units import Score, warn_beyond
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.pacing import deadline_of, steps_shown
from strategic_plugins._thresholds.rates import People, bad_rate, bad_rate_bounds
from strategic_plugins._worst_error.sweep import Sweep, shared_coef, worst_cost

_MOST_ROWS = 10_000
# By default, the search at a cut-off gets more of these splits while its gap is wider than this.
_SPLITS, _CLOSE_ENOUGH = (24, 100, 300), 0.025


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
    time_limit: float | None = None,
    progress: bool = False,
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
        only the two ends of the set are tried. By default, a cut-off's search goes on while the
        two are more than 2.5 points apart, up to the effort of an audit.
    score
        "probability" or "points", for cut-offs in those units, as in `CutoffClassifier`.
    time_limit
        Seconds after which the searches stop. The figures stay true, with wider ranges and gaps.
    progress
        Show a progress bar. It needs tqdm.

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
        If a cut-off in `at` lies beyond every score, gamed or not, or if the time runs out.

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
    options |= {"X": X, "y": y, "costs": costs, "deadline": deadline_of(time_limit)}
    with steps_shown(progress, "cutoffs") as step:
        family = Family.of(model, score, None, **options, on_step=step)
        return _table(family, given, count, max_splits)


def _table(family: Family, given: Floats | None, count: int, max_splits: int | None) -> CutoffTable:
    """At the `given` cut-offs, or else at `count` of them."""
    people, coef = People.of(family.base), shared_coef(family.base)
    link, spread = family.link, functools.partial(_spread, weight=people.weight, count=count)
    if link is None:
        stated = points = spread(family.scores) if given is None else given
    else:
        stated = spread(link.probabilities(family.scores)) if given is None else given
        for each in stated[[0, -1]]:
            checks.number("A cut-off on a probability", each, at_least=0, at_most=1)
        points = np.array([link.score(each) for each in stated.tolist()])
    family.prepare(points.max() if family.is_exact else np.inf)
    errors = _worst_errors(family, people, coef, points, max_splits)

    if family.base.model.out_of_time() and (errors[1] > errors[0]).any():
        warn(
            "The time ran out, so each worst error is only known to lie between worst_error and "
            "worst_error_ceiling. Judge by the ceiling, or give a longer time_limit."
        )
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
    family: Family, people: People, coef: Floats | None, points: Floats, max_splits: int | None
) -> Floats:
    """With their ceilings. All rows share the shift of `coef`, if there is one."""
    base, found = family.base, np.full((2, len(points)), np.nan)
    shiftable = family.has_gains and family.in_one_block
    if coef is not None:
        sweep = Sweep.of(family.scores, base.y, base.weight, 0.0, base.rows.weighted)
    corners = functools.partial(_corner_errors, family, people, points)
    gaps = np.diff(corners(), axis=0)[0] if coef is None else np.zeros(len(points))
    for k in np.argsort(-gaps, kind="stable").tolist():  # The widest first, should time run out.
        game, cutoff = None, float(points[k])
        if base.step() and (coef is None or family.is_open(cutoff) or not family.is_exact):
            family.settle_ungamed(cutoff)
            continue
        if not family.is_exact:
            family.confirm(cutoff, game := family.game(cutoff))
        elif family.is_open(cutoff):
            family.learn(cutoff, game := family.game(cutoff))
        if coef is not None and game is None:
            found[:, k] = worst_cost(_lowered(sweep, cutoff), base.costs.without_actions(), coef)[0]
            continue
        wanted = shiftable or gaps[k] > _CLOSE_ENOUGH if max_splits is None else max_splits
        if not wanted and coef is None:
            continue
        for each in _SPLITS if max_splits is None else [max_splits]:
            game = game or (family.shifted(cutoff, base) if shiftable else family.game(cutoff))
            worst = game.worst_error(max_splits=each)
            found[:, k] = np.fmax(found[0, k], worst.error), np.fmin(found[1, k], worst.ceiling)
            if found[1, k] - found[0, k] <= _CLOSE_ENOUGH:
                break
    return np.where(np.isnan(found), corners(), found) if np.isnan(found).any() else found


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
