"""The results of a statsmodels Logit, Probit or binomial GLM, cut at a probability of one half."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import InputError


@attrs.frozen(eq=False, kw_only=True)
class StatsmodelsAdapter:
    """`constant` is the position of the column of ones, which X need not have."""

    results: Any
    columns: Sequence[str] | None
    constant: int | None
    has_formula: bool
    classes: Sequence[object] = (0, 1)

    def decision_function(self, X: Any, /) -> Any:
        return self.results.predict(self._design(X), which="linear")

    def predict(self, X: Any, /) -> Any:
        return (np.asarray(self.results.predict(self._design(X))) > 0.5).astype(int)

    def _design(self, X: Any) -> Any:
        if self.has_formula:
            return X if hasattr(X, "iloc") else X.to_pandas()
        values = np.asarray(X.toarray() if hasattr(X, "toarray") else X, dtype=np.float64)
        if self.constant is None or values.shape[1] == len(self.results.params):
            return values
        return np.insert(values, self.constant, 1.0, axis=1)


def statsmodels_adapter(results: Any) -> StatsmodelsAdapter | None:
    model: Any = getattr(results, "model", None)
    kinds = {
        kind.__name__
        for each in (model, getattr(model, "family", None))
        for kind in type(each).__mro__
        if kind.__module__.startswith("statsmodels.")
    }
    binary = kinds & {"Logit", "Probit"} or kinds >= {"GLM", "Binomial"}
    if not (binary and hasattr(results, "params")):
        return None
    if getattr(model, "offset", None) is not None:
        raise InputError(
            f"This {type(model).__name__} was fitted with an offset, which X does not hold. State "
            "it as a LinearClassifier, with the offset as a column of weight 1."
        )
    if model.exog is None:
        raise InputError("These results have lost their data to remove_data(). Pass them whole.")
    names = list(map(str, model.exog_names))
    if getattr(model, "formula", None) is not None:
        terms = " ".join(names)
        used = [
            name
            for name in map(str, model.data.frame.keys())
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", terms)
        ]
        return StatsmodelsAdapter(results=results, columns=used, constant=None, has_formula=True)
    ones = np.flatnonzero((model.exog == 1).all(axis=0)).tolist()
    constant = min(ones, key=lambda j: names[j] != "const", default=None)
    named = hasattr(model.data.orig_exog, "columns")
    return StatsmodelsAdapter(
        results=results,
        columns=[name for j, name in enumerate(names) if j != constant] if named else None,
        constant=constant,
        has_formula=False,
    )
