"""Turning stated rules into arrays, unless they contradict each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from strategic_core import InputError
from strategic_plugins._rules.decimals import as_typed, spellings
from strategic_plugins._rules.limits import Limits
from strategic_plugins._rules.statement import Statement


def consistent_limits(stated: Statement) -> Limits:
    bounds, step, codes = (stated.lower, stated.upper), dict(stated.step), dict(stated.codes)
    integer, categories, ordered = stated.integer, dict(stated.categories), dict(stated.ordered)
    groups = [(group, True) for group in stated.one_hot]
    groups += [(group, False) for group in stated.thermometer]

    def refuse(wrong: Any, problem: str) -> None:
        if wrong.any():
            raise InputError(f"The column {stated.key(int(wrong.argmax()))!r:.80} {problem}.")

    def count(positions: Iterable[int]) -> Any:
        return np.bincount(np.fromiter(positions, int), minlength=stated.n_features)

    def mask(*positions: Iterable[int]) -> Any:
        return count(itertools.chain(*positions)) > 0

    rising, falling = mask(stated.increase_only), mask(stated.decrease_only)
    refuse(rising & falling, "is both increase_only and decrease_only. To fix it, give it no reach")
    memberships = count(member for members, _ in groups for member in members)
    refuse(memberships > 1, "is in a one-hot or thermometer group twice. Put it in one")
    grouped, categorical, has_levels = memberships > 0, mask(categories), mask(categories, ordered)
    refuse(grouped & mask(step, codes), "is in a group, so it takes no step and no codes")
    refuse(categorical & mask(ordered), "is in both categories and ordered. Put it in one")
    refuse(categorical & (rising | falling), "has categories, so no direction. Use ordered")
    refuse(
        has_levels & (grouped | mask(integer, step, codes) | np.isfinite(bounds).any(axis=0)),
        "has levels, so it takes no bounds, integer, step, codes or group. A value that is not "
        "among its levels stays where it is",
    )

    whole = mask(integer) | grouped | has_levels
    steps = (whole & ~grouped).astype(float)
    steps[list(step)] = as_typed(np.array(list(step.values())))
    refuse(whole & (steps % 1 > 0), "is in integer, so its step must be a whole number")
    lower = np.where(whole, np.ceil(bounds[0]), as_typed(np.array(bounds[0]), steps))
    upper = np.where(whole, np.floor(bounds[1]), as_typed(np.array(bounds[1]), steps))
    for column, levels in {**categories, **ordered}.items():
        lower[column], upper[column] = 0, len(levels) - 1
    refuse(lower > upper, "must be a whole number, but its bounds hold none")
    refuse(
        grouped & ((lower > 1) | (upper < 0)), "is in a group, but its bounds allow neither 0 nor 1"
    )
    for members, one_hot in groups:
        forced, barred = mask(members) & (lower == 1), mask(members) & (upper == 0)
        if one_hot and (forced.sum() > 1 or barred.sum() == len(members)):
            refuse(forced | barred, "is in a one-hot group whose bounds allow no level")
        after_barred = np.maximum.accumulate(barred[list(members)])
        if not one_hot and (after_barred & forced[list(members)]).any():
            refuse(barred, "is in a thermometer group whose bounds allow no level")
    return Limits(
        columns=stated.columns,
        floor=np.where(rising, np.inf, lower),
        ceiling=np.where(falling, -np.inf, upper),
        step=steps,
        integer=whole & ~grouped,
        categorical=categorical,
        codes={column: spellings(np.array(values)) for column, values in codes.items()},
        grouped=grouped,
        groups=tuple((np.array(members), one_hot) for members, one_hot in groups),
    )
