"""Choosing where to cut any model's score.

units        a cut-off as a probability or in points
doubts       a policy that a cut-off would drop, and a cut-off beyond every score
classifier   a model with a cut-off of its own, and the adapter through which it is read
family       one model at every cut-off, and what is known of each row's best score
shifted      the game at another cut-off, without reading the model again
tabulate     `cutoffs`, which returns a `table`
search       the best cut-off within some `limits`, on the search of `_thresholds`
harden       `harden`, for a linear model and for any other
"""

from strategic_plugins._cutoffs.classifier import CutoffClassifier, cutoff_adapter
from strategic_plugins._cutoffs.doubts import chosen_cutoff
from strategic_plugins._cutoffs.harden import harden
from strategic_plugins._cutoffs.table import CutoffTable
from strategic_plugins._cutoffs.tabulate import cutoffs

ADAPTERS = {"cutoff": cutoff_adapter}
DIAGNOSTICS = {"built-in cutoff": chosen_cutoff}

__all__ = ["ADAPTERS", "DIAGNOSTICS", "CutoffClassifier", "CutoffTable", "cutoffs", "harden"]
