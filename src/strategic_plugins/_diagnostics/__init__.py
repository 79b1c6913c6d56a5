"""What a report says around the worst error."""

from strategic_plugins._diagnostics.curves import curves
from strategic_plugins._diagnostics.survey import survey

DIAGNOSTICS = {"curves": curves, "survey": survey}
