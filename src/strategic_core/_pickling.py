"""Keeping pickles open: they name a class by its module, and hold the fields of their day."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

C = TypeVar("C", bound=type)

# The modules that pickles of commit 9361ac5 name, and where their classes are now.
_MOVED = {
    "_chunks": "_data.chunks",
    "_classifier": "_game.classifier",
    "_cost": "_game.cost",
    "_cost_model": "_game.cost_model",
    "_matrix": "_game.matrix",
    "_problem": "_fitting.problem",
    "_report": "_auditing.report",
    "_rows": "_data.rows",
    "_solution": "_fitting.solution",
    "_tables": "_data.tables",
    "_audit": "_auditing.audit",
    "_fit": "_fitting.fit",
    "_respond": "_reading.respond",
}


def keep_old_modules() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"strategic_core.{old}"] = sys.modules[f"strategic_core.{new}"]


def added_fields(**defaults: Callable[[Mapping[str, Any]], object]) -> Callable[[C], C]:
    """For an attrs class that has gained fields: each one's value, given an older state."""

    def decorate(cls: Any) -> Any:
        restore = cls.__setstate__

        def __setstate__(self: object, state: Mapping[str, Any]) -> None:
            missing = {name: value(state) for name, value in defaults.items() if name not in state}
            restore(self, {**state, **missing})

        cls.__setstate__ = __setstate__
        return cls

    return decorate
