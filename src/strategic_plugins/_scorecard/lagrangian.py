"""A good answer to each row's knapsack where the columns are too many for the best one.

Under an ℓp norm each option uses its length to the power p of a budget of one. At a price for that
budget the columns choose independently. The lowest price at which a row keeps to its budget leaves
it short of its best gain by about one option's gain, which is little among many columns.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strategic_core import Floats, Indices
from strategic_plugins._shared.tolerances import SLACK

# The price is sought between a row's whole gain and this many halvings of it.
_HALVINGS = 12.0
_BISECTIONS = 8
_UPGRADES = 2


def good_options(lengths: Sequence[Floats], gains: Sequence[Floats], p: float) -> Indices:
    """Each row's option in each column, or −1 to stay, as `knapsack.best_options` gives them."""
    rows = np.arange(len(lengths[0]))
    uses, worths = [], []  # With staying as option 0.
    for length, gain in zip(lengths, gains, strict=True):
        is_open = length <= SLACK
        uses.append(np.pad(np.where(is_open, length / SLACK, 0) ** p, ((0, 0), (1, 0))))
        worths.append(np.pad(np.where(is_open, gain, -np.inf), ((0, 0), (1, 0))))

    def chosen_at(price: Floats) -> tuple[Indices, Floats]:
        """The options, by column and row, and the budget that they leave."""
        pairs = zip(uses, worths, strict=True)
        chosen = np.array([(worth - price[:, None] * use).argmax(axis=1) for use, worth in pairs])
        used = [use[rows, each] for use, each in zip(uses, chosen, strict=True)]
        return chosen, 1 - np.sum(used, axis=0)

    # At this price an option must gain its share of all that there is, so the budget holds.
    price = np.sum([worth.max(axis=1) for worth in worths], axis=0)
    for step in range(1, _BISECTIONS + 1):
        lower = price / 2 ** (_HALVINGS / 2**step)
        price = np.where(chosen_at(lower)[1] >= 0, lower, price)
    chosen, left = chosen_at(price)
    for _ in range(_UPGRADES):  # Spend what is left on the one change that gains most.
        offers = [_upgrade(*each, left) for each in zip(uses, worths, chosen, strict=True)]
        options, extra_uses, extra_gains = np.swapaxes(offers, 0, 1)
        column = extra_gains.argmax(axis=0)
        chosen[column, rows], left = options[column, rows], left - extra_uses[column, rows]
    return chosen.T - 1


def _upgrade(use: Floats, worth: Floats, chosen: Indices, left: Floats) -> Floats:
    """In one column, each row's best option that it can afford, with its extra use and gain."""
    rows = np.arange(len(chosen))
    extra = use - use[rows, chosen][:, None]
    best = np.where(extra <= np.maximum(left, 0)[:, None], worth, -np.inf).argmax(axis=1)
    return np.array([best, extra[rows, best], worth[rows, best] - worth[rows, chosen]])
