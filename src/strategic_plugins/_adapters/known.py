"""What a model's classes alone tell of its score. A reading is proven only as far as they do.

A column's *traits* are what is sure of all that the model makes of it, so far along a pipeline:

    affine     each output is affine in it
    separate   the outputs that depend on it depend on no other column
    monotone   they also only rise, or only fall
    binned     they are also constant between the edges of a binning that we read
"""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any

from strategic_core import BoundModel

Traits = frozenset[str]

_RAW: Traits = frozenset({"affine", "separate", "monotone"})
_LIBRARIES = {
    *("sklearn", "imblearn", "lightgbm", "xgboost", "catboost", "interpret", "optbinning"),
    *("statsmodels", "strategic_core", "strategic_plugins"),
}
# A subclass may replace these without changing a prediction.
_HARMLESS = re.compile(r"__(?!getattr)\w+__|fit|[gs]et_params|set_\w+_request")
_NAMING_HOOKS = ("feature_names_out", "feature_name_combiner")
# For a wrapper, the attributes that may hold the model that it passes X on to.
_WRAPPERS = {
    "BaseSearchCV": ["best_estimator_"],
    "BaseThresholdClassifier": ["estimator_", "estimator"],
    "FrozenEstimator": ["estimator"],
    "CutoffClassifier": ["model"],
    "Approximate": ["model"],
    "StrategicScorecard": ["scorecard_"],
}
_KINDS = {
    "affine": "StandardScaler MinMaxScaler MaxAbsScaler RobustScaler SelectorMixin",
    "gaps": "SimpleImputer MissingIndicator",
    "mixing": "PCA TruncatedSVD",
    "monotone": "QuantileTransformer PowerTransformer Binarizer",
    "bins": "KBinsDiscretizer BinningProcess OptimalBinning Scorecard",
    "lookup": "OneHotEncoder OrdinalEncoder TargetEncoder SplineTransformer",
    "linear": "LinearClassifierMixin LinearClassifier StrategicClassifier",
    "trees": "DecisionTreeClassifier ForestClassifier GradientBoostingClassifier "
    "HistGradientBoostingClassifier LGBMClassifier XGBClassifier Booster CatBoostClassifier "
    "ExplainableBoostingClassifier DPExplainableBoostingClassifier",
}


class _UnknownError(Exception):
    """Its text names the part that can only be probed."""


def assumption(model: BoundModel, kind: str, needs: Mapping[int, str], claim: str) -> str | None:
    """None if the model is known to be of this `kind`, "linear" or "trees", with the trait that
    the reading `needs` of each movable column. Else a sentence on the `claim` that was probed.
    """
    try:
        for column, trait in needs.items() or [(-1, "separate")]:
            key = model.columns[column] if model.columns and column >= 0 else None
            place = list(model.inputs).index(column) if column in model.inputs else -1
            if trait not in _through(model.given, _RAW, (key, place), kind):
                raise _UnknownError(f"what it makes of column {key or column!r} was only probed")
    except _UnknownError as cause:
        return f"that {claim}, since {cause}"
    return None


def has_own_predict(model: Any) -> bool:
    """Whether code of the caller's own turns the score into a label, and so may add a policy."""
    held = (getattr(model, "__dict__", {}).get(key) for key in ("estimator_", "final_estimator_"))
    inner = _wrapped(model)[-1:] or [each for each in held if each is not None]
    return _own_code(model) is not None or any(map(has_own_predict, inner))


def _own_code(part: Any) -> str | None:
    """What of a part's behaviour is not its library's, if anything."""
    name, classes = type(part).__name__, type(part).__mro__
    if (base := next(filter(_from_library, classes), None)) is None:
        return f"{name} is not a class that we know"
    if "ResultsWrapper" in _names(part):  # Of statsmodels, which leaves the work to its parts.
        family = getattr(part.model, "family", None)
        for each in filter(None, (part._results, part.model, family and family.link, family)):
            if "predict" in {**vars(part), **vars(each)}:
                return f"{name} overrides predict"
            if not type(each).__module__.startswith("statsmodels."):
                return f"{type(each).__name__} is not a class that we know"
    spaces = [getattr(part, "__dict__", {}), *map(vars, classes[: classes.index(base)])]
    for key, value in (item for space in spaces for item in space.items()):
        code = callable(value) or hasattr(value, "__get__")
        if code and hasattr(base, key) and not _HARMLESS.fullmatch(key):
            return f"{name} overrides {key}"
    return None


def _from_library(kind: type) -> bool:
    """One that works as it is. A bare base class or mixin leaves the work to its subclass."""
    works = any(hasattr(kind, name) for name in ("predict", "transform", "__getattr__"))
    ours = kind.__module__.partition(".")[0] in _LIBRARIES
    return ours and (works or kind.__name__.endswith("ResultsWrapper"))


def _names(part: Any) -> set[str]:
    mro = type(part).__mro__
    return {each.__name__ for each in mro if each.__module__.partition(".")[0] in _LIBRARIES}


def _wrapped(part: Any) -> list[Any]:
    """The parts that X passes through in turn, or none if this is no wrapper."""
    names = _names(part)
    if "Pipeline" in names:  # A sampler acts in training only.
        return [step for _, step in part.steps if not hasattr(step, "fit_resample")]
    if "CalibratedClassifierCV" in names and len(part.calibrated_classifiers_) == 1:
        return [part.calibrated_classifiers_[0].estimator]
    if "Scorecard" in names and hasattr(part, "binning_process_"):
        return [part.binning_process_, part.estimator_]
    if "StrategicClassifier" in names and getattr(part, "preprocessor_", None) is not None:
        return [part.preprocessor_, part.classifier_]
    held = (key for name in names & _WRAPPERS.keys() for key in _WRAPPERS[name])
    return [getattr(part, key) for key in held if hasattr(part, key)][:1]


def _through(part: Any, traits: Traits, column: Any, kind: str | None) -> Traits:
    """The traits after a part. `column` is its (name, position) in the input, or None if it is
    lost. `kind` is None for a transformer, and else what the final estimator must be.
    """
    if part is None or isinstance(part, str):  # "passthrough" or "drop".
        return traits
    if (own := _own_code(part)) is not None:
        raise _UnknownError(own)
    if inner := _wrapped(part):
        for step in inner[:-1]:
            traits = _through(step, traits, column, None)
            column = _named_after(step, column) if "separate" in traits else None
        return _through(inner[-1], traits, column, kind)
    names = _names(part)
    if names & {"ColumnTransformer", "FeatureUnion"}:
        own_column = column if "FeatureUnion" in names else None
        branches = [_through(each, traits, own_column, None) for each in _branches(part, column)]
        return frozenset.intersection(*branches) if branches else _RAW | {"binned"}
    own_kind = _kind_of(part, names, column)
    if own_kind == "bins" and kind == "linear":  # Our own scorecard adds up its points.
        return _after("bins", part, traits)
    if own_kind is None or (kind is not None and own_kind != kind):
        what = "holds a function of yours" if "FunctionTransformer" in names else "was only probed"
        raise _UnknownError(f"its {type(part).__name__} {what}")
    return traits if kind else _after(own_kind, part, traits)


def _named_after(step: Any, column: Any) -> Any:
    """Known steps put a column's name into those of its outputs. Its position is lost."""
    named = column and any(str(column[0]) in n for n in getattr(step, "feature_names_in_", ()))
    return (column[0], None) if named and _keeps_names(step) else None


def _keeps_names(step: Any) -> bool:
    """Whether each of its parts gets names, and none makes new ones by a rule of the caller's."""
    if step is None or isinstance(step, str):
        return True
    held = getattr(step, "transformers_", None) or getattr(step, "transformer_list", ())
    return (
        hasattr(step, "feature_names_in_")
        and isinstance(getattr(step, "verbose_feature_names_out", True), bool)
        and not any(callable(getattr(step, hook, None)) for hook in _NAMING_HOOKS)
        and all(map(_keeps_names, _wrapped(step) or [each[1] for each in held]))
    )


def _branches(part: Any, column: Any) -> Iterator[Any]:
    """Those that may read the column."""
    read = getattr(part, "_transformer_to_input_indices", None)
    name, place = column or (None, None)
    places = set() if place is None else {place}
    if len(trained_on := getattr(part, "feature_names_in_", ())):
        derived = place is None and name is not None
        places = {
            k for k, each in enumerate(trained_on) if each == name or (derived and name in each)
        }
    for label, step, *_ in getattr(part, "transformers_", None) or part.transformer_list:
        if read is None or not places or places & set(read[label]):
            yield from () if isinstance(step, str) and step == "drop" else (step,)


def _kind_of(part: Any, names: set[str], column: Any) -> str | None:
    if "FunctionTransformer" in names:
        return "affine" if part.func is None else None
    if "SVC" in names:
        return "linear" if part.kernel == "linear" else None
    if "ResultsWrapper" in names:  # Of statsmodels. A formula must take the column as it is.
        terms = part.model.exog_names if getattr(part.model, "formula", None) else []
        word = column and re.compile(rf"(?<!\w){re.escape(str(column[0]))}(?!\w)")
        plain = word and all(term == column[0] or not word.search(term) for term in terms)
        return "linear" if plain else None
    kind = next((kind for kind, listed in _KINDS.items() if names & set(listed.split())), None)
    if kind == "gaps":  # A gap stays, but a number that stands for one is a special value.
        special = isinstance(code := part.missing_values, numbers.Real) and not math.isnan(code)
        return "lookup" if special else "constant" if "MissingIndicator" in names else "affine"
    return "monotone" if kind == "affine" and getattr(part, "clip", False) else kind


def _after(kind: str, part: Any, traits: Traits) -> Traits:
    if kind == "affine":
        return traits
    if kind == "constant":  # Nobody moves into a gap, or out of one.
        return traits | {"binned"} if "monotone" in traits else traits
    if kind in ("linear", "trees"):  # A classifier that serves as a transformer.
        return frozenset()
    if kind == "mixing":
        return traits & {"affine"}
    if kind == "bins" and "monotone" in traits:
        traits |= {"binned"}
    ordered = kind == "monotone" or getattr(part, "encode", None) == "ordinal"
    return traits - ({"affine"} if ordered else {"affine", "monotone"})
