"""The worst error over a set of costs, and the report's diagnostics around it."""

from strategic_core import ErrorMaximizer
from strategic_plugins._worst_error.branching import branch_on_reaches
from strategic_plugins._worst_error.curves import curves
from strategic_plugins._worst_error.survey import survey
from strategic_plugins._worst_error.sweep import sweep_shifts

# The last is asked first.
MAXIMIZERS: dict[str, ErrorMaximizer] = {"branching": branch_on_reaches, "sweep": sweep_shifts}
DIAGNOSTICS = {"curves": curves, "survey": survey}
