"""The worst error over a set of costs."""

from strategic_core import ErrorMaximizer
from strategic_plugins._worst_error.branching import branch_on_reaches
from strategic_plugins._worst_error.sweep import sweep_shifts

# The last is asked first.
MAXIMIZERS: dict[str, ErrorMaximizer] = {"branching": branch_on_reaches, "sweep": sweep_shifts}
