"""From an argument, which is a component or its registered name, to the component."""

from __future__ import annotations

import inspect
from typing import Literal, TypeAlias, TypeVar, cast, overload

from strategic_core import checks
from strategic_core._errors import InputError, InputTypeError
from strategic_core._protocols import (
    ActionSet,
    InnerMaximizer,
    MonotoneTransform,
    Norm,
    OuterSolver,
    UncertaintySet,
)
from strategic_core._registry.registry import default_registry

T = TypeVar("T")

Kind: TypeAlias = Literal[
    "norms", "transforms", "uncertainty_sets", "action_sets", "inner_maximizers", "outer_solvers"
]

_MEMBERS = {
    "norms": ("__call__", "dual", "gradient"),
    "transforms": ("__call__", "reach"),
    "uncertainty_sets": ("extremes", "member", "net"),
    "action_sets": ("best_moves", "cheapest_moves"),
    "inner_maximizers": ("maximize",),
    "outer_solvers": ("solve",),
}
_HINTS = {
    "norm": " For the ℓp norm, pass PNorm(p).",
    "transform": " For a plain function f, pass FunctionTransform(f).",
}


@overload
def resolve(argument: str, given: str, *, kind: Literal["norms"]) -> Norm: ...
@overload
def resolve(argument: str, given: str, *, kind: Literal["transforms"]) -> MonotoneTransform: ...
@overload
def resolve(argument: str, given: str, *, kind: Literal["uncertainty_sets"]) -> UncertaintySet: ...
@overload
def resolve(argument: str, given: str, *, kind: Literal["action_sets"]) -> ActionSet: ...
@overload
def resolve(argument: str, given: str, *, kind: Literal["inner_maximizers"]) -> InnerMaximizer: ...
@overload
def resolve(argument: str, given: str, *, kind: Literal["outer_solvers"]) -> OuterSolver: ...
@overload
def resolve(argument: str, given: T | str, *, kind: Kind) -> T: ...
def resolve(argument: str, given: object, *, kind: Kind) -> object:
    """A component, from itself or its registered name, once it has its protocol's members.

    Parameters
    ----------
    argument
        What an error calls the value.
    given
        The component, or a name whose factory needs no argument.
    kind
        The table of the registry.

    Raises
    ------
    InputError
        If the name is unknown, or the component lacks a member.
    """
    if kind not in _MEMBERS:
        raise checks.unknown_name("kind", kind, _MEMBERS)
    if isinstance(given, str):
        factory = getattr(default_registry(), kind)[given]
        try:
            inspect.signature(factory).bind()
        except TypeError as error:
            raise InputError(
                f"{argument}={given!r} cannot be built from its name alone ({error}). "
                f"Pass default_registry().{kind}[{given!r}](...) with its arguments."
            ) from None
        given = factory()
    _require(argument, given, _MEMBERS[kind])
    if kind == "norms":
        _require(f"{argument}.dual", cast("Norm", given).dual, ("__call__", "gradient"))
    return given


def _require(argument: str, component: object, members: tuple[str, ...]) -> None:
    if isinstance(component, type):
        name = component.__name__
        raise InputTypeError(
            f"{argument} must be built: it is the class {name}; pass an instance, {name}(...)."
        )
    if missing := [member for member in members if not hasattr(component, member)]:
        raise InputTypeError(
            f"{argument} is a {type(component).__name__}, which lacks {', '.join(missing)}. "
            f"Pass an object that has {', '.join(members)}.{_HINTS.get(argument, '')}"
        )
