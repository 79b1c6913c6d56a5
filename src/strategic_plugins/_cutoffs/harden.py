"""`harden`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any, Literal, overload

import numpy as np

from strategic_core import (
    ConstantClassifierWarning,
    Cost,
    CostModel,
    Game,
    InputError,
    LinearClassifier,
    Model,
)
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._cutoffs.burden import CutoffBurden
from strategic_plugins._cutoffs.classifier import CutoffClassifier
from strategic_plugins._cutoffs.doubts import show_rows
from strategic_plugins._cutoffs.family import Family, game_of
from strategic_plugins._cutoffs.limits import RateLimits
from strategic_plugins._cutoffs.search import CutoffSearch
from strategic_plugins._cutoffs.units import Score
from strategic_plugins._refine.goal import constancy, named
from strategic_plugins._refine.verbs import checked_goal
from strategic_plugins._scorecard.card import Scorecard
from strategic_plugins._shared.messages import warn
from strategic_plugins._shared.pacing import deadline_of, steps_shown

ClassWeight = Mapping[Any, float] | Literal["balanced"] | None


@overload
def harden(
    model: LinearClassifier,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    sample_weight: object = None,
    class_weight: ClassWeight = None,
    pos_label: object = None,
    max_burden: float | None = None,
    max_acceptance_rate: float | None = None,
    max_bad_rate: float | None = None,
    score: None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> LinearClassifier: ...
@overload
def harden(
    model: Model,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    sample_weight: object = None,
    class_weight: ClassWeight = None,
    pos_label: object = None,
    max_burden: float | None = None,
    max_acceptance_rate: float | None = None,
    max_bad_rate: float | None = None,
    score: Score = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> LinearClassifier | Scorecard | CutoffClassifier: ...
def harden(
    model: Model,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    sample_weight: object = None,
    class_weight: ClassWeight = None,
    pos_label: object = None,
    max_burden: float | None = None,
    max_acceptance_rate: float | None = None,
    max_bad_rate: float | None = None,
    score: Score = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> LinearClassifier | Scorecard | CutoffClassifier:
    """`model` with the cut-off that has the least worst-case 0-1 error on these rows.

    It keeps its own cut-off if none is better, and else gets the middle of the widest range of best
    ones. Scores that differ only by rounding count as tied. For a model that is linear in all its
    columns, without rules or limits on the rates, the result is exact. Otherwise it is the best
    that a few audits find. The limits hold on these rows, unless it warns that the model was only
    probed: judge the result on others.

    Parameters
    ----------
    model
        Any fitted binary model with a score, as in `audit`. It is not changed.
    X, y
        The rows as the model takes them, and their true labels.
    costs
        The possible costs, in the units of X. A single Cost is a set of one.
    sample_weight
        A weight for each row.
    class_weight
        "balanced", or a weight by label. It weighs errors, and never the limited rates.
    pos_label
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    max_burden
        The most that `audit` may report as the social burden. Under rules, or for a model that is
        not linear, it limits `burden_with_recourse`, and every positive who has a way in under
        `model` keeps one. For trees and enumerated models, a move of over 100 times the reach,
        and over a distance of 100, counts as no way in.
    max_acceptance_rate
        The greatest share of people that may be accepted, under any cost in the set.
    max_bad_rate
        The greatest share of negatives among the accepted, under any cost in the set. Accepting
        nobody meets it.
    score
        "probability" or "points", for a `CutoffClassifier` with its cut-off in those units.
    time_limit
        Seconds after which the search stops, with a warning. The result is then the best cut-off
        that is proven to meet the limits, and the model's own unless another is proven better.
    progress
        Show a progress bar. It needs tqdm.

    Returns
    -------
    LinearClassifier, Scorecard or CutoffClassifier
        The first for a model that is linear in all its columns, the second for a Scorecard, and
        the last for any other. Under rules with a set that is no box, only a LinearClassifier gets
        the first.

    Raises
    ------
    IncompatibleError
        If no cut-off was found that meets all the limits, or if `max_burden` is set and the
        cheapest ways in are too many to search.
    InputError
        If the model gives no score, if its own `predict` is no cut-off on that score, or for any
        reason for which `audit` would.

    Warns
    -----
    ConstantClassifierWarning
        If the result gives all or nearly all rows the same outcome.
    StrategicWarning
        If the reading of the model is not proven, with what it assumes; or if the result is a
        LinearClassifier, and the model has a `predict` of your own.

    Examples
    --------
    >>> from strategic_core import Cost, LinearClassifier, audit
    >>> from strategic_plugins import harden
    >>> X, y, cost = [[0.0], [1.5], [2.5], [3.0]], [0, 0, 1, 1], Cost([1.0])
    >>> model = LinearClassifier([1.0], -2.0)  # accepts from 2 upward, and people can add 1
    >>> audit(model, X, y, cost).worst_error
    0.25
    >>> round(harden(model, X, y, cost).intercept, 6)
    -3.0
    >>> round(harden(model, X, y, cost, max_acceptance_rate=0.25).intercept, 6)
    -3.75
    """
    deadline = deadline_of(time_limit)
    with steps_shown(progress, "harden") as step:
        result, doubt = hardened(
            model,
            X,
            y,
            costs,
            sample_weight=sample_weight,
            class_weight=class_weight,
            pos_label=pos_label,
            max_burden=max_burden,
            max_acceptance_rate=max_acceptance_rate,
            max_bad_rate=max_bad_rate,
            score=score,
            deadline=deadline,
            on_step=step,
        )
    if doubt:
        warnings.warn(doubt, ConstantClassifierWarning, stacklevel=2)
    return result


def hardened(
    model: Model,
    X: object,
    y: object,
    costs: Any,
    *,
    max_burden: float | None = None,
    max_acceptance_rate: float | None = None,
    max_bad_rate: float | None = None,
    score: Score = None,
    deadline: float = np.inf,
    on_step: Callable[[], object] = lambda: None,
    **options: Any,
) -> tuple[LinearClassifier | Scorecard | CutoffClassifier, str | None]:
    """The result of `harden`, and the text of its warning of a constant, which is not given."""
    limits = RateLimits.of(max_acceptance_rate, max_bad_rate, max_burden)
    options = {"sample_weight": None, "class_weight": None, "pos_label": None, **options}
    given = {"X": X, "y": y, "costs": costs, "deadline": deadline, "on_step": on_step, **options}
    family, linear = None, None
    base: Game | None = None
    if score is not None or has_own_predict(model):  # This also refuses to drop a policy.
        base = (family := Family.of(model, score, **given)).base
    elif not isinstance(model, LinearClassifier):
        base = game_of(model, **given)
    weights = base is None or base.coef is not None or hasattr(base.reading, "as_classifier")
    # Under rules, the search for weights would take the box around any other set.
    boxed = isinstance(costs, CostModel) and costs.actions is not None and not costs.is_box
    # Under rules that search is many audits, and only the one for any model can stop in time.
    timed = deadline < np.inf and getattr(costs, "actions", None) is not None
    if weights and not (boxed or score or getattr(model, "score", None) == "probability"):
        linear = _as_linear(model, X, y, costs, options, limits.burden, timed, base)
    if base is not None and base.assumption:
        warn(base.assumption)
    elif linear is not None and has_own_predict(model):
        warn(
            f"The result has the weights of {type(model).__name__}, but not its predict. A policy "
            "there that none of these rows or their moves meets is lost, so apply it afterwards."
        )
    if linear is not None and timed:
        model, family, base, linear = linear[0], None, None, None
    if linear is not None and not limits.on_rates:
        return linear

    if linear is not None:
        family = Family.of(linear[0], **given)
    family = family or Family.of(model, base=base, **given)
    share = family.base.rows.positive_share
    if y is None or not (family.base.weight @ (family.base.y < 0) and share):
        raise InputError("y has only one class; choosing a cut-off needs rows of two classes.")
    burden = None if np.isinf(limits.burden) else CutoffBurden(family.play(model))
    search = CutoffSearch(family, limits, burden)
    if family.given_cutoff is not None and not family.base.step():
        search.evaluate(search.worst, family.given_cutoff)
    if linear is not None and search.cutoff is not None:  # The best of all meets the limits.
        return linear
    result = family.classifier(cutoff := search.best())
    show_rows(result, family.base.model)
    if family.assumption and not family.base.assumption:
        warn(family.assumption)
    return result, constancy(search.table.minority(cutoff), share)


def _as_linear(
    model: Model,
    X: object,
    y: object,
    costs: Any,
    options: dict[str, Any],
    max_burden: float,
    timed: bool,
    base: Game | None,
) -> tuple[LinearClassifier, str | None] | None:
    """The result without limits on the rates, or None if the model does not reduce to weights.

    If `timed`, it is only the model as weights, at its own cut-off.
    """
    try:
        if timed and base is not None and hasattr(base.reading, "as_classifier"):
            model = base.reading.as_classifier()  # A new reading would have no deadline.
        start, goal = checked_goal(model, X, y, costs, options, max_burden)
        return (named(goal.problem, start), None) if timed else goal.result(goal.hardened())
    except InputError:  # Any that is not about weights comes up again.
        return None
