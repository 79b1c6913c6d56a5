"""Never run: mypy must reject each marked line with the code that it names, and no other."""

# The `...` of a hook's own annotation counts as Any.
# mypy: disallow-any-expr=False

from collections.abc import Callable, Mapping

from strategic_core import (
    CostModel,
    Floats,
    MonotoneTransform,
    Norm,
    audit,
    default_registry,
    fit,
    hookimpl,
    resolve,
)
from strategic_plugins import BoxSet, Linear, MaxLossCost


class NoDual:
    def __call__(self, v: Floats) -> float:
        return 0.0

    def gradient(self, v: Floats) -> Floats:
        return v


@hookimpl
def strategic_norms() -> Mapping[str, Callable[..., Norm]]:
    return {"no-dual": NoDual}  # rejected: dict-item


@hookimpl
def strategic_transforms() -> Mapping[str, Callable[..., MonotoneTransform]]:
    return {"sound": Linear}


def user(X: Floats, y: Floats, box: BoxSet) -> None:
    costs = CostModel(box, norm=NoDual())  # rejected: arg-type
    CostModel(box, norm=Linear())  # rejected: arg-type
    CostModel(box, transform=default_registry().norms["l2"]())  # rejected: arg-type
    fit(X, y, box)  # rejected: arg-type
    fit(X, y, costs, solver=MaxLossCost())  # rejected: arg-type
    fit(X, y, costs, regularization="concave")  # rejected: arg-type
    float(fit(X, y, costs).lower_bound)  # rejected: arg-type
    fit(X, y, costs).objective = 0.0  # rejected: misc
    audit(fit(X, y, costs), X, y, costs)  # rejected: arg-type
    resolve("norm", "l2", kind="norms").no_such_member()  # rejected: attr-defined
