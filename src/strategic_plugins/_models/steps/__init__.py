"""Step scorecards, whose bins are read from their structure."""

from strategic_plugins._models.steps.optbinning import scorecard_adapter
from strategic_plugins._models.steps.reading import read_steps

READERS = {"steps": read_steps}
ADAPTERS = {"optbinning": scorecard_adapter}
