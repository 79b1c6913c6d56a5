"""Strategic classification under unknown costs.

Start with `_protocols`, which holds the five protocols. Data then flows through the folders in
this order, and each imports only from those before it:

    _registry   components by name, from the installed plugins
    _data       arrays and frames → checked `Rows`
    _game       `CostModel`, `LinearClassifier`, and people's best response
    _models     any fitted model → a linear classifier that decides as it does
    _fitting    rows and costs → `Problem` → a solver → `Solution`
    _auditing   a classifier → its worst case → `Report`
    _saving     `save` and `load`
    testing     the conformance kit
"""

from strategic_core import _pickling
from strategic_core._auditing.audit import audit
from strategic_core._auditing.report import Outcomes, Report, ShiftCurve, WideningCurve
from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._errors import (
    ConstantClassifierWarning,
    ConvergenceWarning,
    IncompatibleError,
    InputError,
    InputTypeError,
    MissingExtraError,
    PluginError,
    PluginLoadError,
    PluginWarning,
    SavedFileError,
    StrategicError,
    StrategicWarning,
    UnknownNameError,
)
from strategic_core._fitting.fit import fit
from strategic_core._fitting.monitor import ProgressMonitor
from strategic_core._fitting.problem import Problem, WorstCase
from strategic_core._fitting.solution import Progress, Solution, SolverResult, Status
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.matrix import CostMatrix
from strategic_core._game.moves import Moves
from strategic_core._game.ties import tie_tolerance
from strategic_core._models.respond import respond
from strategic_core._protocols import (
    ActionSet,
    ComparableRows,
    ElementwiseTransform,
    FeatureLimits,
    FixedExtremes,
    InnerMaximizer,
    LpNorm,
    ModelAdapter,
    Monitor,
    MonotoneTransform,
    Norm,
    OuterSolver,
    Reindexable,
    RowSource,
    UncertaintySet,
)
from strategic_core._registry.hooks import hookimpl
from strategic_core._registry.registry import Registry, default_registry
from strategic_core._registry.resolving import resolve
from strategic_core._saving import load, save
from strategic_core._types import Features, Floats

__all__ = [
    "ActionSet",
    "Block",
    "ComparableRows",
    "ConstantClassifierWarning",
    "ConvergenceWarning",
    "Cost",
    "CostMatrix",
    "CostModel",
    "ElementwiseTransform",
    "FeatureLimits",
    "Features",
    "FixedExtremes",
    "Floats",
    "IncompatibleError",
    "InnerMaximizer",
    "InputError",
    "InputTypeError",
    "LinearClassifier",
    "LpNorm",
    "MissingExtraError",
    "ModelAdapter",
    "Monitor",
    "MonotoneTransform",
    "Moves",
    "Norm",
    "Outcomes",
    "OuterSolver",
    "PluginError",
    "PluginLoadError",
    "PluginWarning",
    "Problem",
    "Progress",
    "ProgressMonitor",
    "Registry",
    "Reindexable",
    "Report",
    "RowSource",
    "Rows",
    "SavedFileError",
    "ShiftCurve",
    "Solution",
    "SolverResult",
    "Status",
    "StrategicError",
    "StrategicWarning",
    "UncertaintySet",
    "UnknownNameError",
    "WideningCurve",
    "WorstCase",
    "audit",
    "default_registry",
    "fit",
    "hookimpl",
    "load",
    "resolve",
    "respond",
    "save",
    "tie_tolerance",
]

_pickling.keep_old_modules()
