"""The protocols through which any model is read, and its worst error found."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from strategic_core._types import Features, Floats, Indices, Mask

if TYPE_CHECKING:
    from strategic_core._data.chunks import Block
    from strategic_core._game.cost import Cost
    from strategic_core._reading.game import Game
    from strategic_core._reading.verdict import Verdict, WorstError


class Model(Protocol):
    """For type checkers: any object but a `Solution`, whose model is its `classifier`."""

    def __sizeof__(self) -> int: ...


class ModelAdapter(Protocol):
    """Another library's fitted binary model, as the core and the readers ask it.

    X comes in the caller's kind, cut to `columns`. These attributes are optional:

    - `pos_label`: the label that the model was trained to favour.
    - `all_columns`: the names of all the columns that it was trained on, if it reads only some.
    - `final`: the innermost estimator, if the model wraps one, and `steps`: the objects whose
      `transform` leads from X to it. `as_in_training(X)` gives X as the first of them expects it.
    - `probability(X)`: each row's probability of `classes[1]`, for a model without `predict_proba`.
    - `cutoff`: the least score that is accepted, with the score turned towards `pos_label`, where
      that replaces the decision of `final`.
    """

    @property
    def classes(self) -> Sequence[object] | None:
        """The two labels that `predict` gives, or None if only its answers tell them."""

    @property
    def columns(self) -> Sequence[str] | None:
        """The columns that the model reads, or None if it goes by position."""

    def decision_function(self, X: Any, /) -> ArrayLike:
        """Each row's score before any sigmoid or calibration, rising towards `classes[1]`.

        An adapter of a model that gives only labels has None in place of this method.

        Parameters
        ----------
        X
            Some rows, as the caller gave them.
        """

    def predict(self, X: Any, /) -> ArrayLike:
        """Each row's label, as the model decides in use.

        Parameters
        ----------
        X
            Some rows, as the caller gave them.
        """


class ModelReading(Protocol):
    """A model as a reader has understood it. It may be pickled, to meet rows elsewhere.

    These attributes are optional:

    - `coef`: the weights of a score that is affine in what can move, over a block's columns. Its
      responders must then answer for any cost, however cheap, and with a full matrix too.
    - `intercept`: that score's constant, whose size limits the precision of ties.
    - `as_classifier()`: the whole model as a `LinearClassifier`, to start training from.
    - `assumption`: None if the reading rests on nothing but the model's structure, or on trying
      every move. Else a clause such as "that its score is a sum". A reading without this attribute
      is not proven, and a reader's optional `confirm(model, reading)` may then put another in its
      place.
    - `notices`: sentences for the report, on anything that puts the reading in doubt.
    - `has_predict`: False if the model cannot be asked, so that no move is replayed.
    """

    @property
    def description(self) -> str:
        """How the model was read, for the summary: "as 100 trees, from their structure"."""

    def responder(self, block: Block, /) -> Responder:
        """What some rows can do against the model.

        Parameters
        ----------
        block
            The rows, over the columns of the `BoundModel`.
        """


class Responder(Protocol):
    """Answers for one block of rows. It is asked about many costs, and may remember.

    `rows` are positions in the block. It may offer `Distances`, `BestScores` and `JointBound`.
    Also optional are `gaps`, the score that each row lacks, for the hinge; and `detached()`, a
    small copy that needs no values for `verdict` and `distances`, which spares passes over large
    data. With `BestScores`, `at_cutoff(cutoff)` may give a responder for the same rows at another
    least score, which spares reading the model again.
    """

    @property
    def accepted(self) -> Mask:
        """Whom the model's own `predict` accepts as they stand."""

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        """Who can get accepted.

        Parameters
        ----------
        cost
            A cost over the block's columns, never cheaper than the cheap end of
            `CostModel.enclosure` unless the reading has `coef`.
        rows
            Positions in the block.
        """

    def respond(self, cost: Cost, rows: Indices, /) -> Features:
        """The values of each row after its cheapest accepted move, or as they were if none is
        within reach.

        Parameters
        ----------
        cost, rows
            As in `verdict`.
        """


@runtime_checkable
class Distances(Protocol):
    """Optional, for a responder that tells how long each row's cheapest accepted move is."""

    def distances(self, cost: Cost, rows: Indices, /) -> Floats:
        """‖Σ^½ δ‖ of that move: inf if there is none, however long, and NaN if that is not known.

        The horizon may be the cost's reach, with NaN for all beyond it. The burden is then sought
        further through `Game.widened`.

        Parameters
        ----------
        cost
            As in `Responder.verdict`.
        rows
            Positions in the block, of rows that are rejected as they stand.
        """


@runtime_checkable
class BestScores(Protocol):
    """Optional, for a responder that can search for the best score. That settles every cut-off."""

    def best_scores(self, cost: Cost, rows: Indices, /) -> tuple[Floats, Floats]:
        """The best score that each row can get within reach, as `BoundModel.scores` gives it.

        Parameters
        ----------
        cost, rows
            As in `Responder.verdict`.

        Returns
        -------
        attained, ceiling
            A score that some move attains, and one that none passes, up to rounding. They are
            equal where the search has finished. A ceiling may be inf.
        """


@runtime_checkable
class JointBound(Protocol):
    """Optional, for a responder that knows which rows get in together. It lowers the ceiling."""

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats, /) -> float:
        """A bound on the sum of `values` over those who are accepted, under any one cost in a box.

        The sum of the values above zero is always one.

        Parameters
        ----------
        dear, cheap
            The corners of the box, each a cost as in `Responder.verdict`.
        rows
            Positions in the block, of rows that are rejected as they stand.
        values
            A number for each of them, such as what accepting it adds to the error.
        """


class ErrorMaximizer(Protocol):
    """Finds the cost under which a model's 0-1 error is greatest, and a ceiling on that error."""

    def __call__(self, game: Game, max_splits: int, /) -> WorstError | None:
        """The worst error, or None for a game that is not of this maximizer's kind.

        Parameters
        ----------
        game
            The model, the rows and the costs.
        max_splits
            The effort that the caller allows.
        """
