"""What the checks share: the error, guarded calls to a component, and vectors to try."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._errors import InputError, InputTypeError, StrategicError
from strategic_core._protocols import Norm
from strategic_core._returns import returned_size, returned_vector
from strategic_core._types import Floats

T = TypeVar("T")

# Room for rounding, well inside the default tolerance of a certificate.
SLACK = 1e-8

_DIMENSIONS = (1, 2, 3, 7)
_MOST_FEATURES = 10_000
_MOST_AXES = 8
_MOST_ROWS = 30


class ConformanceError(StrategicError, AssertionError):
    """A component broke a law of its protocol.

    Attributes
    ----------
    law : str
        The name of that law.
    counterexample : mapping
        The inputs and answers that show it, by name.
    """

    law: str
    counterexample: Mapping[str, object]


@attrs.frozen
class Trial:
    """One component under test, and the part of a counterexample that is known so far."""

    subject: str
    given: Mapping[str, object] = attrs.field(factory=dict)

    @classmethod
    def of(cls, component: object, *members: str) -> Trial:
        if isinstance(component, type | str):
            raise InputTypeError(
                f"The component to check must be an instance, not {component!r:.60}. "
                "Build one from its class, or from its factory in default_registry()."
            )
        trial = cls(type(component).__name__)
        trial.require_members(component, *members)
        return trial

    def at(self, **given: object) -> Trial:
        return Trial(self.subject, {**self.given, **given})

    def broke(self, law: str, statement: str, **shown: object) -> ConformanceError:
        counterexample = {**self.given, **shown}
        lines = [f"\n  {name} = {_shown(value)}" for name, value in counterexample.items()]
        error = ConformanceError(
            f"{self.subject} breaks the law {law!r}: {statement}. Counterexample:{''.join(lines)}"
        )
        error.law, error.counterexample = law, counterexample
        return error

    def require(self, holds: bool | np.bool_, law: str, statement: str, **shown: object) -> None:
        if not holds:
            raise self.broke(law, statement, **shown)

    def require_rows(self, holds: Any, law: str, statement: str, moves: Floats) -> None:
        row = int(np.argmin(holds))
        self.require(holds[row], law, statement, row=row, move=moves[row])

    def require_members(self, component: object, *members: str) -> None:
        with self.answering("reading its attributes"):
            missing = [member for member in members if not hasattr(component, member)]
        self.require(not missing, "protocol", f"it must have {', '.join(members)}", lacks=missing)

    @contextlib.contextmanager
    def answering(self, call: str) -> Iterator[None]:
        """Report a crash, or an answer that the core would refuse, as a broken law."""
        try:
            yield
        except ConformanceError:
            raise
        except Exception as error:
            statement = f"{call} must succeed, with a result of the promised form"
            raise self.broke("valid answers", statement, error=error) from error

    def ask(self, call: str, function: Callable[[Floats], T], argument: Floats) -> T:
        copy = argument.copy()
        with self.answering(call):
            answer = function(copy)
        statement = f"{call} must not write to its argument"
        self.require(np.array_equal(copy, argument), "inputs untouched", statement, after=copy)
        return answer

    def size(self, call: str, function: Callable[[Floats], object], v: Floats) -> float:
        return self.at(v=v).ask(call, lambda v: returned_size(function, call, function(v)), v)

    def vector(self, call: str, function: Callable[[Floats], object], v: Floats) -> Floats:
        def checked(v: Floats) -> Floats:
            return returned_vector(function, call, function(v), len(v)).copy()

        return self.at(v=v).ask(call, checked, v)


def _shown(value: object) -> str:
    # Every digit is kept, so that the counterexample can be pasted into a test.
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    text = repr(plain)
    return text if len(text) <= 400 else f"{text[:400]} ..."


def close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=SLACK)


def at_most(a: float, b: float) -> bool:
    return a <= b or close(a, b)


def lengths(moves: Floats, reach: Floats, norm: Norm) -> Floats:
    """In units of the reach."""
    units = np.divide(moves, reach, out=np.zeros_like(moves), where=reach > 0)
    return np.where(moves[:, reach == 0].any(axis=1), np.inf, [norm(each) for each in units])


def first_rows(rows: Rows) -> Block:
    (block,) = rows.sum(lambda b: [] if b.start else [b.take(np.arange(min(len(b.y), _MOST_ROWS)))])
    return block


def dense(values: Any) -> Floats:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def generator(rng: int | np.random.Generator) -> np.random.Generator:
    if isinstance(rng, np.random.Generator):
        return rng
    return np.random.default_rng(checks.integer("rng, unless it is a Generator,", rng, at_least=0))


def dimensions(n_features: int | None, *components: object) -> tuple[int, ...]:
    """The one dimension that the caller or a component states, or else several."""
    given = [n_features, *(getattr(component, "n_features", None) for component in components)]
    stated = {
        checks.integer("n_features", n, at_most=_MOST_FEATURES) for n in given if n is not None
    }
    if len(stated) > 1:
        raise InputError(f"n_features is stated as each of {sorted(stated)}; make them agree.")
    return tuple(stated) or _DIMENSIONS


def vectors(size: int, count: int, rng: np.random.Generator) -> list[Floats]:
    """Non-zero vectors: axes, ones, and up to `count` with ties, zeros and unlike scales."""
    axes = rng.permutation(size)[:_MOST_AXES]
    found = [np.where(np.arange(size) == axis, 1.0, 0.0) for axis in axes] + [np.ones(size)]
    for index in range(count):
        plain = rng.standard_normal(size)
        kinds = (
            plain,
            np.round(plain),
            plain * 10 ** rng.uniform(-6, 6),
            plain * 10 ** rng.uniform(-3, 3, size),
        )
        found.append(kinds[index % len(kinds)])
    return [v for v in found if v.any()]
