"""The one callback between a running solver and its caller."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._classifier import LinearClassifier
from strategic_core._errors import InputTypeError, malformed
from strategic_core._rows import Rows
from strategic_core._solution import Progress, Status

_MOST_HISTORY_STEPS = 1_000
_MOST_HISTORY_VALUES = 1 << 21


def in_callers_terms(classifier: LinearClassifier, rows: Rows) -> LinearClassifier:
    return attrs.evolve(classifier, labels=rows.labels, columns=rows.columns)


class Watch:
    """The Monitor of one fit: it keeps the history and the time, and asks the user's callback."""

    def __init__(
        self, callback: Callable[[Progress], object] | None, time_limit: float | None
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputTypeError(f"callback must be a function, not {callback!r:.60}.")
        self._callback = callback
        self._time_limit = (
            None if time_limit is None else checks.number("time_limit", time_limit, at_least=0)
        )
        self._began = time.perf_counter()
        self._kept: list[Progress] = []
        self._last: Progress | None = None
        self._stride = 1
        self.iterations = 0
        self.stopped: Status | None = None
        self.bar: Any = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def history(self) -> tuple[Progress, ...]:
        if self._last is None or self._kept[-1] is self._last:
            return tuple(self._kept)
        return (*self._kept, self._last)

    def report(
        self,
        rows: Rows,
        classifier: LinearClassifier,
        /,
        *,
        objective: float | None = None,
        lower_bound: float | None = None,
    ) -> bool:
        if not isinstance(classifier, LinearClassifier) or len(classifier.coef) != rows.n_features:
            raise malformed(
                f"monitor takes a LinearClassifier of {rows.n_features} weights, "
                f"not {classifier!r:.60}."
            )
        self._last = Progress(
            iteration=self.iterations + 1,
            seconds=self.seconds,
            classifier=in_callers_terms(classifier, rows),
            objective=objective,
            lower_bound=lower_bound,
        )
        if self.iterations % self._stride == 0:
            self._kept.append(self._last)
            room = min(_MOST_HISTORY_STEPS, max(_MOST_HISTORY_VALUES // rows.n_features, 2))
            if len(self._kept) > room:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self.iterations += 1
        if self.bar is not None:
            if objective is not None:
                self.bar.set_postfix_str(f"objective {objective:.6f}", refresh=False)
            self.bar.update()
        if self.stopped is None:
            answer = None if self._callback is None else self._callback(self._last)
            # Only True stops: a callback that ends in file.write returns a count.
            if answer is True or answer is np.True_:
                self.stopped = Status.STOPPED
            elif self._time_limit is not None and self.seconds >= self._time_limit:
                self.stopped = Status.TIME_LIMIT
        return self.stopped is not None
