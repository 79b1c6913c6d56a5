"""Keeping pickles open: they name a class by the module that held it in their day."""

from __future__ import annotations

import sys

# Each old module, or package on the way to one, and where its classes are now.
_MOVED = {
    "_norms": "_costs.norms",
    "_transforms": "_costs.transforms",
    "_sets": "_costs",
    "_sets.box": "_costs.box",
    "_sets.budget": "_costs.budget",
    "_sets.scaled": "_costs.scaled",
    "_auto": "_solvers.auto",
    "_auto.solver": "_solvers.auto.solver",
    "_paper": "_solvers.paper",
    "_paper.endpoints": "_solvers.paper.endpoints",
    "_paper.max_loss_cost": "_solvers.paper.max_loss_cost",
    "_paper.smda": "_solvers.paper.smda",
    "_paper.subgradient": "_solvers.paper.subgradient",
}


def keep_old_modules() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"strategic_plugins.{old}"] = sys.modules[f"strategic_plugins.{new}"]
