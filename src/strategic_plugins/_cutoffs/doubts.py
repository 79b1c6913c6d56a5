"""What puts a model with a chosen cut-off in doubt."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import BoundModel, Diagnostics, Game, WorstError
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._cutoffs.classifier import (
    CutoffAdapter,
    CutoffClassifier,
    cutoff_adapter,
    remember,
)
from strategic_plugins._cutoffs.units import warn_beyond
from strategic_plugins._moves.bracket import policy_bracket
from strategic_plugins._worst_error.members import ends


def require_no_policy(model: BoundModel) -> None:
    """Refuse a model whose own predict is no cut-off on its score, for the rows as they stand."""
    if has_own_predict(model.given):
        if isinstance(model.adapter, CutoffAdapter):
            model = attrs.evolve(
                model, model=model.adapter.outer.model, adapter=model.adapter.inner, cutoff=None
            )
        scores = model.scores(model.sample)
        policy_bracket(model.name, scores).learn(scores, model.accepts(model.sample))


def show_rows(classifier: object, model: BoundModel) -> None:
    """With these rows in mind, a new classifier notices a policy in a single applicant."""
    if isinstance(classifier, CutoffClassifier) and has_own_predict(classifier):
        adapter: Any = cutoff_adapter(classifier)
        X = model.model_input(model.sample)
        accepted = np.ravel(adapter.inner.predict(X)) == classifier.labels[1]
        remember(classifier, adapter.margins(X), np.asarray(accepted))


def chosen_cutoff(game: Game, worst: WorstError) -> Diagnostics:
    if isinstance(model := game.model.given, CutoffClassifier):
        require_no_policy(game.model)
        nobody = not game.verdicts(game.cached(ends)[1])[0].possible.any()
        if game.accepted.all() or nobody:
            warn_beyond([model.cutoff], model.score)
    return {}
