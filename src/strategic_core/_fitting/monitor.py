"""The one callback between a running solver and its caller."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from strategic_core import checks
from strategic_core._data.rows import Rows
from strategic_core._errors import InputTypeError, malformed
from strategic_core._fitting.solution import Progress, Status
from strategic_core._game.classifier import LinearClassifier

_MOST_HISTORY_STEPS = 1_000
_MOST_HISTORY_VALUES = 1 << 21


class ProgressMonitor:
    """A Monitor like that of `fit`, for a loop of your own. Its clock starts when it is built.

    Parameters
    ----------
    callback, time_limit
        As in `fit`.

    Attributes
    ----------
    iterations
        The number of reports so far.
    latest
        The last report, as a `Progress`.
    stopped
        None until it asks to stop, and then the `Status` that says why.
    """

    def __init__(
        self,
        *,
        callback: Callable[[Progress], object] | None = None,
        time_limit: float | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputTypeError(f"callback must be a function, not {callback!r:.60}.")
        self._callback = callback
        self._time_limit = (
            None if time_limit is None else checks.number("time_limit", time_limit, at_least=0)
        )
        self._began = time.perf_counter()
        self.iterations = 0
        self.latest: Progress | None = None
        self.stopped: Status | None = None

    @property
    def seconds(self) -> float:
        """The time since it was built."""
        return time.perf_counter() - self._began

    def __call__(
        self,
        classifier: LinearClassifier,
        /,
        *,
        objective: float | None = None,
        lower_bound: float | None = None,
    ) -> bool:
        """Report an iteration. True means: stop.

        Parameters
        ----------
        classifier, objective, lower_bound
            As in `Monitor`.
        """
        self.iterations += 1
        self.latest = Progress(
            iteration=self.iterations,
            seconds=self.seconds,
            classifier=classifier,
            objective=objective,
            lower_bound=lower_bound,
        )
        if self.stopped is None:
            answer = None if self._callback is None else self._callback(self.latest)
            # Only True stops: a callback that ends in file.write returns a count.
            if answer is True or answer is np.True_:
                self.stopped = Status.STOPPED
            elif self._time_limit is not None and self.seconds >= self._time_limit:
                self.stopped = Status.TIME_LIMIT
        return self.stopped is not None


class RecordingMonitor:
    """The Monitor of one fit: it checks each report, keeps the history and moves the bar."""

    def __init__(self, monitor: ProgressMonitor, rows: Rows, bar: Any) -> None:
        self._monitor, self._rows, self._bar = monitor, rows, bar
        self._most_kept = min(_MOST_HISTORY_STEPS, max(_MOST_HISTORY_VALUES // rows.n_features, 2))
        self._kept: list[Progress] = []
        self._stride = 1

    @property
    def history(self) -> tuple[Progress, ...]:
        latest = self._monitor.latest
        if latest is None or self._kept[-1] is latest:
            return tuple(self._kept)
        return (*self._kept, latest)

    def __call__(
        self,
        classifier: LinearClassifier,
        /,
        *,
        objective: float | None = None,
        lower_bound: float | None = None,
    ) -> bool:
        n_features = self._rows.n_features
        if not isinstance(classifier, LinearClassifier) or len(classifier.coef) != n_features:
            raise malformed(
                f"monitor takes a LinearClassifier of {n_features} weights, not {classifier!r:.60}."
            )
        if self._bar is not None:
            if objective is not None:
                self._bar.set_postfix_str(f"objective {objective:.6f}", refresh=False)
            self._bar.update()
        named = in_callers_terms(classifier, self._rows)
        stop = self._monitor(named, objective=objective, lower_bound=lower_bound)
        assert self._monitor.latest is not None
        if (self._monitor.iterations - 1) % self._stride == 0:
            self._kept.append(self._monitor.latest)
            if len(self._kept) > self._most_kept:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        return stop


def in_callers_terms(classifier: LinearClassifier, rows: Rows) -> LinearClassifier:
    """All parts are checked already, and a solver reports too often to check them again."""
    named = object.__new__(LinearClassifier)
    named.__attrs_init__(
        classifier.coef, classifier.intercept, rows.labels, rows.columns, rows.levels
    )
    return named
