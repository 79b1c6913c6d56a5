"""One model before labelled rows, under a set of costs."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.class_weights import ClassWeight, class_factors, weigh_classes
from strategic_core._data.rows import Rows
from strategic_core._errors import IncompatibleError
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, as_cost_model, require_symmetric
from strategic_core._model_protocols import Model, ModelReading, Responder
from strategic_core._protocols import MonotoneTransform
from strategic_core._reading.binding import bind
from strategic_core._reading.bound import BoundModel
from strategic_core._reading.readers import assumption_of, read
from strategic_core._reading.verdict import Verdict, WorstError
from strategic_core._registry.registry import default_registry
from strategic_core._returns import broken
from strategic_core._types import Floats, Indices, Mask

T = TypeVar("T")

DEFAULT_SPLITS = 300


@attrs.define(eq=False, kw_only=True)
class Game:
    """A model, as it was read, before labelled rows. Get one from `from_data`.

    `audit` is built on it, and an error maximizer is given it. It knows no kind of model.

    Attributes
    ----------
    model
        The model with its columns, labels and costs.
    reading
        How the model was read.
    rows
        The rows, weighed by class too.
    y, weight
        Each row's label, +1 if it is the favoured one and else −1, and its weight in the error.
    accepted
        Who is accepted when nobody games.
    class_weights
        The factors of (negatives, positives) in `weight`.
    sample_weighted
        Whether the sample weights above zero differ.
    on_step
        Called at each `step`.
    """

    model: BoundModel
    reading: ModelReading
    rows: Rows
    class_weights: tuple[float, float] = (1.0, 1.0)
    sample_weighted: bool = False
    on_step: Callable[[], object] | None = None
    y: Floats = attrs.field(init=False)
    weight: Floats = attrs.field(init=False)
    accepted: Mask = attrs.field(init=False)
    _kept: Sequence[Responder] = attrs.field(init=False)
    _whole: tuple[Block, Responder] | None = attrs.field(init=False)
    _verdicts: dict[Cost, Verdict] = attrs.field(init=False, factory=dict)
    _cache: dict[object, Any] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        parts = self.rows.sum(functools.partial(_first_pass, self.reading, self.rows.n_rows))
        y, weight, accepted, self._kept, blocks = zip(*parts, strict=True)
        self.y = np.concatenate(y, dtype=np.float64)
        self.weight, self.accepted = np.concatenate(weight), np.concatenate(accepted)
        self._whole = (blocks[0], self._kept[0]) if len(parts) == 1 else None

    @classmethod
    def from_data(
        cls,
        model: Model,
        X: object,
        y: object,
        costs: CostModel | Cost,
        *,
        sample_weight: object = None,
        class_weight: ClassWeight = None,
        pos_label: object = None,
        groups: object = None,
        time_limit: float | None = None,
    ) -> Game:
        """Check and convert the data, and read the model.

        Parameters
        ----------
        model, X, y, costs, sample_weight, class_weight, pos_label, groups, time_limit
            As in `audit`. With None for `y`, every row counts as a positive.
        """
        deadline = deadline_of(time_limit)
        given = {"y": y, "sample_weight": sample_weight, "pos_label": pos_label, "groups": groups}
        return cls(**fields(*bind(model, X, as_cost_model(costs), **given), class_weight, deadline))

    @property
    def costs(self) -> CostModel:
        """The costs over the rows' columns."""
        return self.model.costs

    @property
    def coef(self) -> Floats | None:
        """The reading's weights, or None unless the score is affine in what can move."""
        return getattr(self.reading, "coef", None)

    @property
    def assumption(self) -> str | None:
        """None if the reading is proven. Else one line on what it assumes, and how to prove it."""
        return (clause := assumption_of(self.reading)) and (
            f"It is assumed {clause}. To prove the figures, give each movable column steps or "
            "levels, few enough that every move can be tried."
        )

    @property
    def enclosure(self) -> tuple[Cost, Cost]:
        """Two costs such that who is accepted under any member of the set lies between them.

        They need not be members. It takes diagonal costs, unless the score is linear.
        """
        return self.cached(_enclosure)

    @property
    def corners(self) -> tuple[Cost, Cost]:
        """The `enclosure`, where its ends are the dearest and the cheapest member of the set.

        That needs a box, or a linear score without rules. Otherwise it raises IncompatibleError.
        """
        if not (self.costs.is_box or (self.coef is not None and self.costs.actions is None)):
            raise IncompatibleError(
                f"Game.corners needs a box, which this {type(self.costs.uncertainty_set).__name__} "
                "is not. Take bounds from Game.enclosure, and members from CostModel.net."
            )
        return self.enclosure

    def widened(self, factor: float, *, cost: Cost | None = None, brief: bool = False) -> Game:
        """The game in which everyone goes `factor` times as far. The model is read anew.

        Parameters
        ----------
        factor
            Above zero. It multiplies u*, so that distances keep their meaning.
        cost
            One cost over the rows' columns, to be widened in place of the whole set.
        brief
            As in `BoundModel`.
        """
        costs = self.costs if cost is None else CostModel.from_cost(cost)
        wider = _Widened(costs.transform, checks.number("factor", factor, above=0))
        model = attrs.evolve(self.model, costs=attrs.evolve(costs, transform=wider), brief=brief)
        return attrs.evolve(self, **_read(model))

    def at_cutoff(self, cutoff: float) -> Game:
        """The game against the same score, cut elsewhere. The model is read anew.

        Parameters
        ----------
        cutoff
            The least score that is accepted, as `BoundModel.scores` gives them.
        """
        return attrs.evolve(self, **_read(self.model.at_cutoff(cutoff)))

    def cached(self, function: Callable[[Game], T]) -> T:
        """`function(game)`, computed once, so that a search and a diagnostic can share work.

        Parameters
        ----------
        function
            It is also the key under which its result is kept.
        """
        if function not in self._cache:
            self._cache[function] = function(self)
        result: T = self._cache[function]
        return result

    def step(self) -> bool:
        """Count one step of a search. True means that the time is up."""
        if self.on_step is not None:
            self.on_step()
        return self.model.out_of_time()

    def verdicts(self, *costs: Cost) -> list[Verdict]:
        """Who of all the rows gets accepted, without moves or gains. The answers are remembered.

        Parameters
        ----------
        *costs
            The costs to ask about, all in one pass.
        """
        if new := [cost for cost in dict.fromkeys(costs) if cost not in self._verdicts]:
            parts = self.ask(functools.partial(_masks, new), np.arange(len(self.y)))
            for cost, masks in zip(new, zip(*parts, strict=True), strict=True):
                accepted, undecided, borderline = np.hstack(masks)
                self._verdicts[cost] = Verdict(
                    accepted=accepted,
                    undecided=undecided if undecided.any() else None,
                    borderline=borderline if borderline.any() else None,
                )
            self.step()
        return [self._verdicts[cost] for cost in costs]

    def error(self, positives: Verdict, negatives: Verdict, *, at_most: bool = False) -> float:
        """The weighted error, given a verdict on all rows for each class.

        Parameters
        ----------
        positives, negatives
            The verdicts that hold for the rows of each class.
        at_most
            Count every undecided or borderline row as an error. By default no undecided row is.
        """
        positive = self.y > 0
        if at_most:
            wrong = (positive & ~positives.certain) | (~positive & negatives.possible)
        else:
            wrong = (positive & ~positives.favouring(positive)) | (~positive & negatives.accepted)
        if self.rows.weighted:
            return float(self.weight @ wrong)
        counted = self.weight > 0
        return int(np.count_nonzero(counted & wrong)) / int(np.count_nonzero(counted))

    def worst_error(self, *, max_splits: int = DEFAULT_SPLITS) -> WorstError:
        """The answer of the latest error maximizer that takes this game.

        Parameters
        ----------
        max_splits
            The effort allowed, as in `audit`.
        """
        max_splits = checks.integer("max_splits", max_splits, at_least=0)
        for maximizer in reversed(list(default_registry().error_maximizers.values())):
            worst: object = maximizer(self, max_splits)
            if isinstance(worst, WorstError):
                return worst
            if worst is not None:
                raise broken(maximizer, "the error maximizer", f"returned {worst!r:.60}")
        raise IncompatibleError(f"No error maximizer takes {self.model.name} under these costs.")

    def ask(self, function: Callable[[Responder, Indices], T], rows: Indices) -> list[T]:
        """A result for each block, from a responder that may be a detached one, which spares a
        pass.

        Parameters
        ----------
        function
            Takes a block's responder, and the positions in it of that block's part of `rows`.
        rows
            Rising positions among all rows.
        """
        if any(each is None for each in self._kept):
            return self.map(functools.partial(_with_own_rows, function, rows))
        edges = np.cumsum([0, *(len(each.accepted) for each in self._kept)])
        parts = np.split(rows, np.searchsorted(rows, edges[1:-1]))
        return [
            function(*each) for each in zip(self._kept, map(np.subtract, parts, edges), strict=True)
        ]

    def map(self, function: Callable[[Block, Responder], T]) -> list[T]:
        """A result for each block, in one pass.

        Parameters
        ----------
        function
            Takes a block and its responder. It may run on another machine.
        """
        if self._whole is not None:
            return [function(*self._whole)]
        return self.rows.sum(functools.partial(_with_new_responder, function, self.reading))

    def gather(self, rows: Indices) -> tuple[Block, Responder, Indices]:
        """Bring some rows into memory.

        Parameters
        ----------
        rows
            Rising positions among all rows.

        Returns
        -------
        block, responder, places
            A block that holds them and perhaps others, its responder, and their positions in it.
        """
        if self._whole is not None:
            return *self._whole, rows
        block = Block.joined(self.rows.sum(functools.partial(_chosen, rows)))
        return block, self.reading.responder(block), np.arange(len(rows))


@attrs.frozen
class _Widened:
    transform: MonotoneTransform
    factor: float

    def __call__(self, r: float, /) -> float:
        return self.transform(r / self.factor)

    def reach(self, utility: float, /) -> float:
        return self.factor * self.transform.reach(utility)


def deadline_of(time_limit: float | None) -> float:
    seconds = math.inf if time_limit is None else time_limit
    return time.time() + checks.number("time_limit", seconds, at_least=0, infinite=True)


def fields(model: BoundModel, rows: Rows, class_weight: object, deadline: float) -> dict[str, Any]:
    """Those of a game. Reading the model is the long work, so it comes after every check."""
    require_symmetric(model.costs.norm, rows.n_features)
    return {
        "rows": weigh_classes(rows, class_weight),
        "class_weights": class_factors(class_weight, rows),
        "sample_weighted": rows.weighted,
        **_read(attrs.evolve(model, deadline=deadline)),
    }


def _read(model: BoundModel) -> dict[str, Any]:
    """The `model` and the `reading` of a game."""
    reading = read(attrs.evolve(model, keeps_float32=True))
    linear = getattr(reading, "coef", None) is not None
    return {"model": attrs.evolve(model, keeps_float32=not linear), "reading": reading}


def _enclosure(game: Game) -> tuple[Cost, Cost]:
    if game.coef is not None and game.costs.actions is None:
        return game.costs.extremes(game.coef)
    return game.costs.enclosure(game.rows.n_features)


def checked_verdict(responder: Responder, cost: Cost, rows: Indices) -> Verdict:
    verdict = responder.verdict(cost, rows)
    if not isinstance(verdict, Verdict) or not all(
        mask is None or (np.shape(mask) == rows.shape and mask.dtype == bool)
        for mask in (np.asarray(verdict.accepted), verdict.undecided, verdict.borderline)
    ):
        raise broken(responder, "verdict", "did not return a Verdict with one bool for each row")
    return verdict


def _first_pass(reading: ModelReading, n_rows: int, block: Block) -> list[tuple[Any, ...]]:
    """A responder is kept if it has all the rows, or can do without their values."""
    responder: Any = reading.responder(block)
    accepted = np.asarray(responder.accepted)
    if accepted.shape != block.y.shape or accepted.dtype != bool:
        raise broken(responder, "accepted", "is not one bool for each row")
    if not (whole := len(block.y) == n_rows):
        responder = responder.detached() if hasattr(responder, "detached") else None
    return [(block.y.astype(np.int8), block.weight, accepted, responder, block if whole else None)]


def _masks(costs: Sequence[Cost], responder: Responder, rows: Indices) -> list[Mask]:
    stay, nobody = Verdict(accepted=responder.accepted[rows]), rows < 0
    found = [checked_verdict(responder, c, rows) if c.reaches.any() else stay for c in costs]
    masks = [(each.accepted, each.undecided, each.borderline) for each in found]
    return [np.array([nobody if mask is None else mask for mask in each]) for each in masks]


def _own_rows(rows: Indices, block: Block) -> Indices:
    first, last = np.searchsorted(rows, [block.start, block.start + len(block.y)])
    return rows[first:last] - block.start


def _with_own_rows(
    function: Callable[[Responder, Indices], T], rows: Indices, block: Block, responder: Responder
) -> T:
    return function(responder, _own_rows(rows, block))


def _with_new_responder(
    function: Callable[[Block, Responder], T], reading: ModelReading, block: Block
) -> list[T]:
    return [function(block, reading.responder(block))]


def _chosen(rows: Indices, block: Block) -> list[Block]:
    return [Block.joined([block.take(own)])] if len(own := _own_rows(rows, block)) else []
