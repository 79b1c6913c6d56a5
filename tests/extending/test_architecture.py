"""Who may import whom, and the names that have been released."""

import ast
import importlib
import inspect
import pickle
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import strategic_core

SOURCE = Path(__file__).resolve().parents[2] / "src"
DEPENDENCIES = {"attrs", "numpy", "pluggy", "scipy", "typing_extensions"}
EXTRAS = {"dask", "distributed", "matplotlib", "sklearn", "tqdm"}
DEVELOPMENT = {"cvxpy", "hypothesis", "pandas", "polars", "pytest", "statsmodels"}

# The core from the ground up. Each part imports only from itself and those before it.
ROOMS = [
    *("_errors", "_types", "checks", "_model_protocols", "_protocols", "_returns", "_pickling"),
    *("_registry", "_data", "_game", "_reading", "_fitting", "_auditing", "_saving"),
    *("testing", "__main__", "__init__"),
]

# The plugins likewise. Each way to read a model is in `_models`, which only `_hooks` imports.
PLUGIN_ROOMS = [
    *("_shared", "_costs", "_rules", "_moves", "_adapters", "_models", "_worst_error"),
    *("_diagnostics", "_thresholds", "_solvers", "_refine", "_scorecard", "_reports", "_cutoffs"),
    *(
        "_advice",
        "_dask",
        "datasets",
        "theory",
        "sklearn",
        "plot",
        "_pickling",
        "_hooks",
        "__init__",
    ),
]

# A name may be added here, and never taken away.
RELEASED = {
    "strategic_core": """
        Block ConstantClassifierWarning ConvergenceWarning Cost CostMatrix CostModel
        ElementwiseTransform Features FixedExtremes Floats IncompatibleError InnerMaximizer
        InputError InputTypeError LinearClassifier LpNorm MissingExtraError Monitor
        MonotoneTransform Norm Outcomes OuterSolver PluginError PluginLoadError PluginWarning
        Problem Progress Registry Report RowSource Rows SavedFileError Solution SolverResult Status
        StrategicError StrategicWarning UncertaintySet UnknownNameError WorstCase audit
        ShiftCurve WideningCurve default_registry fit hookimpl load respond save
        ActionSet FeatureLimits ComparableRows ModelAdapter Moves
        ProgressMonitor Reindexable resolve tie_tolerance
        BoundModel CheckedActions Diagnostics ErrorMaximizer Game Indices Mask MismatchError Model
        ModelReading Ranges Responder TooManyMovesError Verdict WorstError
        BestScores Distances JointBound RearrangedNorm RearrangedSet RowwiseNorm UnionOfBoxes
    """,
    "strategic_core.checks": """
        array extra generator instance integer names net_size number unknown_name
    """,
    "strategic_core.testing": """
        ConformanceError check_action_set check_inner_maximizer check_norm check_outer_solver
        check_model_reader check_transform check_uncertainty_set
    """,
    "strategic_plugins": """
        Approximate
        Auto
        BoxSet BudgetSet Endpoints FunctionTransform Linear Log1p MaxLossCost PNorm Power SMDA
        FeatureRules ScaledMatrixSet Subgradient harden refine
        Advice CutoffClassifier CutoffTable PricedMoves Scorecard advise cutoffs price_moves
    """,
    "strategic_plugins.datasets": "make_gaussians make_loans",
    "strategic_plugins.plot": """
        plot_boundary plot_burden plot_convergence plot_error
        plot_cutoffs plot_features plot_groups plot_scorecard
    """,
    "strategic_plugins.sklearn": "StrategicClassifier StrategicScorecard",
    "strategic_plugins.theory": """
        Constants HardDistribution dual_convexity_threshold gaussian_excess_risk
        generalization_bound goodhart_shift hard_distribution l2_convexity_threshold paper_constants
        smda_bound smda_epsilon solver_constants subgradient_bound
    """,
}


def imports(source):
    """The dotted name of everything that is imported, at any depth of the code."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def sources(package):
    paths = sorted((SOURCE / package).rglob("*.py"))
    assert paths
    return {str(path.relative_to(SOURCE)): path.read_text(encoding="utf-8") for path in paths}


def private_uses(source):
    """The names of the core that this code reaches for, and that the core does not export."""
    public = {"strategic_core"}
    for module in ("strategic_core", "strategic_core.checks", "strategic_core.testing"):
        public |= {module, *(f"{module}.{n}" for n in importlib.import_module(module).__all__)}
    used = list(imports(source))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            module = {"checks": "strategic_core.checks"}.get(node.value.id, node.value.id)
            used.append(f"{module}.{node.attr}")
    return {name for name in used if name.startswith("strategic_core")} - public


def test_the_core_imports_only_its_dependencies_and_never_the_plugins():
    allowed = {"strategic_core", *DEPENDENCIES, *sys.stdlib_module_names}
    for path, source in sources("strategic_core").items():
        source = source.replace("if TYPE_CHECKING:\n    import pandas\n", "if TYPE_CHECKING:\n")
        assert {name.partition(".")[0] for name in imports(source)} <= allowed, path
        assert '"strategic_plugins' not in source, path  # Nor by name, through importlib.


def rooms_above(room, source):
    named = {name.split(".")[1] for name in imports(source) if name.startswith("strategic_core.")}
    return named - set(ROOMS[: ROOMS.index(room) + 1])


def test_each_room_of_the_core_imports_only_from_those_below():
    for path, source in sources("strategic_core").items():
        room = Path(path).parts[1].removesuffix(".py")
        if room.endswith(
            "_protocols"
        ):  # Their signatures name the values, for type checkers alone.
            source = re.sub(r"if TYPE_CHECKING:\n(    .*\n)+", "", source)
        assert not rooms_above(room, source), path


def test_each_room_of_the_plugins_imports_only_from_those_below_and_none_a_reader():
    for path, source in sources("strategic_plugins").items():
        room = Path(path).parts[1].removesuffix(".py")
        allowed = set(PLUGIN_ROOMS[: PLUGIN_ROOMS.index(room) + 1])
        allowed -= set() if room in ("_models", "_hooks") else {"_models"}
        named = {n.split(".")[1] for n in imports(source) if n.startswith("strategic_plugins.")}
        assert named - set(RELEASED["strategic_plugins"].split()) <= allowed, path


def test_the_core_names_no_reader():
    for path, source in sources("strategic_core").items():
        texts = {n.value for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Constant)}
        assert not texts & set(strategic_core.default_registry().model_readers), path


def test_an_import_from_above_would_be_noticed():
    assert rooms_above("_data", "from strategic_core._game.cost import Cost") == {"_game"}
    assert rooms_above("_data", "from strategic_core import Cost, checks") == {"Cost"}


def public_classes():
    for name in RELEASED:
        module = importlib.import_module(name)
        for value in (getattr(module, public) for public in module.__all__):
            if isinstance(value, type) and value.__module__.startswith("strategic"):
                yield value


def test_every_path_that_a_pickle_can_name_still_leads_to_its_class():
    paths = set((SOURCE.parent / "tests" / "saving" / "class_paths.txt").read_text().split())
    assert {f"{each.__module__}:{each.__name__}" for each in public_classes()} <= paths
    for module, _, name in (path.partition(":") for path in paths):
        assert pickle.loads(f"c{module}\n{name}\n.".encode()).__name__ == name


def test_the_source_and_the_annotations_of_every_class_can_be_read():
    for value in public_classes():
        assert f"class {value.__name__}" in inspect.getsource(value)
        assert set(typing.get_type_hints(value)) >= set(getattr(value, "__annotations__", ()))


def test_the_plugins_use_only_public_names_of_the_core():
    for path, source in sources("strategic_plugins").items():
        assert not private_uses(source), path


@pytest.mark.parametrize(
    "source",
    [
        "from strategic_core._rows import Rows",
        "def late(): from strategic_core import _rows",
        "import strategic_core._rows as rows",
        "import strategic_core; strategic_core._rows",
        "from strategic_core import checks; checks._MOST_NAMES_LISTED",
    ],
)
def test_a_private_use_would_be_noticed(source):
    assert len(private_uses(source)) == 1


def test_importing_and_loading_the_registry_imports_no_extra():
    script = """if True:
        import sys, strategic_core, strategic_core.testing, strategic_plugins
        assert strategic_core.default_registry().norms
        print(*sys.modules)
    """
    command = [sys.executable, "-W", "error", "-c", script]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "strategic_plugins._hooks" in modules
    assert not {module.partition(".")[0] for module in modules} & (EXTRAS | DEVELOPMENT)


@pytest.mark.parametrize("name", RELEASED)
def test_no_public_name_disappears_and_each_new_one_is_listed(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == set(RELEASED[name].split())
    assert all(hasattr(module, public) for public in module.__all__)


def test_no_hook_disappears():
    kinds = "norms transforms uncertainty_sets inner_maximizers outer_solvers row_sources"
    later = "model_readers error_maximizers diagnostics report_formats models"
    for kind in [*kinds.split(), "action_sets", "model_adapters", *later.split()]:
        hook = strategic_core.hookimpl(lambda self: {"mine": object})
        registry = strategic_core.Registry()
        registry.register(type("Plugin", (), {f"strategic_{kind}": hook})())
        assert getattr(registry, kind)["mine"] is object
