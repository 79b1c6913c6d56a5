"""The binnings and the Scorecard of optbinning, through their public attributes where they can."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._adapters.libraries import class_of


@attrs.frozen(eq=False, kw_only=True)
class OptbinningAdapter:
    """A Scorecard decides by its estimator, and not by its rounded or rescaled points."""

    model: Any
    classes: Sequence[object]
    columns: Sequence[str]
    steps: Sequence[Any]

    def decision_function(self, X: Any, /) -> Any:
        if hasattr(self.model.estimator_, "decision_function"):
            return self.model.decision_function(self.as_in_training(X))
        return np.diff(np.log(self.model.predict_proba(self.as_in_training(X))), axis=1)

    def predict(self, X: Any, /) -> Any:
        return self.model.predict(self.as_in_training(X))

    def as_in_training(self, X: Any) -> Any:
        import pandas  # Which optbinning has imported already.

        if hasattr(X, "to_pandas"):
            return X.to_pandas()
        return X if hasattr(X, "iloc") else pandas.DataFrame(X, columns=self.columns)


def scorecard_adapter(model: Any) -> OptbinningAdapter | None:
    if not (is_kind(model, "Scorecard") and hasattr(model.estimator_, "classes_")):
        return None
    return OptbinningAdapter(
        model=model,
        classes=list(model.estimator_.classes_),
        columns=list(model.binning_process_.variable_names),
        steps=[model.binning_process_],
    )


def is_kind(value: object, name: str) -> bool:
    return class_of(value, "optbinning", name) is not None


def process_edges(process: Any, by_name: bool) -> dict[str | int, Floats]:
    """Those of each variable that a BinningProcess has selected."""
    return {
        name if by_name else place: binning_edges(process.get_binned_variable(str(name)))
        for place, name in enumerate(process.variable_names)
        if process.get_support()[place]
    }


def binning_edges(binning: Any) -> Floats:
    """A value on a split is in the bin above it, and a special code is a bin of its own."""
    if getattr(binning, "dtype", None) != "numerical":
        return np.empty(0)
    special = [] if binning.special_codes is None else binning.special_codes
    lists = special.values() if isinstance(special, dict) else special
    # One list serves the columns of text too.
    listed = [code for each in lists for code in np.array(each, object).flat]
    codes = np.array([code for code in listed if isinstance(code, Real) and code == code], float)
    return np.unique(np.r_[binning.splits, codes, np.nextafter(codes, np.inf)])
