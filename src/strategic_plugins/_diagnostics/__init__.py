"""What a report says around the worst error."""

from strategic_plugins._diagnostics.burden import burden
from strategic_plugins._diagnostics.curves import curves
from strategic_plugins._diagnostics.survey import survey

DIAGNOSTICS = {"built-in burden": burden, "curves": curves, "survey": survey}
