"""Reading a model as a sum of one term for each movable column."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from strategic_core import Block, BoundModel, Floats, MismatchError
from strategic_plugins._adapters.known import assumption
from strategic_plugins._models.additive.responder import AdditiveResponder
from strategic_plugins._models.additive.terms import (
    MOST_ROUNDING,
    BinnedTerm,
    LinearTerm,
    MeasuredTerm,
    profile_of,
    read_term,
)
from strategic_plugins._models.paced import PacedResponder
from strategic_plugins._moves.bracket import Bracket, answers
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._rules.domains import NumberDomain
from strategic_plugins._shared.pacing import (
    FEW_COLUMNS,
    MANY_COLUMNS,
    READING_SHARE,
    batches,
    needs_pacing,
)

_FEW_ROWS, _MOST_ROWS_TRIED = 200, 50_000
# Of the values that probes of all columns together pass to the model.
_PROBE_VALUES = 20_000_000


@attrs.frozen(eq=False)
class AdditiveReading:
    movable: MovableColumns
    terms: list[MeasuredTerm]
    cutoff: float | None
    # The responder on which the reading was tried, until the same rows ask for one.
    trials: list[AdditiveResponder] = attrs.Factory(list)

    def __reduce__(self) -> tuple[object, ...]:
        return AdditiveReading, (self.movable, self.terms, self.cutoff)  # Without any rows.

    @property
    def description(self) -> str:
        binned = sum(isinstance(term, BinnedTerm) for term in self.terms)
        if not binned:
            return "as a sum of one function for each column"
        rest = ", and by measuring the others" * (binned < len(self.terms))
        return f"as a scorecard, from the bins of {binned} movable column{'s' * (binned > 1)}{rest}"

    @functools.cached_property
    def assumption(self) -> str | None:
        traits = {LinearTerm: "affine", BinnedTerm: "binned", MeasuredTerm: "separate"}
        needs = {j: traits[type(term)] for term in self.terms for j in term.domain.columns.tolist()}
        claim = "predict cuts a sum of one function for each column, each as it was probed"
        return assumption(self.movable.model, "linear", needs, claim)

    def responder(self, block: Block) -> AdditiveResponder | PacedResponder:
        model = self.movable.model
        responder: AdditiveResponder | PacedResponder
        if needs_pacing(len(block.y), model.deadline):
            scores, accepted = answers(model, block)
            # A policy may show only between rows of different parts.
            noise = MOST_ROUNDING * float(np.median(np.abs(scores)) or 1)
            Bracket(noise, MOST_ROUNDING).learn(scores, accepted)
            responder = PacedResponder(
                model.deadline, block, accepted, lambda rows: self._measured(block.take(rows))
            )
        else:
            responder = self._measured(block)
            scores = responder.scores
        if self.cutoff is not None:
            responder.gaps = self.cutoff - scores
        return responder

    def _measured(self, block: Block) -> AdditiveResponder:
        try:
            if self.trials and self.trials[0].block.X is block.X:
                responder = self.trials.pop()
            else:
                responder = AdditiveResponder.of(self.movable, self.terms, block)
        except MismatchError as error:
            raise MismatchError(
                f"{self.movable.model.name} was read as a sum from a sample of X, but other rows "
                f"disagree. {error} To have every move tried, pass an object with only its predict."
            ) from error
        responder.pin_cutoff()
        return responder


def read_additive(model: BoundModel) -> AdditiveReading | None:
    if model.adapter.decision_function is None:
        return None
    return read_sum(MovableColumns.of(model), {})


def read_sum(movable: MovableColumns, edges: Mapping[int, Floats]) -> AdditiveReading:
    """`edges` has, for some columns, the values at which the model's bins may begin."""
    model, sample = movable.model, _at_most(movable.model.sample, _MOST_ROWS_TRIED)
    scores, starts = model.scores(sample), movable.starts(sample)
    n_probes = int(np.clip(_PROBE_VALUES / (len(model.reach) * starts.shape[1] + 1), 16, 2_000))
    terms = []
    for domain, part in zip(movable.domains, movable.parts, strict=True):
        name, column = repr(movable.key(domain)), int(domain.columns[0])
        if isinstance(domain, NumberDomain) and column not in model.levels:
            profile = profile_of(movable, sample, scores, part)
            own = starts[:, part.start]
            terms.append(read_term(domain, name, profile, own, edges.get(column), n_probes))
        else:
            terms.append(MeasuredTerm(domain, name))
        if len(terms) == FEW_COLUMNS and len(movable.domains) > MANY_COLUMNS:
            few = MovableColumns.over(model, movable.domains[:FEW_COLUMNS])
            AdditiveResponder.of(few, terms, _at_most(sample, _FEW_ROWS))
    # A model that fails the responder's checks here is left to the next reader.
    for span in batches(len(scores), model.deadline, READING_SHARE):
        trial = AdditiveResponder.of(movable, terms, _at_most(sample, span.stop))
    if len(trial.scores) < len(scores):
        trial.cutoff.learn(scores, model.accepts(sample))
    whole = len(scores) == model.n_rows and not needs_pacing(len(scores), model.deadline)
    return AdditiveReading(movable, terms, trial.find_cutoff(), [trial] if whole else [])


def _at_most(block: Block, count: int) -> Block:
    if (n_rows := len(block.y)) <= count:
        return block
    return block.take(np.linspace(0, n_rows - 1, count).astype(np.intp))
