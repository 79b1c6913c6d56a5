"""Strategic classification under unknown costs.

Start with `_protocols`, which holds the five protocols; `_model_protocols` has those for reading a
model. Data then flows through the folders in this order, and each
imports only from those before it:

    _registry   components by name, from the installed plugins
    _data       arrays and frames → checked `Rows`
    _game       `CostModel`, `LinearClassifier` and the boundary to an action set
    _reading    any fitted model → `BoundModel` → a reader → `Game`; `respond`
    _fitting    rows and costs → `Problem` → a solver → `Solution`
    _auditing   a classifier → its worst case → `Report`
    _saving     `save` and `load`
    testing     the conformance kit
"""

from strategic_core import _pickling
from strategic_core._auditing.audit import audit
from strategic_core._auditing.report import (
    Diagnostics,
    Outcomes,
    Ranges,
    Report,
    ShiftCurve,
    WideningCurve,
)
from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._errors import (
    ConstantClassifierWarning,
    ConvergenceWarning,
    IncompatibleError,
    InputError,
    InputTypeError,
    MismatchError,
    MissingExtraError,
    PluginError,
    PluginLoadError,
    PluginWarning,
    SavedFileError,
    StrategicError,
    StrategicWarning,
    TooManyMovesError,
    UnknownNameError,
)
from strategic_core._fitting.fit import fit
from strategic_core._fitting.monitor import ProgressMonitor
from strategic_core._fitting.problem import Problem, WorstCase
from strategic_core._fitting.solution import Progress, Solution, SolverResult, Status
from strategic_core._game.actions import CheckedActions
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.matrix import CostMatrix
from strategic_core._game.moves import Moves
from strategic_core._game.rearranged import RearrangedNorm, RearrangedSet
from strategic_core._game.ties import tie_tolerance
from strategic_core._model_protocols import (
    BestScores,
    Distances,
    ErrorMaximizer,
    JointBound,
    Model,
    ModelAdapter,
    ModelReading,
    Responder,
)
from strategic_core._protocols import (
    ActionSet,
    ComparableRows,
    ElementwiseTransform,
    FeatureLimits,
    FixedExtremes,
    InnerMaximizer,
    LpNorm,
    Monitor,
    MonotoneTransform,
    Norm,
    OuterSolver,
    Reindexable,
    RowSource,
    RowwiseNorm,
    UncertaintySet,
    UnionOfBoxes,
)
from strategic_core._reading.bound import BoundModel
from strategic_core._reading.game import Game
from strategic_core._reading.respond import respond
from strategic_core._reading.verdict import Verdict, WorstError
from strategic_core._registry.hooks import hookimpl
from strategic_core._registry.registry import Registry, default_registry
from strategic_core._registry.resolving import resolve
from strategic_core._saving import load, save
from strategic_core._types import Features, Floats, Indices, Mask

__all__ = [
    "ActionSet",
    "BestScores",
    "Block",
    "BoundModel",
    "CheckedActions",
    "ComparableRows",
    "ConstantClassifierWarning",
    "ConvergenceWarning",
    "Cost",
    "CostMatrix",
    "CostModel",
    "Diagnostics",
    "Distances",
    "ElementwiseTransform",
    "ErrorMaximizer",
    "FeatureLimits",
    "Features",
    "FixedExtremes",
    "Floats",
    "Game",
    "IncompatibleError",
    "Indices",
    "InnerMaximizer",
    "InputError",
    "InputTypeError",
    "JointBound",
    "LinearClassifier",
    "LpNorm",
    "Mask",
    "MismatchError",
    "MissingExtraError",
    "Model",
    "ModelAdapter",
    "ModelReading",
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
    "Ranges",
    "RearrangedNorm",
    "RearrangedSet",
    "Registry",
    "Reindexable",
    "Report",
    "Responder",
    "RowSource",
    "Rows",
    "RowwiseNorm",
    "SavedFileError",
    "ShiftCurve",
    "Solution",
    "SolverResult",
    "Status",
    "StrategicError",
    "StrategicWarning",
    "TooManyMovesError",
    "UncertaintySet",
    "UnionOfBoxes",
    "UnknownNameError",
    "Verdict",
    "WideningCurve",
    "WorstCase",
    "WorstError",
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
