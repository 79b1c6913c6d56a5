"""The built package, used from outside the checkout, with the run-time dependencies only.

Nothing is downloaded: this environment's pip and hatchling build and install, and each fresh
environment gets the five dependencies through links.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import attrs
import cvxpy as cp
import numpy as np
import pytest
import reference

import strategic_core
import strategic_plugins
from strategic_plugins.datasets import make_gaussians

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES, DOWNSTREAM = ROOT / "docs" / "examples", Path(__file__).parent / "downstream"
DEPENDENCIES = ("attrs", "numpy", "pluggy", "scipy", "typing-extensions")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")


def run(*command, cwd, stdin=None, status=0):
    hidden = ("PYTHONPATH", "MYPYPATH", "STRATEGIC_CORE_", "GIT_")
    variables = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}
    variables |= {"GIT_CONFIG_GLOBAL": os.devnull, "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    done = subprocess.run(
        command, cwd=cwd, env=variables, input=stdin, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


class Environment:
    def __init__(self, folder, *requirements):
        self.folder = folder
        venv.create(folder / "venv", symlinks=True)
        paths = sysconfig.get_paths("venv", {"base": folder / "venv", "platbase": folder / "venv"})
        self.python, site = Path(paths["scripts"], "python"), Path(paths["purelib"])
        for dependency in map(metadata.distribution, DEPENDENCIES):
            for top in {file.parts[0] for file in dependency.files} - {"..", "__pycache__"}:
                (site / top).symlink_to(dependency.locate_file(top))
        pip = (sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile")
        run(*pip, "--target", site, *requirements, cwd=folder)

    def run(self, *arguments, stdin=None):
        return run(self.python, "-I", "-W", "error", *arguments, cwd=self.folder, stdin=stdin)

    def run_copy(self, script, stdin=None):
        return self.run(shutil.copy(script, self.folder), stdin=stdin)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=source)
    (wheel,) = folder.glob("*.whl")
    plugin = shutil.copytree(EXAMPLES / "strategic-groups", folder / "plugin")
    return Environment(folder, wheel, plugin)


@pytest.fixture(scope="module")
def from_git(source, tmp_path_factory):
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), ("commit", "-m", "The working tree")):
        run(*git, *command, cwd=source)
    return Environment(tmp_path_factory.mktemp("from_git"), f"git+{source.as_uri()}")


def test_the_environment_holds_only_the_declared_dependencies(from_wheel):
    script = """if True:
        import json, strategic_core
        from importlib import metadata
        names = [found.name.replace("_", "-") for found in metadata.distributions()]
        print(json.dumps([names, metadata.requires("strategic-core"), strategic_core.__file__]))
    """
    names, requirements, path = json.loads(from_wheel.run("-c", script))
    assert set(names) == {*DEPENDENCIES, "strategic-core", "strategic-groups"}
    required = {re.match(r"[\w-]+", line)[0] for line in requirements if "extra ==" not in line}
    assert required == set(DEPENDENCIES)
    assert Path(path).is_relative_to(from_wheel.folder)


def test_the_quickstart_prints_the_same_errors_from_a_wheel_and_a_git_url(from_wheel, from_git):
    outputs = [fresh.run_copy(EXAMPLES / "quickstart.py") for fresh in (from_wheel, from_git)]
    errors = [re.findall(r"[\d.]+%", output) for output in outputs]
    assert len(errors[0]) >= 4  # Two classifiers, before and after gaming.
    assert errors[0] == errors[1]


def test_the_example_plugin_is_listed(from_wheel):
    listing = from_wheel.run("-m", "strategic_core")
    assert re.findall(r"(\S+) +strategic-groups", listing) == ["group", "loophole", "few-changes"]
    assert listing.endswith("failed to load\n  none\n")


def test_the_example_plugin_conforms_and_fits_with_every_solver(from_wheel):
    X, y = make_gaussians(200, 5, separation=1.5, rng=0)
    groups, reach, factor, convex = np.array([0, 0, 1, 2, 2]), 0.2, 2.0, np.mean(y > 0)
    fits = [("auto", 0.01), ("auto", convex), ("subgradient", convex), ("smda", convex)]
    given = {"X": X.tolist(), "y": y.tolist(), "groups": groups.tolist(), "fits": fits}
    given |= {"reach": reach, "factor": factor}
    found = json.loads(from_wheel.run_copy(DOWNSTREAM / "use_the_plugin.py", json.dumps(given)))
    assert found["provider"] == "strategic-groups"

    def shifts_of(w):
        # The dual norm is the longest group's length, and that group is the one to open.
        top = cp.Variable()
        bounds = [top >= reach * cp.norm(w[np.flatnonzero(groups == g)]) for g in set(groups)]
        return top, (factor - 1) * top, bounds

    for (solver, lam), (objective, bound) in zip(fits, found["fits"], strict=True):
        optimum = reference.cone_program(X, y, shifts_of, lam)[0]
        assert -1e-7 <= objective - optimum <= (1e-4 if solver == "auto" else 0.01), (solver, lam)
        assert bound is None or bound <= optimum + 1e-7


def test_the_plugin_tutorial_runs(from_wheel):
    assert "worst-case error" in from_wheel.run_copy(EXAMPLES / "strategic-groups" / "try_it.py")


def test_the_custom_solver_tutorial_conforms_and_nears_the_optimum(from_git):
    for name in ("custom_solver.py", "try_custom_solver.py"):
        shutil.copy(EXAMPLES / name, from_git.folder)
    output = run(from_git.python, "try_custom_solver.py", cwd=from_git.folder)
    reached, optimum = map(float, re.findall(r"\d\.\d+", output))
    assert optimum <= reached <= optimum + 0.01


def reading_every_field():
    """A module that reads each public field and property of each exported class."""
    lines = ["import strategic_core, strategic_plugins"]
    for package in (strategic_core, strategic_plugins):
        for name in package.__all__:
            if not isinstance(kind := getattr(package, name), type):
                continue
            fields = [n for n, value in vars(kind).items() if isinstance(value, property)]
            fields += attrs.fields_dict(kind) if attrs.has(kind) else []
            lines += [f"def of_{name}(x: {package.__name__}.{name}) -> None:", "    pass"]
            lines += [f"    print(x.{field})" for field in fields if not field.startswith("_")]
    return "\n".join(lines)


@pytest.fixture(scope="module")
def mypy_says(from_wheel):
    """The lines of one run of mypy against the installed wheel, by file."""
    folder = from_wheel.folder / "typing"
    folder.mkdir()
    (folder / "fields.py").write_text(reading_every_field())
    for name in ("typed_use.py", "mistyped_use.py", "array_use.py"):
        shutil.copy(DOWNSTREAM / name, folder)
    options = ("--strict", "--disallow-any-expr", "--disallow-any-unimported", "--config-file=")
    mypy = (sys.executable, "-m", "mypy", "--python-executable", from_wheel.python)
    output = run(*mypy, *options, f"--cache-dir={os.devnull}", ".", cwd=folder, status=1)
    assert "checked 4 source files" in output
    return lambda name: [line for line in output.splitlines() if line.startswith(name)]


def test_downstream_code_is_strictly_typed_with_no_any(mypy_says):
    assert "print(x.worst_error)" in reading_every_field()
    assert mypy_says("typed_use.py") + mypy_says("fields.py") + mypy_says("array_use.py") == []


def test_a_norm_without_dual_and_other_misuse_are_rejected(mypy_says):
    lines = (DOWNSTREAM / "mistyped_use.py").read_text().splitlines()
    marks = [(n, line.partition("# rejected: ")[2]) for n, line in enumerate(lines, 1)]
    said = "\n".join(mypy_says("mistyped_use.py"))
    errors = re.findall(r":(\d+): error: .*\[([\w-]+)\]$", said, re.MULTILINE)
    assert [(int(n), code) for n, code in errors] == [mark for mark in marks if mark[1]]
    assert 'incompatible type "NoDual"' in said
