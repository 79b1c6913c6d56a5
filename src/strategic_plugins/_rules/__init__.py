"""The built-in action set, and what solvers ask of any.

Stating: `rules` is the public class. `stating` checks each argument, `statement` holds them, and
`consistency` turns them into the arrays of `limits`. `guessing` and `printing` serve the class.

A linear score: `linear` is the way in. `layout` sorts the columns into `continuous` features and
discrete `choices`, over which `best` and `cheapest` search, by `knapsack` and `beam`. `lags`
compares rows, and `other_norms` does what can be done without a p-norm. `lengths` is the
arithmetic of p-norms, and `shared` tells solvers when the rules leave all rows one shift.

Other models: `domains` gives their readers the allowed moves, and `encoding` restates levels as
numbers for training. `decimals` says where whole steps end, for every kind of model.

A *gap* in X is a missing value. The argument `gaps` is something else: the score that each row
lacks to be accepted.
"""

from strategic_plugins._rules.rules import FeatureRules
from strategic_plugins._rules.shared import shared_directions

__all__ = ["FeatureRules", "shared_directions"]
