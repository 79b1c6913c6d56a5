"""The registry, against distributions with real dist-info folders."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
import types
from pathlib import Path

import pytest

from strategic_core import (
    CostModel,
    PluginLoadError,
    PluginWarning,
    Registry,
    UnknownNameError,
    hookimpl,
)
from strategic_plugins import BoxSet, PNorm

HEADER = "from strategic_core import *\nfrom strategic_plugins import Linear, PNorm\n"


def offering(name, hook="strategic_norms", factory="PNorm", arguments=""):
    return f"@hookimpl\ndef {hook}({arguments}):\n    return {{{name!r}: {factory}}}\n"


class Site:
    """A folder of installed distributions."""

    def __init__(self, folder):
        self.folder = folder

    def install(self, distribution, source, *, target=""):
        module = "plug_" + re.sub(r"\W", "_", distribution).lower()
        (self.folder / f"{module}.py").write_text(HEADER + textwrap.dedent(source))
        return self.declare(distribution, f"extras = {module}{target}")

    def declare(self, distribution, entry_points):
        info = self.folder / f"{distribution.replace('-', '_')}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1.0\n"
        )
        (info / "entry_points.txt").write_text(f"[strategic_core]\n{entry_points}\n")
        return info

    def python(self, *arguments, **variables):
        """Run a new interpreter, which has not loaded the default registry yet."""
        return subprocess.run(
            [sys.executable, *map(textwrap.dedent, arguments)],
            env={**os.environ, "PYTHONPATH": str(self.folder), **variables},
            capture_output=True,
            text=True,
            timeout=60,
        )

    def output(self, script, **variables):
        done = self.python("-W", "error", "-c", script, **variables)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("STRATEGIC_CORE_PLUGINS", raising=False)
    monkeypatch.delenv("STRATEGIC_CORE_STRICT", raising=False)
    yield Site(tmp_path)
    for module in [name for name in sys.modules if name.startswith("plug_")]:
        del sys.modules[module]


def loaded(**options):
    registry = Registry()
    registry.load_entry_points(**options)
    return registry


def providers(table):
    return {name: table.provider(name) for name in table}


def test_a_plugin_is_found_and_credited(site):
    site.install("good", offering("mine"))
    registry = loaded()
    assert registry.norms["mine"] is PNorm
    assert registry.norms.provider("mine") == "good"
    assert registry.norms.provider("l2") == "strategic-core"
    assert registry.failures == ()


SOLVERS = "strategic_outer_solvers"
# Hooks are called in order of name, so each fault comes after the sound hook for norms.
FAULTS = {
    "raises on import": ("raise RuntimeError('no licence')", "RuntimeError: no licence"),
    "exits on import": ("raise SystemExit(3)", "SystemExit"),
    "lacks a dependency": ("import plug_absent", "plug_absent"),
    "has a syntax error": ("def (", "SyntaxError"),
    "has a wrong signature": (offering("x", SOLVERS, arguments="registry"), "registry"),
    "misspells a hook": (offering("x", "strategic_outer_solver"), f"Did you mean '{SOLVERS}'"),
    "forgets the marker": (f"def {SOLVERS}(): return {{}}", f"mark {SOLVERS} with"),
    "raises in a hook": (offering("x", SOLVERS, "1 / 0"), "ZeroDivisionError"),
    "returns a list": (f"@hookimpl\ndef {SOLVERS}(): return [PNorm]", "must return a mapping"),
    "returns nothing": (f"@hookimpl\ndef {SOLVERS}(): pass", "must return a mapping"),
    "offers no factory": (offering("x", SOLVERS, "3"), "to a callable"),
    "has a name that is no text": (offering(3, SOLVERS), "must map text"),
    "claims a built-in's name": (offering("smda", SOLVERS), "'smda' is taken by 'strategic-core'"),
    "offers a name twice": (
        "@hookimpl(specname='strategic_norms')\ndef more(): return {'half': Linear}",
        "'half' is offered twice",
    ),
}


@pytest.mark.parametrize(("source", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_plugin_warns_and_leaves_nothing_behind(site, source, cause):
    built_in = loaded()
    site.install("a-faulty", offering("half") + source)
    site.install("z-good", offering("mine"))
    with pytest.warns(PluginWarning, match="distribution 'a-faulty'") as caught:
        registry = loaded()
    assert len(caught) == len(registry.failures) == 1
    assert cause in str(caught[0].message)
    assert cause in registry.failures[0]
    assert providers(registry.norms) == {**providers(built_in.norms), "mine": "z-good"}
    assert providers(registry.outer_solvers) == providers(built_in.outer_solvers)
    with pytest.raises(PluginLoadError, match="distribution 'a-faulty'"):
        loaded(strict=True)


def test_an_entry_point_that_offers_nothing_warns(site):
    site.install("empty", "")
    site.install("stale", offering("mine"), target=":renamed")
    with pytest.warns(PluginWarning):
        empty, stale = loaded().failures
    assert re.search("'empty'.*hookimpl", empty)
    assert re.search("'stale'.*renamed", stale)


def test_a_distribution_with_no_metadata_stops_nothing(site):
    (site.install("damaged", offering("mine")) / "METADATA").write_text("Version: 1.0\n")
    assert loaded().norms.provider("mine") == "plug_damaged"


def test_two_entry_points_of_one_name_both_load(site):
    site.install("one", offering("first"))
    site.install("two", offering("second"))
    norms = loaded().norms
    assert (norms.provider("first"), norms.provider("second")) == ("one", "two")


def test_of_two_plugins_the_first_by_name_keeps_a_contested_name(site):
    site.install("late", offering("mine"))
    site.install("early", offering("mine"))
    with pytest.warns(PluginWarning, match="distribution 'late'.*taken by 'early'"):
        assert loaded().norms.provider("mine") == "early"


def test_loading_again_adds_only_what_is_new(site):
    site.install("faulty", "raise RuntimeError")
    with pytest.warns(PluginWarning):
        registry = loaded()
    site.install("good", offering("mine"))
    site_changed = os.stat(site.folder).st_mtime + 5  # Python caches a folder by this time.
    os.utime(site.folder, (site_changed, site_changed))
    registry.load_entry_points()
    assert "mine" in registry.norms
    assert len(registry.failures) == 1


@pytest.mark.parametrize(
    ("listed", "names"),
    [("", set()), ("my-norms", {"mine"}), (" My_Norms , other,absent", {"mine", "theirs"})],
)
def test_the_environment_limits_what_is_imported(site, monkeypatch, listed, names):
    built_in = loaded()
    site.install("my.norms", offering("mine"))
    site.install("other", offering("theirs"))
    site.install("faulty", "raise RuntimeError")
    monkeypatch.setenv("STRATEGIC_CORE_PLUGINS", listed)
    assert loaded().norms.keys() == built_in.norms.keys() | names
    assert ("plug_other" in sys.modules) == ("theirs" in names)


def test_an_unknown_name_lists_the_known_ones():
    norms = loaded().norms
    with pytest.raises(UnknownNameError, match=r"norm 'lnf'\. Did you mean 'linf'\? Known: 'l1', "):
        norms["lnf"]
    with pytest.raises(UnknownNameError, match=r"Known: .*'p-norm'"):
        CostModel(BoxSet(1, 4), norm="manhattan")
    assert "lnf" not in norms
    assert norms.get("lnf") is None


def test_a_registry_built_by_hand_shares_nothing():
    class Mine:
        @hookimpl
        def strategic_norms(self):
            return {"l2": PNorm}

    registry = Registry()
    registry.register(Mine())
    assert dict(registry.norms) == {"l2": PNorm}
    assert registry.norms.provider("l2") == "Mine"
    assert len(Registry().norms) == 0
    with pytest.raises(PluginLoadError, match=r"rival.*taken by 'Mine'"):
        registry.register(Mine(), provider="rival")
    with pytest.raises(PluginLoadError, match="hookimpl"):
        registry.register(types.ModuleType("blank"))


def test_strict_mode_raises_at_every_use(site):
    site.install("faulty", "raise RuntimeError")
    script = """
        import os, warnings
        from strategic_core import PluginLoadError, default_registry
        for _ in range(2):
            try:
                default_registry()
            except PluginLoadError as error:
                print("'faulty'" in str(error))
        os.environ["STRATEGIC_CORE_STRICT"] = "0"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            print("l2" in default_registry().norms, len(default_registry().failures), len(caught))
    """
    assert site.output(script, STRATEGIC_CORE_STRICT="1") == ["True", "True", "True", "1", "1"]


USES_THE_REGISTRY = "CHEAP = Cost([1.0], norm='l1')\n"


@pytest.mark.parametrize("first", ["pass", "import plug_eager", "import plug_parent"])
def test_a_plugin_may_use_the_built_ins_as_it_is_imported(site, first):
    transform = offering("late", "strategic_transforms", "Linear")
    site.install("eager", offering("early") + USES_THE_REGISTRY + transform)
    package = site.folder / "plug_parent"
    package.mkdir()
    (package / "__init__.py").write_text(HEADER + USES_THE_REGISTRY + "Own = PNorm\n")
    hooks = "from plug_parent import Own\n" + offering("own", factory="Own")
    (package / "hooks.py").write_text(HEADER + hooks)
    site.declare("parent", "extras = plug_parent.hooks")
    script = f"""
        {first}
        from strategic_core import default_registry
        registry = default_registry()
        print("early" in registry.norms, "late" in registry.transforms, "own" in registry.norms)
    """
    assert site.output(script) == ["True"] * 3


def test_a_package_may_use_its_own_plugin_as_it_is_imported(site):
    package = site.folder / "plug_app"
    package.mkdir()
    (package / "__init__.py").write_text(HEADER + "COST = Cost([1.0], norm='own')\n")
    asks = "default_registry().norms['l1']"
    (package / "hooks.py").write_text(HEADER + offering("own", factory=asks))
    site.declare("app", "extras = plug_app.hooks")
    assert site.output("import plug_app; print(plug_app.COST.norm.p)") == ["1.0"]


def test_threads_share_one_whole_registry_and_one_warning(site):
    site.install("slow", "import time\ntime.sleep(0.1)\n" + offering("mine"))
    site.install("faulty", "raise RuntimeError")
    script = """
        import threading, warnings
        from concurrent.futures import ThreadPoolExecutor
        from strategic_core import default_registry
        together = threading.Barrier(8)
        def look(_):
            together.wait()
            registry = default_registry()
            return id(registry), "mine" in registry.norms, len(registry.failures)
        with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(8) as pool:
            warnings.simplefilter("always")
            (seen,) = set(pool.map(look, range(8)))
        print(*seen[1:], len(caught))
    """
    assert site.output(script) == ["True", "1", "1"]


def test_one_thread_may_import_a_plugin_while_another_loads_it(site):
    waits = "import __main__\n__main__.importing.set()\n__main__.loading.wait()\n"
    site.install("b-eager", waits + USES_THE_REGISTRY + offering("mine"))
    site.install("a-signal", "import __main__\n__main__.loading.set()\n" + offering("other"))
    script = """
        import faulthandler, threading
        from strategic_core import default_registry
        faulthandler.dump_traceback_later(20, exit=True)
        importing, loading = threading.Event(), threading.Event()
        threading.Thread(target=__import__, args=["plug_b_eager"]).start()
        importing.wait()
        print("mine" in default_registry().norms)
    """
    assert site.output(script) == ["True"]


def test_the_command_lists_components_providers_and_failures(site):
    site.install("good", offering("mine"))
    site.install("faulty", offering("half") + "raise RuntimeError('no licence')")
    site.install("unwanted", offering("theirs"))
    variables = {"STRATEGIC_CORE_PLUGINS": "good,faulty"}
    done = site.python("-W", "error", "-m", "strategic_core", **variables)
    assert (done.returncode, done.stderr) == (0, "")
    sections = dict(re.findall(r"^(\S.*)\n((?:  .*\n)*)", done.stdout, re.MULTILINE))
    assert re.search(r"^  mine +good$", sections["norms"], re.MULTILINE)
    assert re.search(r"^  smda +strategic-core$", sections["outer solvers"], re.MULTILINE)
    assert re.search("'faulty'.*no licence", sections["failed to load"])
    assert sections["left out by STRATEGIC_CORE_PLUGINS"] == "  unwanted\n"
    assert not re.search("half|theirs", done.stdout)

    strict = site.python("-m", "strategic_core", STRATEGIC_CORE_STRICT="1", **variables)
    assert (strict.returncode, strict.stdout) == (1, done.stdout)


def test_the_documented_row_source_gives_the_in_memory_answer(site):
    shutil.copy(Path(__file__).parents[2] / "docs" / "examples" / "row_source.py", site.folder)
    site.declare("shards", "rows = row_source")
    script = f"""
        import numpy as np
        from row_source import Shards
        from strategic_core import CostModel, audit, fit
        from strategic_plugins import BoxSet, datasets
        def saved(name, values):
            paths = [{str(site.folder)!r} + f"/{{name}}{{i}}.npy" for i in range(3)]
            for path, part in zip(paths, np.array_split(values, 3)):
                np.save(path, part)
            return Shards(paths)
        costs, (X, y) = CostModel(BoxSet(4, 16)), datasets.make_gaussians(100, 3, rng=0)
        for data in ((X, y), (saved("X", X), saved("y", y))):
            solution = fit(*data, costs)
            print(solution.objective, audit(solution.classifier, *data, costs).worst_hinge)
    """
    found = [float(value) for value in site.output(script)]
    assert found[2:] == pytest.approx(found[:2], abs=1e-5)


@pytest.mark.parametrize("content", [b"[console_scripts]\nother\n", b"[console_scripts]\n\xff = a"])
def test_malformed_metadata_of_another_package_only_warns(site, content):
    site.install("good", offering("mine"))
    (site.declare("other", "") / "entry_points.txt").write_bytes(content)
    with pytest.warns(PluginWarning, match="distribution 'other' is malformed"):
        registry = loaded(strict=True)
    assert registry.norms.provider("mine") == "good"
    assert registry.norms.provider("l2") == "strategic-core"
    assert registry.failures == ()


def test_malformed_metadata_of_a_plugin_is_its_failure(site, monkeypatch):
    site.declare("careless", "no equals sign")
    with pytest.warns(PluginWarning, match="'careless' failed to load.*malformed"):
        registry = loaded()
    assert len(registry.failures) == 1
    assert "l2" in registry.norms
    with pytest.raises(PluginLoadError, match="careless"):
        loaded(strict=True)
    monkeypatch.setenv("STRATEGIC_CORE_PLUGINS", "")
    assert loaded(strict=True).failures == ()
