"""A library's new version may drop a private attribute. The next reader then takes over."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from strategic_core import BoundModel, MismatchError


@contextlib.contextmanager
def looking_inside(model: BoundModel) -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError) as error:
        model.accepts(model.sample)  # If the model fails on the rows, the core says why.
        cause = f"this version of its library lacks a part that is read ({error!s:.150})"
        model.notices.append(f"{model.name} was not read from its structure, as {cause}.")
        raise MismatchError(cause) from error
