"""The plots draw the right numbers, on the given Axes, and leave users' text as text."""

import io
import runpy
from pathlib import Path
from xml.etree import ElementTree

import attrs
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import reference
import rule_cases
import scipy.sparse
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from strategic_core import (
    ConvergenceWarning,
    Cost,
    CostModel,
    InputError,
    LinearClassifier,
    Problem,
    audit,
    fit,
)
from strategic_plugins import SMDA, BoxSet, FeatureRules, cutoffs, harden
from strategic_plugins.datasets import make_gaussians
from strategic_plugins.plot import (
    plot_boundary,
    plot_burden,
    plot_convergence,
    plot_cutoffs,
    plot_error,
    plot_features,
    plot_groups,
)

X, y = make_gaussians(80, 2, rng=0)
COSTS = CostModel(BoxSet(1, 4))
MODEL = LinearClassifier([3, 4], -2)  # Its shift lies between 2.5 and 5.
SCORES = X @ [3, 4] - 2
DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.fixture
def ax():
    yield Figure().subplots(1, 2)[0]
    assert not plt.get_fignums(), "a plot made a figure of its own"


@pytest.fixture(scope="module")
def solution():
    return fit(X, y, COSTS)


def drawn(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def arrows(ax):
    quivers = [each for each in ax.collections if isinstance(each, Quiver)]
    return [(np.c_[q.X, q.Y], np.c_[q.U, q.V]) for q in quivers]


def test_the_error_curve_is_the_error_at_each_shift(ax):
    assert plot_error(audit(MODEL, X, y, COSTS), ax=ax, label="ours") is ax
    worst = reference.worst_error(SCORES, y, np.array([2.5, 5]))
    reach, errors = drawn(ax)[f"worst case {worst:.1%}: ours"].get_data()
    assert (reach[0], reach[-1]) == (0, 2)
    assert errors == pytest.approx([reference.error_at(SCORES, y, 5 * k) for k in reach])
    assert ax.lines[1].get_xydata() == pytest.approx(np.array([[0.5, worst], [1, worst]]))


def test_two_audits_share_an_axes(ax):
    for model in (LinearClassifier([1, 1], 9), MODEL):
        plot_error(audit(model, X, y, COSTS), ax=ax)
    assert len(ax.get_legend().texts) == 3
    assert ax.get_ylim()[1] > max(line.get_ydata().max() for line in ax.lines[::2])


def test_convergence_holds_the_optimum_between_its_curves(ax, solution):
    optimum = reference.box_optimum(X, y, 1, 4)[0]
    above, below = (line.get_ydata() for line in plot_convergence(solution, ax=ax).lines)
    assert len(above) == len(solution.history) > 2
    assert (above[-1], below[-1]) == (solution.objective, solution.lower_bound)
    assert np.nanmin(above) + 1e-7 > optimum > below.max() - 1e-7
    ax.clear()
    excess, gap = plot_convergence(solution, ax=ax, optimum=0.1).lines
    assert ax.get_yscale() == "log"
    assert excess.get_ydata() == pytest.approx(above - 0.1, nan_ok=True)
    assert gap.get_ydata()[-1] == solution.gap


def test_a_solver_that_reports_no_objective_needs_the_problem(ax):
    with pytest.warns(ConvergenceWarning):
        solution = fit(X, y, COSTS, regularization=1, solver=SMDA(max_iter=9, rng=0))
    with pytest.raises(InputError, match="Pass problem="):
        plot_convergence(solution, ax=ax)
    problem = Problem.from_data(X, y, COSTS, regularization=1)
    (line,) = plot_convergence(solution, ax=ax, problem=problem).lines
    expected = [
        reference.objective(X, y, m.coef, m.intercept, reference.box_shifts(m.coef, 1, 4), 1)
        for m in (step.classifier for step in solution.history)
    ]
    assert line.get_ydata() == pytest.approx(expected)


@pytest.mark.parametrize("form", ["array", "sparse", "swapped frame"])
def test_arrows_take_exactly_the_movers_to_the_boundary(form, ax):
    given = {
        "array": X,
        "sparse": scipy.sparse.csr_array(X),
        "swapped frame": pd.DataFrame({"b": X[:, 1], "a": X[:, 0]}),
    }[form]
    model = attrs.evolve(MODEL, columns=["a", "b"], labels=(1, 0))
    plot_boundary(
        model, given, (y < 0).astype(int), CostModel(BoxSet(1, 4), per_person=True), ax=ax
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    for (starts, moves), sign, shift in zip(arrows(ax), (1, -1), (2.5, 5), strict=True):
        movers = (y == sign) & (SCORES < 0) & (-shift < SCORES)
        assert np.array_equal(starts, X[movers])
        assert moves == pytest.approx(np.outer(-SCORES[movers], [3, 4]) / 25)
    for entry, scores in [
        ("in reach at every cost", [0, 0, -2.5, -2.5]),
        ("in reach at some cost", [-2.5, -2.5, -5, -5]),
    ]:
        assert drawn(ax)[entry].get_xy()[:4] @ [3, 4] - 2 == pytest.approx(scores)
    assert drawn(ax)["boundary"].get_xydata() @ [3, 4] == pytest.approx([2, 2])


def test_many_sorted_rows_are_thinned_from_both_classes(ax):
    order = np.argsort(y)
    plot_boundary(MODEL, X[order], y[order], COSTS, ax=ax, max_rows=10)
    counts = [len(drawn(ax)[f"y = {label}"].get_offsets()) for label in (1.0, -1.0)]
    assert sum(counts) == 10
    assert min(counts) >= 4


@pytest.mark.parametrize("coef", [[0, 0], [0, 1], [1e-9, 0]], ids=str)
def test_degenerate_cases_still_render(coef, ax):
    model, other = LinearClassifier(coef, -1), ax.figure.axes[1]
    plot_boundary(model, [[1, 0.5]], [1], COSTS, ax=ax)
    plot_error(audit(model, X, y, COSTS), ax=other)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ("boundary" in drawn(ax)) == any(coef)
    assert np.isfinite(other.lines[0].get_xydata()).all()


@pytest.mark.parametrize("parse_math", [True, False])
def test_users_text_stays_text(parse_math, ax, solution):
    texts = ["_id", r"$\nonsense{$", "from $5 to $9", r"_a \$ b $"]
    frame, labels = pd.DataFrame(X, columns=texts[1:3]), np.where(y > 0, texts[0], texts[3])
    image = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "text.parse_math": parse_math}):
        plot_boundary(MODEL, frame, labels, COSTS, ax=ax, pos_label="_id")
        plot_error(audit(MODEL, X, y, COSTS), ax=ax.figure.axes[1], label="_$x$")
        plot_convergence(solution, ax=ax.figure.axes[1], label="_$y$")
        ax.figure.savefig(image, format="svg")
    for text in (*texts, "_$x$", "_$y$"):
        assert f"{text}</text>" in image.getvalue()


def test_wrong_arguments_are_named_before_anything_is_drawn(ax, solution):
    with pytest.raises(InputError, match="report must be a Report, not a Solution"):
        plot_error(solution)
    with pytest.raises(InputError, match="solution must be a Solution"):
        plot_convergence(MODEL)
    with pytest.raises(InputError, match=r"ax must be .* not a Figure"):
        plot_convergence(solution, ax=ax.figure)
    with pytest.raises(InputError, match="model has 3 features"):
        plot_boundary(LinearClassifier([1, 2, 3], 0), X, y, COSTS)
    with pytest.raises(InputError, match="NaN in column 0"):
        plot_boundary(MODEL, X * np.nan, y, COSTS)


def test_without_an_axes_a_figure_is_made(solution):
    figure = plot_convergence(solution).figure
    assert plt.get_fignums() == [figure.number]
    plt.close(figure)


def test_the_example_writes_the_images_of_the_docs(tmp_path):
    runpy.run_path(DOCS / "examples" / "plots.py")["main"](tmp_path)
    written = {path.name for path in tmp_path.iterdir()}
    assert "boundary.png" in written
    assert written <= {path.name for path in (DOCS / "images").iterdir()}


@pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")
def test_the_trade_is_what_harden_gives_under_each_limit(ax):
    curve, star = plot_burden(MODEL, X, y, COSTS, ax=ax, class_weight="balanced").lines
    limits, errors = curve.get_data()
    for limit, error in zip(limits[::4], errors[::4], strict=True):
        model = harden(MODEL, X, y, COSTS, max_burden=limit, class_weight="balanced")
        assert error == audit(model, X, y, COSTS, class_weight="balanced").worst_error
    assert limits[0] == 0
    assert errors[0] > errors[-1]
    assert np.diff(errors).max() <= 1e-12
    own = audit(MODEL, X, y, COSTS, class_weight="balanced")
    assert star.get_xydata().tolist() == [[own.outcomes.social_burden, own.worst_error]]


def test_an_infinite_burden_needs_limits(ax):
    nobody_moves = CostModel(BoxSet(np.inf, np.inf))
    with pytest.raises(InputError, match="Give limits"):
        plot_burden(MODEL, X, y, nobody_moves, ax=ax)
    (curve,) = plot_burden(MODEL, X, y, nobody_moves, ax=ax, limits=[2, 1]).lines
    accepted = np.mean((y < 0) & (SCORES[y > 0].min() <= SCORES))
    assert curve.get_xydata() == pytest.approx(np.array([[1, accepted], [2, accepted]]))


def test_the_boundary_is_at_the_models_own_cut_off(ax):
    frame = pd.DataFrame(X, columns=["a", "b"])
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    model = FixedThresholdClassifier(pipeline, threshold=0.8).fit(frame, y)
    plot_boundary(model, frame[["b", "a"]].assign(note="unused"), y, COSTS, ax=ax)
    ends = pd.DataFrame(drawn(ax)["boundary"].get_xydata(), columns=["a", "b"])
    assert model.predict_proba(ends)[:, 1] == pytest.approx([0.8, 0.8])


def test_under_rules_arrows_are_allowed_moves_and_no_band_is_drawn(ax):
    rows, labels = rule_cases.counts(0, 80)
    model, costs = LinearClassifier([-1, 0.37], -0.5), rule_cases.count_costs()
    plot_boundary(model, rows, labels, costs, ax=ax)
    starts, moves = (np.vstack(parts) for parts in zip(*arrows(ax), strict=True))
    assert np.array_equal(starts + moves, np.abs(np.round(starts + moves)))
    assert (model.decision_function(starts + moves) >= 0).all()
    assert set(drawn(ax)) == {"y = 1", "y = -1", "boundary"}


def test_the_error_plot_gives_a_ceiling_that_is_not_attained(ax):
    report = attrs.evolve(audit(MODEL, X, y, COSTS), worst_error=0.3, worst_error_ceiling=0.32)
    assert "worst case 30.0%, at most 32.0%" in drawn(plot_error(report, ax=ax))


def test_the_trade_under_rules_ends_at_a_finite_burden(ax):
    rows, labels = rule_cases.counts(0, 80)
    rules = FeatureRules(n_features=2, bounds=(0, None), decrease_only=[1])
    costs = CostModel(BoxSet(1, 4), actions=rules, per_person=True)
    model = LinearClassifier([-0.3, 1], -3)
    curve, star = plot_burden(model, rows, labels, costs, ax=ax).lines
    own = audit(model, rows, labels, costs).outcomes
    assert own.social_burden == np.inf
    assert star.get_xydata().tolist() == [[own.burden_with_recourse, own.error]]
    limits, errors = curve.get_data()
    assert limits[0] == 0 < limits[-1] < np.inf
    assert errors[0] > errors[-1]


def test_the_error_axes_fit_the_curve_of_any_model(ax):
    rows = np.arange(40.0)[:, None]
    tree = DecisionTreeClassifier().fit(rows, rows[:, 0] >= 20)
    labels = (rows[:, 0] >= 20) & (rows[:, 0] < 30)
    plot_error(audit(tree, rows, labels, CostModel(BoxSet.from_reach({"a": (2, 4)}))), ax=ax)
    assert ax.lines[0].get_xydata()[[0, -1]] == pytest.approx(np.array([[0, 0.25], [1, 0.35]]))
    assert 0.23 < ax.get_ylim()[0] < 0.25 < 0.35 < ax.get_ylim()[1] < 0.37
    assert 1 < ax.get_xlim()[1] < 1.1


def test_each_group_has_its_range_and_its_ungamed_rate(ax):
    groups = np.where(X[:, 0] > 0, "$5 to $9", np.where(X[:, 1] > 0, "few", "_many"))
    report = audit(MODEL, X, y, COSTS, groups=groups)
    plot_groups(report, "acceptance_rate", ax=ax, max_groups=2)
    members = {"everyone": groups != "", r"\$5 to \$9": X[:, 0] > 0, "_many": groups == "_many"}
    names = [f"{name} ({rows.sum()})" for name, rows in members.items()]
    assert [text.get_text() for text in ax.get_yticklabels()] == names
    assert "the largest 2 of 3" in ax.get_ylabel()
    rates = np.array([[np.mean(SCORES[m] > -k) for k in (0, 2.5, 5)] for m in members.values()])
    assert drawn(ax)["if nobody games"].get_xdata() == pytest.approx(rates[:, 0])
    bars = np.array(drawn(ax)["over the set of costs"].get_segments())
    assert bars[:, :, 0] == pytest.approx(rates[:, 1:])
    with pytest.raises(InputError, match="Unknown rate 'error'"):
        plot_groups(report, "error")
    with pytest.raises(InputError, match="Audit the model again"):
        plot_groups(attrs.evolve(report, ranges=None))


def test_the_features_come_in_the_order_of_their_shares(ax):
    plot_features(audit(MODEL, pd.DataFrame(X, columns=["a", "$b{$"]), y, COSTS), ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([16 / 25, 9 / 25])
    nobody = plot_features(audit(MODEL, X, y, Cost([np.inf] * 2)), ax=ax.figure.axes[1])
    assert not nobody.patches
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image := io.StringIO(), format="svg")
    assert image.getvalue().index("$b{$</text>") < image.getvalue().index(">a</text>")


def test_the_cutoffs_are_drawn_with_their_bands(ax):
    table = cutoffs(MODEL, X, y, COSTS)
    entries, scores = drawn(plot_cutoffs(table, ax=ax)), SCORES[:, None]
    at, accepted = entries["accepted, if nobody games"].get_data()
    assert accepted == pytest.approx((scores >= at).mean(axis=0))
    outline = entries["accepted, if gamed"].get_paths()[0].vertices
    for shift in (2.5, 5):
        edge = np.c_[at, (scores + shift > at).mean(axis=0)]
        assert np.abs(edge[:, None] - outline).sum(axis=2).min(axis=1).max() < 1e-9
    assert np.array_equal(entries["worst error"].get_ydata(), table.worst_error)
    with pytest.raises(InputError, match="table must be a CutoffTable"):
        plot_cutoffs(MODEL)


def test_one_cost_will_do(ax):
    curve, _ = plot_burden(MODEL, X, y, Cost([1, 1]), ax=ax, limits=[0, 9]).lines
    best = min(reference.error_at(SCORES - cut, y, 5) for cut in SCORES + 5 + 1e-6)
    assert curve.get_ydata()[1] == pytest.approx(best)
    plot_boundary(MODEL, X, y, Cost([1, 1]), ax=ax.figure.axes[1])
    moves = np.vstack([moves for _, moves in arrows(ax.figure.axes[1])])
    assert len(moves) == np.sum((SCORES < 0) & (SCORES > -5))


def test_a_control_character_in_a_name_leaves_an_svg_that_opens(ax):
    groups = ["a\x01b", "\x1b"]
    report = audit(LinearClassifier([1], 0), [[-1], [1]], [0, 1], Cost([1]), groups=groups)
    picture = io.BytesIO()
    plot_groups(report, ax=ax).figure.savefig(picture, format="svg")
    assert ElementTree.fromstring(picture.getvalue()).tag.endswith("svg")
    assert "a\\x01b (1)" in [label.get_text() for label in ax.get_yticklabels()]


def test_with_undecided_rows_the_worst_case_is_a_floor(ax):
    report = audit(LinearClassifier([1], 0), [[-0.5], [1]], [0, 1], Cost([1]))
    plot_error(attrs.evolve(report, n_undecided=1, worst_error_ceiling=1.0), ax=ax)
    assert "worst case at least 50.0%, at most 100.0%" in ax.get_legend_handles_labels()[1]


def test_the_trade_is_drawn_for_trees(ax):
    X, y = [[0], [0], [0], [5]], [0, 0, 1, 1]
    plot_burden(DecisionTreeClassifier().fit(X, y), X, y, Cost([1]), ax=ax)
    # One of the two positives is 2.5 from the tree's threshold.
    assert ax.lines[-1].get_xydata().ravel() == pytest.approx([1.25, 0.25])
