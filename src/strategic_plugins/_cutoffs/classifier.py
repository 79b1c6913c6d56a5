"""Any model with a score, cut at a chosen point."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import (
    Floats,
    InputError,
    LinearClassifier,
    Mask,
    ModelAdapter,
    checks,
)
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._adapters.wrapping import WrapperAdapter, adapter_of, model_input
from strategic_plugins._cutoffs.units import (
    Score,
    checked_score,
    points_of,
    probability_of,
    warn_beyond,
)
from strategic_plugins._moves.bracket import policy_bracket
from strategic_plugins._shared.messages import warn

_MANY_ROWS, _FAR = 50, 2.0


@attrs.frozen(init=False)
class CutoffClassifier:
    """Accepts a row when the score that `model` gives it is at least `cutoff`.

    `harden` returns one for a model that is not linear. It can be pickled, and `audit` and
    `respond` read it as they read `model`.

    The score is the model's own before any sigmoid or calibration, turned so that it rises towards
    the accepted label: its `decision_function`, or else the log-odds of its `predict_proba`.

    The cut-off replaces the model's `predict`. If that is your own code, each call checks that it
    is a cut-off on the score for all the rows seen so far, and refuses to drop a policy that it
    adds. Until those have both labels, it warns when it overrules that code.

    Parameters
    ----------
    model
        A fitted binary model with a score. It is neither copied nor changed. Of another
        CutoffClassifier, the inner model is taken.
    cutoff
        The least score that is accepted.
    pos_label
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    labels
        (rejected, accepted), for a model that does not state its classes. Its score must rise
        towards the greater of the two.
    score
        "probability" states the cut-off as the model's own probability of the wanted label, after
        any calibration. "points" states it as the total of a scorecard, ours without its intercept
        or optbinning's as its `score` rounds them; the wanted label is then the one that points
        rise towards. By default it is on the score above, or as a CutoffClassifier has it.

    Attributes
    ----------
    model, cutoff, labels, score
        As above. `labels` is always set.

    Raises
    ------
    InputError
        If the model gives no such score, or the labels are not its own.

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from strategic_plugins import CutoffClassifier
    >>> X, y = [[0], [0], [1], [1], [1], [2]], [0, 0, 0, 1, 1, 1]
    >>> tree = DecisionTreeClassifier().fit(X, y)
    >>> tree.predict([[0], [1], [2]]).tolist()
    [0, 1, 1]
    >>> CutoffClassifier(tree, 1.0).predict([[0], [1], [2]]).tolist()  # odds of at least e to 1
    [0, 0, 1]
    """

    model: object
    cutoff: float
    labels: tuple[object, object]
    score: Score
    # The highest margin that the model's own predict has rejected, and the lowest it has accepted.
    _seen: list[float] = attrs.field(eq=False, repr=False)

    def __new__(cls, *given: object, **options: object) -> CutoffClassifier:
        classifier = super().__new__(cls)
        object.__setattr__(classifier, "score", None)  # Old pickles have neither.
        object.__setattr__(classifier, "_seen", [-np.inf, np.inf])
        return classifier

    def __init__(
        self,
        model: object,
        cutoff: float,
        *,
        pos_label: object = None,
        labels: Iterable[object] | None = None,
        score: Score = None,
    ) -> None:
        if isinstance(model, CutoffClassifier):
            labels = model.labels if labels is None and pos_label is None else labels
            score, model = score or model.score, model.model
        adapter, cutoff = adapter_of(model), checks.number("cutoff", cutoff)
        if checked_score(score) == "probability":
            probability_of(model, adapter)
            checks.number("A cut-off on a probability", cutoff, at_least=0, at_most=1)
        elif score == "points":
            wanted = _pair(adapter.classes)[points_of(model, adapter)[1]]
            pos_label = wanted if pos_label is None and labels is None else pos_label
        pair = _ordered_labels(adapter, pos_label, labels)
        if score == "points" and pair[1] != wanted:
            raise InputError(
                f"The points rise towards the label {wanted!r}, so a pass mark accepts that one, "
                f"and not {pair[1]!r}. Pass pos_label={wanted!r}."
            )
        self.__attrs_init__(model, cutoff, pair, score, self._seen)

    def decision_function(self, X: object) -> Floats:
        """Each row's score less the cut-off, so that zero or more is accepted.

        Parameters
        ----------
        X
            Rows in memory, as the model takes them. A frame is matched by name.

        Returns
        -------
        ndarray
            One number for each row.
        """
        adapter = CutoffAdapter(self, adapter_of(self.model))
        margins = adapter.margins(X := model_input(adapter.inner, X))
        if has_own_predict(self.model):
            accepted = np.asarray(np.ravel(adapter.inner.predict(X)) == self.labels[1])
            remember(self, margins, accepted)
            if np.isinf(self._seen).any() and (accepted != (margins >= 0)).any():
                warn(
                    f"The cut-off overrules the predict of {type(self.model).__name__}, which has "
                    "given all rows so far one label, so a policy in it would not be noticed. "
                    "Call this classifier once on rows with both outcomes."
                )
        # A hardened cut-off may well be above every score that is not gamed, but not far above.
        if len(margins) >= _MANY_ROWS and np.abs(margins).min() > _FAR * np.ptp(margins) > 0:
            warn_beyond([self.cutoff], self.score)
        return margins

    def predict(self, X: object) -> NDArray[Any]:
        """The label of each row as it stands. To let people game first, use `respond`.

        Parameters
        ----------
        X
            Rows in memory, as the model takes them. A frame is matched by name.

        Returns
        -------
        ndarray
            One of `labels` for each row.
        """
        return _labelled(self.labels, self.decision_function(X))


def remember(classifier: CutoffClassifier, margins: Floats, accepted: Mask) -> None:
    """Hold the answers of the model's own predict against all its earlier ones."""
    bracket = policy_bracket(type(classifier.model).__name__, abs(margins) + abs(classifier.cutoff))
    bracket.rejected, bracket.accepted = classifier._seen
    bracket.learn(margins, accepted)
    classifier._seen[:] = bracket.rejected, bracket.accepted


@attrs.frozen(eq=False)
class CutoffAdapter(WrapperAdapter):
    """The inner model's adapter with another `predict`, from which readers learn the cut-off."""

    outer: CutoffClassifier
    inner: Any

    @property
    def classes(self) -> Sequence[object]:
        if self.inner.classes is not None:
            return list(self.inner.classes)
        labels: Any = self.outer.labels
        return sorted(labels, key=lambda label: (isinstance(label, str), label))

    @property
    def pos_label(self) -> object:
        return self.outer.labels[1]

    @property
    def cutoff(self) -> float | None:
        """A probability is no sum, so readers get the score, and find the cut-off from predict."""
        return None if self.outer.score == "probability" else self.outer.cutoff

    def decision_function(self, X: Any, /) -> Any:
        if self.outer.score != "points":
            return self.inner.decision_function(X)
        total, rises = points_of(self.outer.model, self.inner)
        return total(X) if rises else -total(X)

    def margins(self, X: Any) -> Floats:
        second = self.classes[1] == self.pos_label
        with np.errstate(divide="ignore"):  # The logarithm of a probability of zero.
            if self.outer.score == "probability":
                scores = probability_of(self.outer.model, self.inner)(X)[:, int(second)]
            else:
                scores = np.ravel(self.decision_function(X)) * (1.0 if second else -1.0)
        scores = np.asarray(scores, np.float64)
        if np.isnan(scores).any():
            raise InputError(
                f"{type(self.outer.model).__name__} gives row {np.isnan(scores).argmax()} of X "
                "the score nan. Impute its gaps, or drop the row."
            )
        return np.asarray(scores - self.outer.cutoff)

    def predict(self, X: Any, /) -> Any:
        return _labelled(self.outer.labels, self.margins(X))


def cutoff_adapter(model: object) -> ModelAdapter | None:
    if not isinstance(model, CutoffClassifier):
        return None
    return CutoffAdapter(model, adapter_of(model.model))


def _ordered_labels(
    adapter: Any, pos_label: object, labels: Iterable[object] | None
) -> tuple[object, object]:
    classes = None if adapter.classes is None else list(_pair(adapter.classes))
    if labels is None:
        if classes is None:
            raise InputError("The model does not state its classes: give labels=(no, yes).")
        wanted = getattr(adapter, "pos_label", None) if pos_label is None else pos_label
        if wanted is None and set(classes) not in ({0, 1}, {-1, 1}):
            raise InputError(
                f"The model has the labels {classes}: pass the one people want as pos_label."
            )
        labels = classes if classes[1] == (1 if wanted is None else wanted) else classes[::-1]
    pair = _pair(labels)
    if classes is not None and set(pair) != set(classes):
        raise InputError(f"labels are {pair}, but the model has {classes}. Use its own.")
    if pos_label is not None and pos_label != pair[1]:
        raise InputError(f"pos_label={pos_label!r} is not the accepted one of the labels {pair}.")
    return pair


def _pair(labels: Iterable[object]) -> tuple[object, object]:
    """Checked as a LinearClassifier's are."""
    pair = LinearClassifier([0], 0, labels=labels).labels
    assert pair is not None
    return pair


def _labelled(labels: tuple[object, object], margins: Floats) -> NDArray[Any]:
    choices = np.array(labels, dtype=None if type(labels[0]) is type(labels[1]) else object)
    return choices[(margins >= 0).astype(np.intp)]
