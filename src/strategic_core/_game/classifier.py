"""The linear classifier."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.columns import positions, require_distinct
from strategic_core._data.labels import order_labels, plain, require_favoured
from strategic_core._data.levels import Levels
from strategic_core._data.raw import is_missing, is_sparse
from strategic_core._data.rows import Rows, read_rows
from strategic_core._data.tables import Schema
from strategic_core._errors import InputError, InputTypeError
from strategic_core._game.matrix import by_value
from strategic_core._pickling import added_fields
from strategic_core._types import Columns, Features, Floats, Values

# Past its buffer size, einsum rounds a lone row otherwise than one of many.
_COLUMNS_PER_SUM = 4096
# A score this near to the boundary is still clear of the rounding of a float32.
_NEAR = 1e-4


@added_fields(levels=lambda state: None)
@attrs.frozen(init=False)
class LinearClassifier:
    """Accepts x when coef · x + intercept ≥ 0. The paper's β, with its bias kept apart.

    Parameters
    ----------
    coef
        One weight for each feature.
    intercept
        The score of a row of zeros.
    labels
        (rejected, accepted). Without it, predictions are −1 and 1.
    columns
        The names of the features. With them, a frame is matched by name.
    levels
        For each of X's columns of text, its levels. Among `columns`, "name=level" then stands for
        the indicator of that level, "name=(other)" for that of any other or a gap, and "name" for
        the level's position, or −1.

    Examples
    --------
    >>> from strategic_core import LinearClassifier
    >>> model = LinearClassifier([2, -1], -1, labels=("no", "yes"))
    >>> model.predict([[1, 0], [0, 1]]).tolist()
    ['yes', 'no']
    """

    coef: Floats = attrs.field(eq=by_value, hash=False)
    intercept: float
    labels: tuple[object, object] | None
    columns: Columns | None
    levels: Levels | None = attrs.field(hash=False, repr=False)

    def __init__(
        self,
        coef: ArrayLike,
        intercept: float,
        *,
        labels: Iterable[object] | None = None,
        columns: Iterable[object] | None = None,
        levels: Levels | None = None,
    ) -> None:
        weights = checks.array("coef", coef, ndim=(1,))
        if levels and (columns is None or not isinstance(levels, Mapping)):
            raise InputError("levels must map a column's name to its levels, and needs columns.")
        self.__attrs_init__(
            weights,
            checks.number("intercept", intercept),
            None if labels is None else _checked_labels(labels),
            checks.names("columns", columns, count=len(weights), labelled=[coef]),
            {str(name): tuple(map(plain, each)) for name, each in levels.items()}
            if levels
            else None,
        )

    @classmethod
    def from_estimator(cls, model: object, *, pos_label: object = None) -> LinearClassifier:
        """From a fitted model that states its weights.

        scikit-learn gives a score of zero to `classes_[0]`; to keep that, the intercept may be one
        float lower.

        Parameters
        ----------
        model
            One with scikit-learn's `coef_`, `intercept_` and `classes_`. A LinearClassifier, or an
            estimator that holds one as `classifier_`, gives that one.
        pos_label
            The outcome that people want, unless the labels are 0/1, −1/1 or False/True.

        Raises
        ------
        InputError
            If the model has no weights, or a cut-off of its own. `audit` takes those as they are.
        """
        stated = stated_classifier(model, pos_label)
        if stated is not model and not _follows(model, stated):
            raise InputError(
                f"The predict of this {type(model).__name__} does not cut its weights' score at "
                "zero. Pass it as it is to audit, respond, harden or refine, or state it as "
                "LinearClassifier(coef, intercept - cutoff)."
            )
        return stated

    def reindex(self, columns: Iterable[object]) -> LinearClassifier:
        """The same classifier over other columns. A new one gets a weight of zero.

        Parameters
        ----------
        columns
            The names of the columns, in their new order. None that has a weight may be left out.
        """
        names = checks.names("columns", columns) or ()
        if self.columns is None:
            raise InputError("The classifier names no columns; build it with columns=.")
        if names == self.columns:
            return self
        for each in (self.columns, names):
            require_distinct(each, "The classifier cannot be matched by name")
        weights = dict(zip(self.columns, self.coef.tolist(), strict=True))
        positions(tuple(name for name in weights if weights[name]), names, "the classifier")
        return attrs.evolve(self, coef=[weights.get(name, 0.0) for name in names], columns=names)

    def decision_function(self, X: object) -> Floats:
        """The score of each row.

        Parameters
        ----------
        X
            The rows, as in `fit`.
        """
        rows = rows_for(self, X)
        return np.concatenate(rows.sum(functools.partial(_block_scores, self)))

    def scores(self, X: Features) -> Floats:
        """`decision_function` for rows that need no checks.

        A score's rounding depends on its row alone. BLAS rounds a row by its position and the
        memory layout, which would let `audit`, `respond` and `predict` disagree at the boundary.

        Parameters
        ----------
        X
            The rows of a `Block`.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(X, np.ndarray):
                scores: Floats = np.zeros(len(X))
                for first in range(0, len(self.coef), _COLUMNS_PER_SUM):
                    part = slice(first, first + _COLUMNS_PER_SUM)
                    scores += np.einsum(
                        "ij,j->i", np.ascontiguousarray(X[:, part]), self.coef[part]
                    )
            else:
                scores = X @ self.coef
            scores += self.intercept
        if not np.isfinite(scores).all():
            raise InputError("A score overflows a 64-bit float. Scale down the classifier's coef.")
        return scores

    def predict(self, X: object) -> Values:
        """The label of each row as it stands. To let people game first, use `respond`.

        Parameters
        ----------
        X
            The rows, as in `fit`.
        """
        labels = self.labels or (-1, 1)
        choices = np.array(labels, dtype=None if type(labels[0]) is type(labels[1]) else object)
        if choices.tolist() != list(labels):  # NumPy would round huge integers or trim text.
            choices = np.array(labels, dtype=object)
        predictions: Values = choices[(self.decision_function(X) >= 0).astype(np.intp)]
        return predictions


def stated_classifier(model: object, pos_label: object) -> LinearClassifier:
    """As `from_estimator`, but whatever the model's `predict` does."""
    if (own := held_classifier(model)) is not None:
        require_favoured(pos_label, own.labels, [pos_label])
        return own
    if not all(hasattr(model, name) for name in ("coef_", "intercept_", "classes_")):
        raise InputTypeError(
            f"A model must be a LinearClassifier, or a fitted linear classifier with coef_, "
            f"intercept_ and classes_, not this {type(model).__name__}.{_mend(model)}"
        )
    fitted: Any = model
    classes = [plain(label) for label in fitted.classes_]
    if len(classes) != 2:
        raise InputError(f"model has {len(classes)} classes; only two are supported.")
    labels = order_labels(classes, pos_label, None, one_class=False, source="model")
    sign = 1.0 if labels[1] == classes[1] else -1.0
    coef = fitted.coef_.toarray() if is_sparse(fitted.coef_) else fitted.coef_
    intercept = float(np.ravel(fitted.intercept_)[0])
    return LinearClassifier(
        sign * np.ravel(coef),
        math.nextafter(intercept, -math.inf) if sign > 0 else -intercept,
        labels=labels,
        columns=getattr(model, "feature_names_in_", None),
    )


def _follows(model: Any, stated: LinearClassifier) -> bool:
    """False if `predict` gives another label just on either side of the stated boundary."""
    if not stated.coef.any():
        return True
    column = int(np.abs(stated.coef).argmax())
    rows, step = np.zeros((2, len(stated.coef))), _NEAR * (1 + abs(stated.intercept))
    try:
        with np.errstate(all="ignore"):
            rows[:, column] = (np.array([-step, step]) - stated.intercept) / stated.coef[column]
        unnamed = copy.copy(model)  # These rows have no column names, of which it would warn.
        vars(unnamed).pop("feature_names_in_", None)
        return bool(tuple(unnamed.predict(rows)) == (stated.labels or (-1, 1)))
    except Exception:  # It has no `predict`, or one that needs real rows.
        return True


def held_classifier(model: object) -> LinearClassifier | None:
    """Behind a preprocessor, an estimator's `classifier_` is for other columns than X's."""
    own = getattr(model, "classifier_", model)
    direct = getattr(model, "preprocessor_", None) is None
    return own if isinstance(own, LinearClassifier) and direct else None


def rows_for(
    model: LinearClassifier,
    X: object,
    y: object = None,
    sample_weight: object = None,
    pos_label: object = None,
    groups: object = None,
) -> Rows:
    """Checked rows, with their columns in the classifier's order."""
    rows = read_rows(
        X,
        y,
        sample_weight,
        pos_label=pos_label,
        known_labels=None if y is None else model.labels,
        schema=Schema(model.columns, model.levels or {}),
        groups=groups,
        one_class=True,
    )
    require_dimension("The classifier", model, rows)
    return rows


def require_dimension(subject: str, model: LinearClassifier, rows: Rows) -> None:
    if len(model.coef) != rows.n_features:
        raise InputError(
            f"{subject} has {len(model.coef)} features, but X has {rows.n_features} columns. "
            "Give X the features that it was made for."
        )


def _block_scores(model: LinearClassifier, block: Block) -> list[Floats]:
    return [model.scores(block.X)]


def _mend(model: object) -> str:
    if hasattr(model, "classifier"):
        return " Pass its .classifier."
    if hasattr(model, "classes_"):
        return " Pass it as it is to audit, respond, harden or refine, with the raw X."
    if hasattr(model, "n_features_in_") or hasattr(model, "params"):
        return " It is fitted but has no classes, as a regressor has none."
    if hasattr(model, "fit"):
        return " Call its fit first."
    return " Another kind of model needs a ModelAdapter." if hasattr(model, "predict") else ""


def _checked_labels(labels: Iterable[object]) -> tuple[object, object]:
    ordered = isinstance(labels, Iterable) and not isinstance(labels, str | bytes | Set)
    pair = [plain(label) for label in labels] if ordered else []
    if (
        len(pair) != 2
        or any(isinstance(label, list | dict | set | np.ndarray) for label in pair)
        or any(map(is_missing, pair))
        or pair[0] == pair[1]
    ):
        raise InputError(
            f"labels must be two different values in order, (rejected, accepted), "
            f"not {labels!r:.80}."
        )
    return pair[0], pair[1]
