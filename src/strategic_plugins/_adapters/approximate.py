"""The caller's consent to a search that proves nothing."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import Floats
from strategic_plugins._adapters.wrapping import WrapperAdapter, adapter_of, model_input


@attrs.frozen
class Approximate:
    """Any model with a score, whose best moves are searched for and not proven.

    Pass it in place of the model to `audit`, `respond`, `advise`, `cutoffs` or `harden`. It needs
    no steps, and takes any rules, norm and diagonal costs. People then make the moves that a climb
    on the score finds, each confirmed by the model's `predict`. People who search better can do
    more, so a report is not `proven`, and its ceiling holds for those moves only.

    Parameters
    ----------
    model
        A fitted binary model with a `decision_function` or `predict_proba`. It is neither copied
        nor changed.

    Raises
    ------
    InputError
        If the model gives no score.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from strategic_core import Cost, audit
    >>> from strategic_plugins import Approximate
    >>> X, y = [[0.0], [1.5], [2.5], [4.0]], [0, 0, 1, 1]
    >>> report = audit(Approximate(SVC().fit(X, y)), X, y, Cost([1.0]))
    >>> report.worst_error, report.proven
    (0.25, False)
    """

    model: object = attrs.field(validator=lambda _, __, model: adapter_of(model))

    def decision_function(self, X: object) -> Floats:
        """The model's score for each row, which rises towards the second of its classes.

        Parameters
        ----------
        X
            Rows in memory, as the model takes them. A frame is matched by name.
        """
        adapter = adapter_of(self.model)
        with np.errstate(divide="ignore"):  # The logarithm of a probability of zero.
            return np.ravel(adapter.decision_function(model_input(adapter, X)))

    def predict(self, X: object) -> NDArray[Any]:
        """The model's label for each row.

        Parameters
        ----------
        X
            Rows in memory, as the model takes them. A frame is matched by name.
        """
        adapter = adapter_of(self.model)
        return np.ravel(adapter.predict(model_input(adapter, X)))


class _Adapter(WrapperAdapter):
    approximate = True


def approximate_adapter(model: object) -> Any:
    return _Adapter(model, adapter_of(model.model)) if isinstance(model, Approximate) else None


def unwrapped(model: Any) -> Any:
    return unwrapped(model.model) if isinstance(model, Approximate) else model
