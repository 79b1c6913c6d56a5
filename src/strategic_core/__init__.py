"""Strategic classification under unknown costs: the protocols, the values and the verbs."""

from strategic_core._audit import audit
from strategic_core._chunks import Block
from strategic_core._classifier import LinearClassifier
from strategic_core._cost import Cost
from strategic_core._cost_model import CostModel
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
from strategic_core._fit import fit
from strategic_core._hooks import hookimpl
from strategic_core._matrix import CostMatrix
from strategic_core._problem import Problem, WorstCase
from strategic_core._protocols import (
    ElementwiseTransform,
    FixedExtremes,
    InnerMaximizer,
    LpNorm,
    Monitor,
    MonotoneTransform,
    Norm,
    OuterSolver,
    RowSource,
    UncertaintySet,
)
from strategic_core._registry import Registry, default_registry
from strategic_core._report import Outcomes, Report, ShiftCurve, WideningCurve
from strategic_core._respond import respond
from strategic_core._rows import Rows
from strategic_core._saving import load, save
from strategic_core._solution import Progress, Solution, SolverResult, Status
from strategic_core._types import Features, Floats

__all__ = [
    "Block",
    "ConstantClassifierWarning",
    "ConvergenceWarning",
    "Cost",
    "CostMatrix",
    "CostModel",
    "ElementwiseTransform",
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
    "Monitor",
    "MonotoneTransform",
    "Norm",
    "Outcomes",
    "OuterSolver",
    "PluginError",
    "PluginLoadError",
    "PluginWarning",
    "Problem",
    "Progress",
    "Registry",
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
    "respond",
    "save",
]
