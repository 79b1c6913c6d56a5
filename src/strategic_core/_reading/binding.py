"""From a call's model, X and costs to checked rows and a bound model. X is converted here, once."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.columns import positions
from strategic_core._data.labels import Labels, order_labels, plain, require_favoured
from strategic_core._data.levels import sources
from strategic_core._data.raw import is_frame
from strategic_core._data.rows import Rows, read_rows
from strategic_core._data.tables import RowFaultError, Schema, as_table, in_memory
from strategic_core._errors import InputError, InputTypeError, StrategicWarning, callers_level
from strategic_core._game.actions import check_rows, levels_of, require_dimension
from strategic_core._game.classifier import LinearClassifier, rows_for
from strategic_core._game.cost_model import CostModel
from strategic_core._game.matching import for_data, for_model
from strategic_core._model_protocols import ModelAdapter
from strategic_core._protocols import ActionSet, FeatureLimits
from strategic_core._reading.bound import BoundModel
from strategic_core._registry.registry import default_registry
from strategic_core._returns import broken
from strategic_core._types import Columns, Floats

_SAMPLE_ROWS = 5_000
_ENOUGH_TO_SEE_A_LEVEL = 20


@attrs.frozen(eq=False)
class LinearAdapter:
    """A LinearClassifier, asked as any other model is."""

    model: LinearClassifier

    @property
    def classes(self) -> Labels:
        return self.model.labels or (-1, 1)

    @property
    def pos_label(self) -> object:
        return self.classes[1]

    @property
    def columns(self) -> Sequence[str] | None:
        return self.model.columns and sources(self.model.columns, self.model.levels or {})

    def decision_function(self, X: object, /) -> Floats:
        return self.model.decision_function(X)

    def predict(self, X: object, /) -> Any:
        return self.model.predict(X)


def find_adapter(model: object) -> ModelAdapter | None:
    """The latest adapter is asked first, so that a plugin's comes before the built-in ones."""
    if isinstance(model, LinearClassifier):
        return None
    for factory in reversed(list(default_registry().model_adapters.values())):
        adapter: ModelAdapter | None = factory(model)
        if adapter is not None:
            needed = ("classes", "columns", "decision_function", "predict")
            if missing := [name for name in needed if not hasattr(adapter, name)]:
                raise broken(adapter, "the model adapter", f"lacks {missing[0]}")
            return adapter
    if not any(hasattr(model, name) for name in ("predict", "fit", "coef_", "classifier")):
        raise InputTypeError(
            f"model must be an object with a method predict, not this {type(model).__name__}. Load "
            "a file with the library that wrote it, or wrap the model in a class with predict(X)."
        )
    return None


def bind(model: object, X: Any, costs: CostModel, **given: Any) -> tuple[BoundModel, Rows]:
    """`given` are the other arguments of `read_rows`."""
    linear = None
    if (adapter := find_adapter(model)) is None:
        model = linear = LinearClassifier.from_estimator(model, pos_label=given["pos_label"])
        adapter = LinearAdapter(linear)
    # Before the costs are matched: those that were made from X would lack the column too.
    if is_frame(X := in_memory(X)) and (names := checks.names("X.columns", X.columns)):
        positions(_respelled(adapter.columns, names) or (), names, "the classifier")
    if linear is not None:
        derived = linear.levels and not set(linear.columns or ()) <= set(costs.columns or ())
        if not (derived or levels_of(costs.actions)):
            return _bind_numbers(linear, X, costs, given)
    return _bind_raw(model, adapter, X, costs, given)


def bound_linear(model: LinearClassifier, rows: Rows, costs: CostModel) -> BoundModel:
    """For a classifier and costs that are over the rows' columns already. It needs no sample."""
    adapter = LinearAdapter(model)
    return BoundModel(
        model=model,
        adapter=adapter,
        labels=adapter.classes,
        sign=1.0,
        columns=model.columns or rows.columns or costs.columns,
        inputs=range(rows.n_features),
        costs=costs,
        levels={},
        n_rows=rows.n_rows,
        sample=Block(np.zeros((1, rows.n_features)), np.ones(1), np.ones(1)),
    )


def _bind_numbers(
    model: LinearClassifier, X: object, costs: CostModel, given: dict[str, Any]
) -> tuple[BoundModel, Rows]:
    if given["y"] is None:
        require_favoured(given["pos_label"], model.labels, [])
        given = {"y": None}
    model, costs = for_model(model, costs)
    rows = rows_for(model, X, **given)
    costs = for_data(rows.columns, costs)
    check_rows(costs.actions, rows)
    return bound_linear(model, rows, costs), rows


def _bind_raw(
    model: object, adapter: ModelAdapter, X: Any, costs: CostModel, given: dict[str, Any]
) -> tuple[BoundModel, Rows]:
    names = checks.names("X.columns", X.columns if hasattr(type(X), "columns") else costs.columns)
    used = wanted = _respelled(adapter.columns, names)
    trained_on = _respelled(getattr(adapter, "all_columns", None), names)
    if trained_on and not is_frame(X) and getattr(X, "shape", ())[1:] == (len(trained_on),):
        wanted = trained_on  # An array still has the columns that the model drops.
    if wanted is not None:
        blank, costs = for_model(LinearClassifier(np.zeros(len(wanted)), 0, columns=wanted), costs)
        wanted = blank.columns
    pos_label, labelled = given.pop("pos_label"), given["y"] is not None
    labels = None if adapter.classes is None else _labels(adapter, adapter.classes, pos_label)
    levels = levels_of(costs.actions)
    # A model that states its weights takes finite numbers only.
    lenient = bool(levels) or not (hasattr(model, "coef_") and hasattr(model, "intercept_"))
    rows = read_rows(
        X,
        **given,
        pos_label=pos_label if labelled else None,
        known_labels=labels if labelled else None,
        schema=Schema(wanted, levels, names=wanted or costs.columns, raw=True, lenient=lenient),
        one_class=True,
    )
    if wanted and len(wanted) != rows.n_features:
        raise InputError(
            f"The classifier has {len(wanted)} features, but X has {rows.n_features} columns. "
            "Give X the features that it was made for."
        )
    costs = for_data(rows.columns, costs)
    require_dimension(costs.actions, rows.n_features)
    movable = np.flatnonzero(costs.farthest(rows.n_features)).tolist()
    columns = wanted or rows.columns or costs.columns
    by_position = {
        columns.index(key) if columns and key in columns else int(key): listed
        for key, listed in levels_of(costs.actions).items()
    }
    numeric = [j for j in movable if j not in by_position]
    limits = _limits_of_movable(costs.actions, movable, rows.n_features)
    parts = rows.sum(functools.partial(_checked_sample, numeric, columns, *limits, rows.n_rows))
    bound = BoundModel(
        model=model,
        adapter=adapter,
        labels=labels or (None, None),
        sign=1.0,
        columns=columns,
        inputs=positions(used, columns or (), "the model") if used else range(rows.n_features),
        costs=costs,
        levels=by_position,
        n_rows=rows.n_rows,
        cutoff=getattr(adapter, "cutoff", None),
        sample=parts[0] if len(parts) == 1 else Block.joined(parts),
    )
    for j in (j for j in movable if j in by_position and rows.n_rows >= _ENOUGH_TO_SEE_A_LEVEL):
        if np.isnan(np.asarray(bound.sample.X)[:, j]).all():
            warnings.warn(
                f"No row has any of the levels {by_position[j]!r:.200} that the rules list for the "
                f"column {columns[j] if columns else j!r}, so nobody moves in it. Check their "
                "spelling and type.",
                StrategicWarning,
                stacklevel=callers_level(),
            )
    classes = adapter.classes
    if classes is None:  # Only its answers, and y, tell them.
        seen = bound._answers(adapter.predict, bound.sample, None).tolist()
        present = rows.positive_share < 1, rows.positive_share > 0
        known = itertools.compress(rows.labels or (), present) if labelled else ()
        classes = sorted(dict.fromkeys([*known, *seen]), key=lambda c: (isinstance(c, str), c))
    labels = labels or _labels(adapter, classes, pos_label)
    sign = 1.0 if labels[1] == plain(list(classes)[-1]) else -1.0
    return attrs.evolve(bound, labels=labels, sign=sign), rows


def _respelled(own: Sequence[str] | None, given: Columns | None) -> Columns | None:
    """The model's columns as the caller spells them. LightGBM writes "_" for a space."""
    columns, known = checks.names("The model's columns", own), set(given or ())
    spaced = {name.replace(" ", "_"): name for name in given or ()}
    return columns and tuple(name if name in known else spaced.get(name, name) for name in columns)


def _labels(adapter: ModelAdapter, given: Sequence[object], pos_label: object) -> Labels:
    """(rejected, accepted)."""
    classes = [plain(label) for label in given]
    if len(classes) > 2 or (len(classes) < 2 and adapter.classes is not None):
        raise InputError(f"model has {len(classes)} classes; only two are supported.")
    own = getattr(adapter, "pos_label", None)
    wanted = pos_label if own is None else own
    labels = order_labels(classes, wanted, None, one_class=True, source="model")
    require_favoured(pos_label, labels, [pos_label])
    return labels


def _limits_of_movable(
    actions: ActionSet | None, movable: list[int], n_features: int
) -> tuple[FeatureLimits | None, list[int]]:
    """The rules that the rows must obey, and their columns. The model may take more elsewhere."""
    if not (isinstance(actions, FeatureLimits) and movable):
        return None, []
    if (names := getattr(actions, "columns", None)) and hasattr(actions, "reindex"):
        narrow = actions.reindex(tuple(names[j] for j in movable))
        return narrow, positions(tuple(narrow.columns), tuple(names), "the rules")
    return actions, list(range(n_features))


def _checked_sample(
    numeric: list[int],
    names: Sequence[str] | None,
    limits: FeatureLimits | None,
    ruled: list[int],
    n_rows: int,
    block: Block,
) -> list[Block]:
    """Some of the rows, with one for each gap that can matter, once they pass their checks."""
    X: Any = block.X
    count, with_gaps = len(block.y), []
    for j in numeric if isinstance(X, np.ndarray) else ():
        if (odd := ~np.isfinite(X[:, j])).any():
            _require_numbers(block, j, repr(names[j]) if names else str(j))
            with_gaps.append(odd.argmax())
    if limits is not None:
        limits.check(X[:, ruled], block.start)
    if count == n_rows:
        return [block]
    spread = np.linspace(0, count - 1, min(count, count * _SAMPLE_ROWS // n_rows + 1))
    return [Block.joined([block.take(np.union1d(spread, with_gaps).astype(np.intp))])]


def _require_numbers(block: Block, column: int, name: str) -> None:
    assert block.raw is not None
    try:
        table = as_table(block.raw.copy([column]), Schema(gaps=True))
        attrs.evolve(
            table, values=np.nan_to_num(table.values, posinf=np.inf, neginf=-np.inf)
        ).require_finite()
    except RowFaultError as fault:
        what, row, _ = fault.args
        raise RowFaultError(
            f"{what.rpartition(' in column ')[0]} in column {name}, which has a reach",
            row,
            "Give it a reach of 0 or, for text, list its levels in FeatureRules(categories=...).",
        ).at(block.start) from None
