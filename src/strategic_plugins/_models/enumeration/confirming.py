"""A reading that was only probed, held against every move wherever those are few enough."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    BoundModel,
    Cost,
    CostMatrix,
    Distances,
    Features,
    Floats,
    Indices,
    InputError,
    Mask,
    ModelReading,
    Responder,
    Verdict,
)
from strategic_plugins._models.enumeration.reading import EnumerationReading, read_by_enumeration
from strategic_plugins._models.enumeration.responder import EnumeratingResponder

_MOST_PREDICTIONS = 500_000
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


class EnumeratingReader:
    """It reads any model that has steps or levels, and confirms what other readers have probed."""

    def __call__(self, model: BoundModel) -> EnumerationReading:
        return read_by_enumeration(model)

    def confirm(self, model: BoundModel, reading: ModelReading) -> ModelReading:
        """The `reading` as it is, if its moves cannot all be tried."""
        if model.costs.actions is None or not getattr(reading, "has_predict", True):
            return reading
        if getattr(model.adapter, "approximate", False):  # The caller has chosen the search.
            return reading
        try:
            exact = (listed := read_by_enumeration(model)).responder(model.sample)
            rows = np.flatnonzero(~exact.accepted)
            elsewhere = model.n_rows - len(model.sample.y)  # Any of those may be rejected too.
            if exact.n_moves * (len(rows) + elsewhere) > _MOST_PREDICTIONS:
                return reading
            dearest, cheapest = model.costs.enclosure(len(model.reach))
            if np.any(exact.verdict(cheapest, rows).undecided):
                return reading  # The time ran out.
        except InputError:
            return reading
        probed = reading.responder(model.sample)
        for share in _SHARES:
            matrix = CostMatrix.between(dearest.spectrum, cheapest.spectrum, share)
            cost = attrs.evolve(cheapest, matrix=matrix)
            try:
                right, found = exact.verdict(cost, rows).accepted, probed.verdict(cost, rows)
            except InputError:  # It has met a move that it did not foresee.
                break
            if (right & ~found.possible).any() or (found.certain & ~right).any():
                break
        else:
            return _Confirmed(listed, exact, reading, probed)
        return _Confirmed(listed, exact, None, None)


@attrs.frozen(eq=False)
class _Confirmed:
    """Every verdict comes from the `listed` moves. `exact` is their responder for the sample.

    A `reading` that agreed with them, whose responder there is `probed`, tells what they cannot.
    """

    listed: EnumerationReading
    exact: EnumeratingResponder
    reading: ModelReading | None
    probed: Responder | None
    assumption = None

    @property
    def description(self) -> str:
        if self.reading is None:
            return self.listed.description
        return f"{self.reading.description}, and confirmed by trying every move"

    def __getattr__(self, name: str) -> Any:
        if name != "as_classifier":
            raise AttributeError(name)
        return getattr(self.reading, name)

    def responder(self, block: Block) -> Responder:
        is_sample = block.X is self.exact.block.X
        exact = self.exact if is_sample else self.listed.responder(block)
        if self.reading is None or self.probed is None:
            return exact
        return _Both(exact, self.probed if is_sample else self.reading.responder(block))


@attrs.frozen(eq=False)
class _Both:
    """`probed` gives the gains for the hinge, and the distances beyond reach."""

    exact: EnumeratingResponder
    probed: Any

    @property
    def accepted(self) -> Mask:
        return self.exact.accepted

    @property
    def gaps(self) -> Floats:
        return np.asarray(self.probed.gaps)

    def verdict(self, cost: Cost, rows: Indices) -> Verdict:
        verdict = self.exact.verdict(cost, rows)
        if len(rows) < len(self.accepted) or not hasattr(self.probed, "gaps"):
            return verdict  # A search asks about some rows, and needs no gains.
        found = self.probed.verdict(cost, rows)
        return attrs.evolve(verdict, moves=found.moves, gains=found.gains)

    def respond(self, cost: Cost, rows: Indices) -> Features:
        return self.exact.respond(cost, rows)

    def distances(self, cost: Cost, rows: Indices) -> Floats:
        found = self.exact.distances(cost, rows)
        if len(far := np.flatnonzero(np.isnan(found))) and isinstance(self.probed, Distances):
            beyond = self.probed.distances(cost, rows[far])  # Probes cannot rule out a way in.
            found[far] = np.where((beyond > cost.reach) & (beyond < np.inf), beyond, np.nan)
        return found

    def best_scores(self, cost: Cost, rows: Indices) -> tuple[Floats, Floats]:
        return self.exact.best_scores(cost, rows)

    def at_cutoff(self, cutoff: float) -> Responder:
        return self.exact.at_cutoff(cutoff)

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats) -> float:
        return self.exact.joint_bound(dear, cheap, rows, values)
