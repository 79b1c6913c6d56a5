"""Any model with a score, cut at a chosen point."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import (
    Floats,
    InputError,
    InputTypeError,
    LinearClassifier,
    ModelAdapter,
    checks,
    default_registry,
)
from strategic_plugins._shared.tables import RawTable, as_frame, names_of


@attrs.frozen(init=False)
class CutoffClassifier:
    """Accepts a row when the score that `model` gives it is at least `cutoff`.

    `harden` returns one for a model that is not linear. It can be pickled, and `audit` and
    `respond` read it as they read `model`.

    The score is the model's own before any sigmoid or calibration, turned so that it rises towards
    the accepted label: its `decision_function`, or else the log-odds of its `predict_proba`.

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

    Attributes
    ----------
    model, cutoff, labels
        As above. `labels` is always set.

    Raises
    ------
    InputError
        If the model gives no score, or the labels are not its own.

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

    def __init__(
        self,
        model: object,
        cutoff: float,
        *,
        pos_label: object = None,
        labels: Iterable[object] | None = None,
    ) -> None:
        if isinstance(model, CutoffClassifier):
            labels = model.labels if labels is None and pos_label is None else labels
            model = model.model
        pair = _ordered_labels(_adapter_of(model), pos_label, labels)
        self.__attrs_init__(model, checks.number("cutoff", cutoff), pair)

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
        adapter = CutoffAdapter(self, _adapter_of(self.model))
        return adapter.margins(_model_input(adapter.inner, X))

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


@attrs.frozen(eq=False)
class CutoffAdapter:
    """The inner model's adapter with another `predict`, from which readers learn the cut-off."""

    outer: CutoffClassifier
    inner: Any

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("outer", "inner"):  # As while it is unpickled.
            raise AttributeError(name)
        return getattr(self.inner, name)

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
    def cutoff(self) -> float:
        return self.outer.cutoff

    @property
    def final(self) -> Any:
        return getattr(self.inner, "final", self.outer.model)

    def margins(self, X: Any) -> Floats:
        with np.errstate(divide="ignore"):  # The logarithm of a probability of zero.
            scores = np.ravel(np.asarray(self.inner.decision_function(X), np.float64))
        if np.isnan(scores).any():
            raise InputError(
                f"{type(self.outer.model).__name__} gives row {np.isnan(scores).argmax()} of X "
                "the score nan. Impute its gaps, or drop the row."
            )
        return (scores if self.classes[1] == self.pos_label else -scores) - self.outer.cutoff

    def predict(self, X: Any, /) -> Any:
        return _labelled(self.outer.labels, self.margins(X))


def cutoff_adapter(model: object) -> ModelAdapter | None:
    if not isinstance(model, CutoffClassifier):
        return None
    return CutoffAdapter(model, _adapter_of(model.model))


@attrs.frozen
class _OwnAdapter:
    """For a LinearClassifier, which the core reads without one. It matches columns itself."""

    decision_function: Callable[[Any], Floats]
    classes: Sequence[object]
    pos_label: object
    columns: Sequence[str] | None


def _adapter_of(model: object) -> Any:
    if isinstance(model, LinearClassifier):
        labels, columns = model.labels or (-1, 1), None if model.levels else model.columns
        return _OwnAdapter(model.decision_function, labels, labels[1], columns)
    for factory in reversed(list(default_registry().model_adapters.values())):
        if (adapter := factory(model)) is not None:
            require_score(adapter, type(model).__name__)
            return adapter
    raise InputTypeError(f"model must be a fitted binary model, not this {type(model).__name__}.")


def require_score(adapter: ModelAdapter, name: str) -> None:
    if adapter.decision_function is None:
        raise InputError(
            f"{name} gives labels but no score, so it has no cut-off to move. Give it a "
            "decision_function, or audit it as it is."
        )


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


def _model_input(adapter: Any, X: Any) -> Any:
    """X cut to the columns that the model reads, in its order, as an adapter expects it."""
    X = as_frame(X)
    if not hasattr(X, "shape"):
        numbers = np.asarray(X)
        X = numbers if numbers.dtype.kind in "biuf" else np.array(X, dtype=object)
    if (wanted := checks.names("The model's columns", adapter.columns)) is None:
        return X
    if hasattr(X, "columns"):
        return RawTable(X, names_of(X)).selected(wanted)
    trained_on = checks.names("The model's columns", getattr(adapter, "all_columns", None))
    if trained_on and X.shape[1:] == (len(trained_on),) and trained_on != wanted:
        return X[:, [trained_on.index(name) for name in wanted]]
    return X
