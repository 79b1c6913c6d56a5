"""Without an extra, its module says how to install it."""

import importlib
import sys

import pytest
import sklearn.utils.validation

from strategic_core import MissingExtraError


def import_afresh(name, monkeypatch):
    for loaded in [each for each in sys.modules if each.startswith(name)]:
        monkeypatch.delitem(sys.modules, loaded)
    importlib.import_module(name)


@pytest.mark.parametrize(("extra", "package"), [("sklearn", "sklearn"), ("plot", "matplotlib")])
def test_the_error_holds_the_install_command(extra, package, monkeypatch):
    for name in {package, *(name for name in sys.modules if name.startswith(f"{package}."))}:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(MissingExtraError, match=rf'pip install "\S*\[{extra}\]'):
        import_afresh(f"strategic_plugins.{extra}", monkeypatch)


def test_an_old_scikit_learn_is_named(monkeypatch):
    monkeypatch.delattr(sklearn.utils.validation, "validate_data")
    monkeypatch.setattr(sklearn, "__version__", "1.5.2")
    with pytest.raises(MissingExtraError, match=r"1\.6 or later, not 1\.5\.2.*pip install"):
        import_afresh("strategic_plugins.sklearn", monkeypatch)
