"""Every public name describes each of its arguments and fields, and the examples run."""

import doctest
import importlib
import inspect
import re

import attrs
import pytest
from extending.test_architecture import RELEASED

PROTOCOL_METHODS = {
    *("best_moves", "cheapest_moves", "check", "lags", "room", "elementwise"),
    *("extremes", "fixed_extremes", "member", "net", "maximize", "solve"),
}


def described(docstring):
    """The names that head an entry of a NumPy-style section."""
    names = set()
    sections = r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)"
    for section in re.findall(sections, docstring or "", re.DOTALL | re.MULTILINE):
        for entry in re.findall(r"^([*\w][^:\n]*)", section, re.MULTILINE):
            names |= set(re.findall(r"\w+", entry))
    return names


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def public():
    """Each public function, class and method, with the names that it must describe."""
    for module in map(importlib.import_module, RELEASED):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value):
                yield name, value, arguments(value)
            elif inspect.isclass(value) and value.__module__.startswith("strategic"):
                yield from of_class(name, value)


def of_class(name, kind):
    fields = [f.name for f in attrs.fields(kind)] if attrs.has(kind) else []
    fields += inspect.get_annotations(kind)
    own_init = "__init__" in vars(kind) and not getattr(kind, "_is_protocol", False)
    needed = {*fields, *(arguments(kind.__init__) if own_init else ())}
    yield name, kind, {each for each in needed if not each.startswith("_")}
    for member in dir(kind):
        value = inspect.getattr_static(kind, member, None)
        function = getattr(value, "fget", None) or getattr(value, "__func__", value)
        ours = inspect.isfunction(function) and (function.__module__ or "").startswith("strategic")
        if ours and member in PROTOCOL_METHODS and kind.__module__.startswith("strategic_plugins"):
            continue  # Its protocol describes it.
        if ours and (member == "__call__" or not member.startswith("_")):
            yield f"{name}.{member}", function, arguments(function)


PUBLIC = list(public())


def test_every_public_name_describes_each_argument_and_field():
    faults = {
        name: sorted(needed - described(inspect.getdoc(value))) or "no docstring"
        for name, value, needed in PUBLIC
        if not value.__doc__ or needed - described(inspect.getdoc(value))
    }
    assert not faults, "\n".join(f"{name}: {fault}" for name, fault in faults.items())


def test_an_argument_that_is_only_mentioned_would_be_noticed():
    docstring = "`b`.\n\nParameters\n----------\na, c : int\n    Like b.\n\nReturns\n-------\nd"
    assert described(docstring) == {"a", "c"}


@pytest.mark.parametrize(
    ("name", "value"),
    [pytest.param(n, v, id=n) for n, v, _ in PUBLIC if ">>>" in (v.__doc__ or "")],
)
def test_example(name, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(vars(inspect.getmodule(value)))  # As doctest itself provides.
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(value), names, name, None, 0)
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed
