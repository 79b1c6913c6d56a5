"""The results of a statsmodels Logit, Probit or binomial GLM, cut at a probability of one half."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import InputError


@attrs.frozen(eq=False, kw_only=True)
class StatsmodelsAdapter:
    """`constant` is the position of the column of ones, which X need not have.

    The model gives the probability of `classes[1]`.
    """

    results: Any
    columns: Sequence[str] | None
    constant: int | None
    has_formula: bool
    classes: Sequence[object]

    def decision_function(self, X: Any, /) -> Any:
        return self.results.predict(self._design(X), which="linear")

    def probability(self, X: Any, /) -> Any:
        return np.asarray(self.results.predict(self._design(X)))

    def predict(self, X: Any, /) -> Any:
        likely = self.probability(X) > 0.5
        alike = type(self.classes[0]) is type(self.classes[1])
        return np.array(self.classes, dtype=None if alike else object)[likely.astype(np.intp)]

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
        return StatsmodelsAdapter(
            results=results,
            columns=list(map(str, _mentioned(model, " ".join(names)))),
            constant=None,
            has_formula=True,
            classes=_classes(model),
        )
    ones = np.flatnonzero((model.exog == 1).all(axis=0)).tolist()
    constant = min(ones, key=lambda j: names[j] != "const", default=None)
    named = hasattr(model.data.orig_exog, "columns")
    return StatsmodelsAdapter(
        results=results,
        columns=[name for j, name in enumerate(names) if j != constant] if named else None,
        constant=constant,
        has_formula=False,
        classes=_classes(model),
    )


def _classes(model: Any) -> tuple[object, object]:
    """The outcome's labels, ending with the one whose probability the model gives.

    A formula turns a boolean, categorical or text outcome into a column for each level, named as
    `y[level]`, and a binomial GLM counts the first of two columns as the success.
    """
    outcome = model.data.orig_endog
    design = getattr(outcome, "design_info", None)
    columns: Any = getattr(outcome, "columns", getattr(design, "column_names", ()))
    if len(columns) != 2 or type(columns).__name__ == "RangeIndex":
        return 0, 1
    if not any(isinstance(name, str) for name in columns):  # The levels, as from get_dummies.
        return columns[1], columns[0]
    first, second = map(str, columns)
    if getattr(model, "formula", None) is not None:
        factor = str(model.formula).partition("~")[0]
        # The factor's own text may hold brackets, and so may a level.
        for start in (match.end() for match in re.finditer(r"\[", first)):
            term = first[: start - 1]
            if second.startswith(first[:start]) and _letters(term) == _letters(factor):
                return _level(model, term, second[start:-1]), _level(model, term, first[start:-1])
        if "[" in first and "+" not in factor:
            raise InputError(
                f"The labels of this {type(model).__name__} cannot be told from its outcome's "
                f"columns {first!r} and {second!r}. Fit it on an outcome of 0 and 1."
            )
    elif named := re.fullmatch(r"(.+?)\[(.*)\]\n\1\[(.*)\]", f"{first}\n{second}"):  # From patsy.
        return _literal(named[3]), _literal(named[2])
    return 0, 1  # Successes and failures.


def _letters(code: str) -> str:
    """Without the spaces and quotes that a formula's parser may rewrite."""
    return re.sub(r"""[\s"'`]""", "", code)


def _level(model: Any, term: str, text: str) -> object:
    """The value that a column's name shows as this text."""
    for name in _mentioned(model, term):
        for value in dict.fromkeys(model.data.frame[name]):
            if str(value) == text:
                return value
    return _literal(text)


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text)  # That of an expression, such as True.
    except (SyntaxError, ValueError):
        return text


def _mentioned(model: Any, code: str) -> list[Any]:
    """The columns of the training frame that this part of the formula names."""
    names = model.data.frame.keys()
    return [name for name in names if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", code)]
