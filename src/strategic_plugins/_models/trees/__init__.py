"""Tree ensembles, read from their structure.

libraries   each library's model → `ensemble`, one neutral form
axes        the columns that can move, and what a move along them spends
raw_trees   the ensemble's tests in the raw units of those columns
leaves      the leaves within a row's reach
boxes       parts of a row's reach, and bounds on their scores
search      branch and bound over boxes
offset      how the sum of the leaves relates to the model's own score
responder   verdicts and responses, remembered from one cost to the next
reading     the entry point, which checks all this against the model's own scores
"""

from strategic_plugins._models.trees.libraries.lightgbm import lightgbm_adapter
from strategic_plugins._models.trees.libraries.xgboost import xgboost_adapter
from strategic_plugins._models.trees.reading import read_trees

READERS = {"trees": read_trees}
ADAPTERS = {"lightgbm": lightgbm_adapter, "xgboost": xgboost_adapter}
