"""Pictures of an audit, a fit and a boundary. Each returns its Axes: `ax`, or a new one."""

from strategic_core import checks

try:
    import matplotlib  # noqa: F401
except ImportError:
    checks.extra("matplotlib", name="plot")
    raise

from strategic_plugins.plot._audit import plot_error, plot_features, plot_groups
from strategic_plugins.plot._boundary import plot_boundary
from strategic_plugins.plot._convergence import plot_convergence
from strategic_plugins.plot._cutoffs import plot_burden, plot_cutoffs
from strategic_plugins.plot._scorecard import plot_scorecard

__all__ = [
    "plot_boundary",
    "plot_burden",
    "plot_convergence",
    "plot_cutoffs",
    "plot_error",
    "plot_features",
    "plot_groups",
    "plot_scorecard",
]
