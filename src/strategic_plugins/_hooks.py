"""The built-ins, registered as any plugin's components are."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

from strategic_core import (
    ActionSet,
    Diagnostics,
    ErrorMaximizer,
    InnerMaximizer,
    ModelAdapter,
    ModelReading,
    MonotoneTransform,
    Norm,
    OuterSolver,
    RowSource,
    UncertaintySet,
    hookimpl,
)
from strategic_plugins import _cutoffs, _scorecard
from strategic_plugins._adapters.approximate import approximate_adapter
from strategic_plugins._adapters.plain import plain_adapter
from strategic_plugins._adapters.sklearn import sklearn_adapter
from strategic_plugins._adapters.statsmodels import statsmodels_adapter
from strategic_plugins._costs.box import BoxSet
from strategic_plugins._costs.budget import BudgetSet
from strategic_plugins._costs.norms import PNorm
from strategic_plugins._costs.scaled import ScaledMatrixSet
from strategic_plugins._costs.transforms import FunctionTransform, Linear, Log1p, Power
from strategic_plugins._dask.source import dask_rows
from strategic_plugins._diagnostics import DIAGNOSTICS
from strategic_plugins._models import additive, affine, climbing, enumeration, steps, trees
from strategic_plugins._reports import FORMATS
from strategic_plugins._rules import FeatureRules
from strategic_plugins._solvers.auto.solver import Auto
from strategic_plugins._solvers.paper.endpoints import Endpoints
from strategic_plugins._solvers.paper.max_loss_cost import MaxLossCost
from strategic_plugins._solvers.paper.smda import SMDA
from strategic_plugins._solvers.paper.subgradient import Subgradient
from strategic_plugins._worst_error import MAXIMIZERS


@hookimpl
def strategic_norms() -> Mapping[str, Callable[..., Norm]]:
    return {
        "p-norm": PNorm,
        "l1": functools.partial(PNorm, 1),
        "l2": functools.partial(PNorm, 2),
        "linf": functools.partial(PNorm, math.inf),
    }


@hookimpl
def strategic_transforms() -> Mapping[str, Callable[..., MonotoneTransform]]:
    return {"linear": Linear, "power": Power, "log1p": Log1p, "function": FunctionTransform}


@hookimpl
def strategic_uncertainty_sets() -> Mapping[str, Callable[..., UncertaintySet]]:
    return {"box": BoxSet, "scaled-matrix": ScaledMatrixSet, "budget": BudgetSet}


@hookimpl
def strategic_action_sets() -> Mapping[str, Callable[..., ActionSet]]:
    return {"feature-rules": FeatureRules}


@hookimpl
def strategic_inner_maximizers() -> Mapping[str, Callable[..., InnerMaximizer]]:
    return {"max-loss-cost": MaxLossCost, "endpoints": Endpoints}


@hookimpl
def strategic_outer_solvers() -> Mapping[str, Callable[..., OuterSolver]]:
    return {"auto": Auto, "subgradient": Subgradient, "smda": SMDA}


@hookimpl
def strategic_row_sources() -> Mapping[str, Callable[..., RowSource | None]]:
    return {"dask": dask_rows}


@hookimpl
def strategic_model_adapters() -> Mapping[str, Callable[..., ModelAdapter | None]]:
    # The last is asked first. The prefix leaves names such as "lightgbm" to plugins that have them.
    wrapped = {**steps.ADAPTERS, **trees.ADAPTERS, **_scorecard.ADAPTERS, **_cutoffs.ADAPTERS}
    wrapped["approximate"] = approximate_adapter
    return {
        "built-in predict": plain_adapter,
        "scikit-learn": sklearn_adapter,
        "statsmodels": statsmodels_adapter,
        **{f"built-in {name}": adapter for name, adapter in wrapped.items()},
    }


@hookimpl
def strategic_model_readers() -> Mapping[str, Callable[..., ModelReading | None]]:
    # The last is asked first: structure, which is proven, before probes, and enumeration last.
    probing = {**additive.READERS, **affine.READERS, **steps.READERS}
    return {**enumeration.READERS, **probing, **trees.READERS, **climbing.READERS}


@hookimpl
def strategic_error_maximizers() -> Mapping[str, ErrorMaximizer]:
    return MAXIMIZERS


@hookimpl
def strategic_diagnostics() -> Mapping[str, Callable[..., Diagnostics]]:
    return {**DIAGNOSTICS, **_cutoffs.DIAGNOSTICS}


@hookimpl
def strategic_report_formats() -> Mapping[str, Callable[..., object]]:
    return FORMATS


@hookimpl
def strategic_models() -> Mapping[str, Callable[..., object]]:
    return _scorecard.MODELS
