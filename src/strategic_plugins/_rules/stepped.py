"""The moves against a linear score under any norm, where every column that matters has steps."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, Indices, Moves, Norm, TooManyMovesError
from strategic_plugins._rules.decimals import as_typed
from strategic_plugins._rules.domains import Domain, domains_of, most_steps, parts_of
from strategic_plugins._rules.layout import require_quantities
from strategic_plugins._rules.lengths import Lengths, shares_of
from strategic_plugins._rules.limits import Limits
from strategic_plugins._rules.listing import MOST_LISTED, Listing
from strategic_plugins._shared.arrays import dense, dense_columns, distinct, is_sparse, spans
from strategic_plugins._shared.tolerances import SLACK, STEP_TOLERANCE

_MOST_DOUBLINGS = 12


@attrs.frozen(eq=False)
class Steps:
    """The rows of X, at `starts` in the `domains` that have weight and `reach`."""

    X: Any
    starts: Floats
    coef: Floats
    reach: Floats
    domains: list[Domain]
    parts: list[slice]
    lengths: Lengths

    @classmethod
    def of(cls, limits: Limits, X: Any, coef: Floats, reach: Floats, norm: Norm) -> Steps | None:
        """None if a continuous column can add to the score of some row, or no column can."""
        require_quantities(limits, np.abs(coef * reach))
        signs, every = np.where(coef < 0, -1.0, 1.0), np.arange(len(coef))
        useful = limits.grouped | ((coef != 0) & (limits.extreme_caps(X, signs, every)[1] > 0))
        found = [each for each in domains_of(limits, reach * useful) if coef[each.columns].any()]
        if not (found and all(each.finite for each in found)):
            return None
        columns, parts = parts_of(found)
        lengths = Lengths.of(norm, columns, len(coef))
        alone = reach[columns] / lengths.unit
        return cls(X, dense_columns(X, columns), coef[columns], alone, found, parts, lengths)

    def best(self) -> Moves:
        starts, kinds = distinct(self.starts)
        changes = np.empty(starts.shape)
        for span in self._spans(starts, 1.0):
            listing, tables = self._listing(starts[span], 1.0)
            changes[span] = _chosen(tables, listing.best())
        return self._moves(changes[kinds])

    def cheapest(self, gaps: Floats, within: float) -> tuple[Moves, Floats]:
        """Without a limit, the lengths double for as long as the moves can be listed."""
        if within < np.inf:
            lengths, changes = self._cheapest(self.starts, gaps, within)
            return self._moves(changes), lengths
        lengths, changes = np.full(len(gaps), np.nan), np.zeros(self.starts.shape)
        lengths[self._most_gain() < gaps] = np.inf
        first = min(self._shortest_step(), 1e100)
        for limit in first * 2.0 ** np.arange(_MOST_DOUBLINGS):
            if not len(left := np.flatnonzero(np.isnan(lengths))):
                break
            try:
                found, changes[left] = self._cheapest(self.starts[left], gaps[left], limit)
            except TooManyMovesError:
                break
            lengths[left] = np.where(found < np.inf, found, np.nan)
        return self._moves(changes), lengths

    def _cheapest(self, starts: Floats, gaps: Floats, within: float) -> tuple[Floats, Floats]:
        lengths, changes = np.empty(len(gaps)), np.empty(starts.shape)
        for span in self._spans(starts, within):
            listing, tables = self._listing(starts[span], within)
            lengths[span], options = listing.cheapest(gaps[span], within)
            changes[span] = _chosen(tables, options)
        return lengths, changes

    def _spans(self, starts: Floats, within: float) -> list[slice]:
        pairs = zip(self.domains, self.parts, strict=True)
        count = sum(most_steps(d, starts[:, k], within * self.reach[k]) + 1 for d, k in pairs)
        if count > MOST_LISTED:
            raise TooManyMovesError(
                f"A row has more than {MOST_LISTED:,} steps within reach. Make them larger."
            )
        return spans(len(starts), count)

    def _listing(self, starts: Floats, within: float) -> tuple[Listing, list[Floats]]:
        """With it comes the change that each option makes."""
        shares, changes, gains = [], [], []
        for domain, part in zip(self.domains, self.parts, strict=True):
            ends, sizes = domain.options(starts[:, part], within * self.reach[part])
            shares.append(shares_of(sizes, self.reach[part]))
            changes.append(np.nan_to_num(np.sign(ends - starts[:, None, part]) * sizes))
            gains.append(changes[-1] @ self.coef[part])
        return Listing(self.lengths, self.parts, shares, len(starts), gains), changes

    def _shortest_step(self) -> float:
        pairs = zip(self.domains, self.parts, strict=True)
        return float(min(getattr(d, "step", 1.0) / self.reach[k].max() for d, k in pairs))

    def _most_gain(self) -> Floats:
        """However far each row goes."""
        total = np.zeros(len(self.starts))
        for domain, part in zip(self.domains, self.parts, strict=True):
            starts, coef = self.starts[:, part], self.coef[part]
            if len(coef) > 1:
                ends = domain.options(starts, np.ones(len(coef)))[0]
                total += np.nan_to_num((ends - starts[:, None]) @ coef).max(axis=1)
                continue
            bound = domain.ceiling if coef[0] > 0 else domain.floor
            step = getattr(domain, "step", 1.0)
            caps = np.fmax((bound - as_typed(starts, step)) * np.sign(coef), 0)
            caps[domain.stays(starts)] = 0
            total += np.floor(caps / step + STEP_TOLERANCE) * step @ np.abs(coef) * SLACK
        return total

    def _moves(self, changes: Floats) -> Moves:
        rows, places = np.nonzero(changes)
        entries = changes[rows, places], (rows, self.lengths.columns[places])
        table = scipy.sparse.csr_array(entries, shape=self.X.shape)
        return Moves(individual=table if is_sparse(self.X) else dense(table))


def _chosen(tables: list[Floats], options: Indices) -> Floats:
    rows = np.arange(len(options))
    return np.hstack([table[rows, each] for table, each in zip(tables, options.T, strict=True)])
