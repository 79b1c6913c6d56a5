"""The minimax problem, as a solver sees it."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import checks
from strategic_core._data.batches import minibatches
from strategic_core._data.chunks import Block
from strategic_core._data.class_weights import ClassWeight, weigh_classes
from strategic_core._data.columns import require_known
from strategic_core._data.rows import Rows, read_rows, require_labels
from strategic_core._data.tables import Schema
from strategic_core._data.variances import column_variances
from strategic_core._errors import IncompatibleError, InputError
from strategic_core._fitting.hinges import Shift, hinges, hinges_and_accepted, slopes
from strategic_core._fitting.signs import Signs, checked_signs
from strategic_core._game.actions import check_rows, levels_of, require_support
from strategic_core._game.classifier import LinearClassifier, require_dimension
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, as_cost_model, require_symmetric
from strategic_core._game.matching import for_data, for_model
from strategic_core._pickling import added_fields
from strategic_core._protocols import InnerMaximizer
from strategic_core._reading.binding import bound_linear
from strategic_core._reading.game import DEFAULT_SPLITS, Game
from strategic_core._reading.readers import as_classifier, read
from strategic_core._returns import blaming, broken, returned_size
from strategic_core._types import Floats, Values

_LARGEST_BATCH = 10_000_000


@attrs.frozen
class WorstCase:
    """The answer of an inner maximizer.

    Attributes
    ----------
    cost
        The cost under which the regularised hinge risk is greatest.
    risk
        That risk.
    positives_cost
        Where costs are per person, that of the positives. `cost` is then the negatives'.
    """

    cost: Cost
    risk: float
    positives_cost: Cost | None = attrs.field(default=None, kw_only=True)


@added_fields(signs=lambda state: None, ridge=lambda state: 0.0, variances=lambda state: None)
@attrs.frozen(eq=False, kw_only=True)
class Problem:
    """Minimise J(w, b) = max over costs of H(w, b + k) + λk, plus any ridge. k is the cost's shift.

    Get one from `from_data`. `attrs.evolve` gives a variant that shares the rows.

    Under rules each row has its own k, λ prices their mean, and the maximum is over the box's two
    corners. That covers the whole box if the rows share one k, or if costs are per person.

    Attributes
    ----------
    rows
        The checked data.
    costs
        The possible costs, over the rows' columns.
    regularization
        λ.
    tolerance
        The gap that a solver should aim for.
    start
        A classifier at which it should begin, if any. It need not obey the signs.
    signs
        None, or +1, −1 or 0 for each weight, which must have that sign or be zero.
    ridge
        μ, as in `fit`.
    variances
        The weighted variance of each column, if there is a ridge. A minibatch keeps those of all
        rows.
    """

    rows: Rows
    costs: CostModel
    regularization: float
    tolerance: float = 1e-6
    start: LinearClassifier | None = None
    signs: Floats | None = None
    ridge: float = 0.0
    variances: Floats | None = attrs.field(default=None, repr=False)

    def __attrs_post_init__(self) -> None:
        checks.instance("costs", self.costs, CostModel)
        checks.number("regularization", self.regularization, at_least=0)
        checks.number("tolerance", self.tolerance, above=0)
        if self.start is not None:
            _require_fitting("The starting classifier", self.start, self.rows)
        if checks.number("ridge", self.ridge, at_least=0) and self.variances is None:
            object.__setattr__(self, "variances", column_variances(self.rows))

    @property
    def ridge_weights(self) -> Floats:
        """μ s², so that the ridge adds half of `ridge_weights @ coef**2` to every risk."""
        if self.variances is None:
            return np.zeros(self.rows.n_features)
        return self.ridge * self.variances

    @classmethod
    def from_data(
        cls,
        X: object,
        y: object,
        costs: CostModel | Cost,
        *,
        regularization: float | Literal["convex"] = 0.01,
        sample_weight: object = None,
        pos_label: object = None,
        tolerance: float = 1e-6,
        start: object = None,
        allow_one_class: bool = False,
        class_weight: ClassWeight = None,
        signs: Signs = None,
        ridge: float = 0.0,
    ) -> Problem:
        """Check the data against the costs.

        Parameters
        ----------
        X, y, costs, regularization, sample_weight, pos_label, tolerance, class_weight, signs, ridge
            As in `fit`.
        start
            A model that reduces to a LinearClassifier. It lends its labels and its columns to the
            data, and the costs follow by name.
        allow_one_class
            For a batch of a stream, or for evaluation.
        """
        costs = as_cost_model(costs)
        require_labels(y)
        if not isinstance(regularization, str):
            regularization = checks.number("regularization", regularization, at_least=0)
        elif regularization != "convex":
            raise InputError(f'regularization is a number or "convex", not {regularization!r}.')
        tolerance = checks.number("tolerance", tolerance, above=0)
        if start is not None:
            start = as_classifier(start, X, costs, pos_label)
        levels = {**levels_of(costs.actions), **((start and start.levels) or {})}
        if levels_of(costs.actions) and start is None:
            given = checks.names("X.columns", getattr(X, "columns", None)) or ()
            require_known(given, costs.columns or given, "the costs")
        costs = encoded(costs)
        wanted = costs.columns if levels else None
        if start is not None:
            start, costs = for_model(start, costs)
            wanted = start.columns
        rows = read_rows(
            X,
            y,
            sample_weight,
            pos_label=pos_label,
            known_labels=start.labels if start else None,
            schema=Schema(wanted, levels),
            one_class=allow_one_class,
        )
        names = rows.columns or (start.columns if start else None)
        costs = for_data(names, costs)
        rows = weigh_classes(attrs.evolve(rows, columns=names or costs.columns), class_weight)
        penalty = rows.positive_share if isinstance(regularization, str) else regularization
        problem = cls(
            rows=rows,
            costs=costs,
            regularization=penalty,
            tolerance=tolerance,
            start=start,
            signs=checked_signs(signs, rows),
            ridge=checks.number("ridge", ridge, at_least=0),
        )
        # A broken or unfit component fails here, before the first iteration.
        probe = np.ones(rows.n_features)
        require_symmetric(costs.norm, rows.n_features)
        check_rows(costs.actions, rows)
        costs.without_actions().shift_interval(probe)
        costs.without_actions().extremes(probe)[1].shift_gradient(probe)
        return problem

    def shift_interval(self, coef: ArrayLike) -> tuple[float, float]:
        """[k_lo, k_hi], the shifts of the dearest and the cheapest cost.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        """
        return self.costs.shift_interval(coef)

    def objective(self, classifier: LinearClassifier) -> float:
        """J, in one pass.

        Parameters
        ----------
        classifier
            A LinearClassifier over the problem's columns.
        """
        return evaluate(self, classifier)[0]

    def risk(self, classifier: LinearClassifier, cost: Cost) -> float:
        """The regularised hinge risk under one cost.

        Parameters
        ----------
        classifier
            A LinearClassifier over the problem's columns.
        cost
            The cost that everyone has.
        """
        _require_fitting("The classifier", classifier, self.rows)
        checks.instance("cost", cost, Cost)
        cost = for_data(self.rows.columns, cost)
        shift = cost.shift(classifier.coef) if cost.actions is None else cost
        ((*losses, mean),) = self.rows.sum(functools.partial(hinges, classifier, [shift]))
        return float(sum(losses) + self.regularization * mean) + _ridge_term(self, classifier)

    def worst_case(
        self, classifier: LinearClassifier, *, inner: InnerMaximizer | None = None
    ) -> WorstCase:
        """The cost that attains J. The risk is convex in the shift, so it is an extreme.

        Parameters
        ----------
        classifier
            A LinearClassifier over the problem's columns.
        inner
            A maximizer to ask instead. Its answer is checked for form.
        """
        _require_fitting("The classifier", classifier, self.rows)
        if inner is not None:
            require_support(inner, self.costs.actions)
            with blaming(inner, "maximize"):
                worst = inner.maximize(self, classifier)
            _require_well_formed(inner, worst, self.rows.n_features)
            return worst
        dearest, cheapest = self.costs.extremes(classifier.coef)
        risk, dear_is_worst = evaluate(self, classifier)
        if self.costs.per_person:
            return WorstCase(cheapest, risk, positives_cost=dearest)
        return WorstCase(dearest if dear_is_worst else cheapest, risk)

    def subgradient(
        self, classifier: LinearClassifier, *, at: WorstCase | Cost | None = None
    ) -> tuple[Floats, float]:
        """A subgradient of J, for (coef, intercept).

        Parameters
        ----------
        classifier
            A LinearClassifier over the problem's columns.
        at
            A cost, or a worst case. The subgradient is then that of the risk under it.
        """
        _require_fitting("The classifier", classifier, self.rows)
        at = self.worst_case(classifier) if at is None else at
        cost = at if isinstance(at, Cost) else at.cost
        positives_cost = cost if isinstance(at, Cost) else at.positives_cost or cost
        cost, positives_cost = (for_data(self.rows.columns, c) for c in (cost, positives_cost))
        by_coef, by_intercept = self.rows.sum(
            functools.partial(slopes, classifier, positives_cost, cost, self.regularization)
        )
        return by_coef + self.ridge_weights * classifier.coef, by_intercept

    def scores(self, classifier: LinearClassifier) -> tuple[Floats, Floats, Floats]:
        """Each row's score, label (±1) and weight, rounded as `predict` and `audit` round them.

        Parameters
        ----------
        classifier
            A LinearClassifier over the problem's columns.
        """
        _require_fitting("The classifier", classifier, self.rows)
        scores, y, weight = self.rows.sum(functools.partial(_scored, classifier))
        return np.concatenate(scores), np.concatenate(y, dtype=np.float64), np.concatenate(weight)

    def worst_error(
        self, classifier: LinearClassifier, *, max_splits: int = DEFAULT_SPLITS
    ) -> float:
        """The worst-case 0-1 error after gaming, as `audit` reports it.

        Parameters
        ----------
        classifier
            A LinearClassifier over the problem's columns.
        max_splits
            As in `audit`.
        """
        return self.worst_error_and_cost(classifier, max_splits=max_splits)[0]

    def worst_error_and_cost(
        self, classifier: LinearClassifier, *, max_splits: int = DEFAULT_SPLITS
    ) -> tuple[float, Cost]:
        """`worst_error`, and the cost that attains it. Per person, that of the negatives.

        Parameters
        ----------
        classifier, max_splits
            As in `worst_error`.
        """
        _require_fitting("The classifier", classifier, self.rows)
        model = bound_linear(classifier, self.rows, self.costs)
        game = Game(model=model, reading=read(model), rows=self.rows)
        worst = game.worst_error(max_splits=max_splits)
        return worst.error, worst.cost

    def minibatches(
        self, size: int, *, rng: int | np.random.Generator | None = None
    ) -> Iterator[Problem]:
        """Endless small problems, whose rows are drawn by weight and with replacement.

        Parameters
        ----------
        size
            The number of rows in each.
        rng
            A seed or a generator.
        """
        size = checks.integer("The batch size", size, at_most=_LARGEST_BATCH)
        batches = minibatches(self.rows, size, checks.generator("rng", rng))
        return (attrs.evolve(self, rows=rows) for rows in batches)


def encoded(costs: CostModel) -> CostModel:
    """The costs as training takes them: over numbers alone and, under rules, a box."""
    levels = levels_of(actions := costs.actions)
    if not levels and (actions is None or costs.is_box):
        return costs
    if levels and (costs.columns is None or not hasattr(actions, "encoded")):
        raise InputError("To train on columns of levels, state FeatureRules with columns=.")
    if not hasattr(actions, "encoded"):
        raise IncompatibleError(
            f"Training under {type(actions).__name__} needs a box of diagonal costs. Use the "
            "BoxSet around the set, which CostModel.enclosure gives."
        )
    result: CostModel = actions.encoded(costs, costs.columns or ())  # type: ignore[union-attr]
    return result


def _scored(
    model: LinearClassifier, block: Block
) -> tuple[list[Floats], list[Values], list[Floats]]:
    return [model.scores(block.X)], [block.y.astype(np.int8)], [block.weight]


def evaluate(problem: Problem, classifier: LinearClassifier) -> tuple[float, bool]:
    """J, and whether the dearest cost attains it."""
    _require_fitting("The classifier", classifier, problem.rows)
    shifts = _extreme_shifts(problem.costs, classifier.coef)
    risk, dear_is_worst = _worst_risk(
        problem, problem.rows.sum(functools.partial(hinges, classifier, shifts))
    )
    return risk + _ridge_term(problem, classifier), dear_is_worst


def assess(problem: Problem, classifier: LinearClassifier) -> tuple[float, Floats]:
    """J, and the weight of the accepted (positives, negatives) at each extreme, in one pass."""
    shifts = _extreme_shifts(problem.costs, classifier.coef)
    sums, accepted = problem.rows.sum(functools.partial(hinges_and_accepted, classifier, shifts))
    return _worst_risk(problem, sums)[0] + _ridge_term(problem, classifier), accepted


def _ridge_term(problem: Problem, classifier: LinearClassifier) -> float:
    coef = classifier.coef
    return float((problem.ridge_weights * coef) @ coef) / 2 if problem.ridge else 0.0


def _extreme_shifts(costs: CostModel, coef: Floats) -> tuple[Shift, Shift]:
    return costs.shift_interval(coef) if costs.actions is None else costs.extremes(coef)


def _worst_risk(problem: Problem, sums: Floats) -> tuple[float, bool]:
    if problem.costs.per_person:
        return float(sums[0, 0] + sums[1, 1] + problem.regularization * sums[1, 2]), False
    dear, cheap = sums[:, 0] + sums[:, 1] + problem.regularization * sums[:, 2]
    return float(max(dear, cheap)), bool(dear > cheap)


def _require_fitting(subject: str, classifier: LinearClassifier, rows: Rows) -> None:
    """The rows are read already, so a classifier in other terms can only be refused."""
    checks.instance(subject, classifier, LinearClassifier)
    require_dimension(subject, classifier, rows)
    mend = "Build the problem with Problem.from_data(..., start=classifier)."
    if classifier.columns and rows.columns and classifier.columns != rows.columns:
        raise InputError(
            f"{subject} has the columns {classifier.columns!r:.200}, but the problem has "
            f"{rows.columns!r:.200}. {mend}"
        )
    ours, theirs = rows.labels, classifier.labels
    if ours and theirs and (ours[0] == theirs[1] or ours[1] == theirs[0]):
        raise InputError(f"{subject} favours {theirs[1]!r}, but the problem {ours[1]!r}. {mend}")


def _require_well_formed(inner: InnerMaximizer, worst: object, n_features: int) -> None:
    if not isinstance(worst, WorstCase):
        raise broken(inner, "maximize", f"returned {worst!r:.60}, not a WorstCase")
    returned_size(inner, "maximize, for the risk,", worst.risk)
    for cost in (worst.cost, worst.cost if worst.positives_cost is None else worst.positives_cost):
        if not isinstance(cost, Cost) or len(cost.spectrum.eigenvalues) != n_features:
            raise broken(
                inner, "maximize", f"gave {cost!r:.60}, not a Cost of dimension {n_features}"
            )
