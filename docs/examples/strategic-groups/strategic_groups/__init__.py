"""Costs for features that are gamed in groups."""

from collections.abc import Callable, Mapping

from strategic_core import ActionSet, Norm, UncertaintySet, hookimpl
from strategic_groups.few_changes import FewChanges
from strategic_groups.loophole import LoopholeSet
from strategic_groups.norm import GroupNorm

__all__ = ["FewChanges", "GroupNorm", "LoopholeSet"]


@hookimpl
def strategic_norms() -> Mapping[str, Callable[..., Norm]]:
    return {"group": GroupNorm}


@hookimpl
def strategic_uncertainty_sets() -> Mapping[str, Callable[..., UncertaintySet]]:
    return {"loophole": LoopholeSet}


@hookimpl
def strategic_action_sets() -> Mapping[str, Callable[..., ActionSet]]:
    return {"few-changes": FewChanges}
