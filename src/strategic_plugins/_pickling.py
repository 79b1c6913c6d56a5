"""Having pickles name a class by its public path, which will never move."""

from __future__ import annotations

import sys
import typing


def publish(package: str, names: list[str]) -> None:
    for value in (getattr(sys.modules[package], name) for name in names):
        if isinstance(value, type):  # Text annotations would be looked up in the new module.
            value.__annotations__ = typing.get_type_hints(value)
        value.__module__ = package
