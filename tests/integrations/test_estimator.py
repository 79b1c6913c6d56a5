"""StrategicClassifier gives the library's answers, in scikit-learn's tools."""

import numpy as np
import pandas as pd
import pytest
import reference
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from strategic_core import (
    ConstantClassifierWarning,
    CostModel,
    LinearClassifier,
    StrategicWarning,
    audit,
    load,
    respond,
    save,
)
from strategic_plugins import BoxSet, refine
from strategic_plugins.datasets import make_gaussians, make_loans
from strategic_plugins.sklearn import StrategicClassifier

X, y = make_gaussians(300, 3, separation=1.2, positive_share=0.35, rng=0)
WORDS = np.where(y > 0, "approved", "refused")  # The wanted label sorts first.
WEIGHTS = np.random.default_rng(1).integers(0, 4, len(y))
COSTS = CostModel(BoxSet(1, 4))


def test_the_fit_is_the_optimum_that_cvxpy_finds():
    costs = CostModel(BoxSet(2, 5), norm="l1")
    model = StrategicClassifier(costs, regularization=0.05).fit(X, y, WEIGHTS)
    coef, intercept = model.coef_[0], model.intercept_[0]
    shifts = reference.box_shifts(coef, 2, 5, p=1)
    best = reference.box_optimum(X, y, 2, 5, p=1, lam=0.05, weights=WEIGHTS)[0]
    reached = reference.objective(X, y, coef, intercept, shifts, 0.05, WEIGHTS)
    assert reached == pytest.approx(best, abs=2e-6)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_score_is_the_accuracy_after_the_worst_gaming(weights):
    model = StrategicClassifier(pos_label="approved").fit(X, WORDS)
    own = model.classifier_
    shifts = np.array(reference.box_shifts(own.coef, 1, 4))
    worst = reference.worst_error(X @ own.coef + own.intercept, y, shifts, weights)
    assert model.score(X, WORDS, weights) == pytest.approx(1 - worst)
    cost = audit(model, X, WORDS, COSTS, sample_weight=weights).worst_cost
    right = model.predict(respond(model, X, cost)) == WORDS
    assert np.average(right, weights=weights) == pytest.approx(1 - worst)


@pytest.mark.parametrize(
    ("labels", "pos_label"),
    [
        (WORDS, "approved"),
        (pd.Series(WORDS, dtype="category"), "approved"),
        ((y < 0).astype(np.uint8), 0),
        (y > 0, None),
        (pd.Series(y > 0, dtype="Int64"), None),
    ],
    ids=["text", "category", "zero", "bool", "nullable"],
)
def test_the_wanted_label_is_favoured_and_scores_point_to_the_last_class(labels, pos_label):
    plain = StrategicClassifier().fit(X, y)
    model = StrategicClassifier(pos_label=pos_label).fit(X, labels)
    predicted, scores = model.predict(X), model.decision_function(X)
    assert np.array_equal(
        predicted == (pos_label if pos_label is not None else 1), plain.predict(X) > 0
    )
    assert np.array_equal(predicted, model.classes_[(scores > 0).astype(int)])
    assert scores == pytest.approx(X @ model.coef_[0] + model.intercept_[0])
    assert model.score(X, labels) == plain.score(X, y)


@pytest.mark.parametrize("wanted", ["approved", "refused"])
def test_a_row_on_the_boundary_gets_the_wanted_label(wanted):
    model = StrategicClassifier(pos_label=wanted).fit(X, WORDS)
    model.classifier_ = LinearClassifier([1, 0, 0], 0, labels=model.classifier_.labels)
    assert model.predict(np.zeros((1, 3))).tolist() == [wanted]


def test_text_labels_without_pos_label_warn():
    with pytest.warns(StrategicWarning, match="'refused'.*the last is taken.*pos_label"):
        model = StrategicClassifier().fit(X, WORDS)
    assert model.classifier_.labels == ("approved", "refused")


@pytest.mark.parametrize(
    ("class_weight", "positive", "negative"),
    [
        ({"approved": 3}, 3, 1),
        ("balanced", 1 / WEIGHTS[y > 0].sum(), 1 / WEIGHTS[y < 0].sum()),
    ],
    ids=["dict", "balanced"],
)
def test_class_weight_multiplies_sample_weight(class_weight, positive, negative):
    model = StrategicClassifier(class_weight=class_weight, pos_label="approved")
    weights = WEIGHTS * np.where(y > 0, positive, negative)
    assert model.fit(X, WORDS, WEIGHTS).solution_.objective == pytest.approx(
        reference.box_optimum(X, y, 1, 4, weights=weights)[0], abs=2e-6
    )


def test_refinement_uses_the_weights_and_the_wanted_label():
    plain = StrategicClassifier(pos_label="approved").fit(X, WORDS, WEIGHTS)
    refined = StrategicClassifier(pos_label="approved", refine=True).fit(X, WORDS, WEIGHTS)
    assert refined.classifier_ == refine(plain, X, WORDS, COSTS, sample_weight=WEIGHTS)
    assert refined.score(X, WORDS, WEIGHTS) > plain.score(X, WORDS, WEIGHTS)


def test_a_constant_fit_warns_unless_refinement_escapes_it():
    with pytest.warns(ConstantClassifierWarning):
        constant = StrategicClassifier(regularization=5).fit(X, y)
    refined = StrategicClassifier(regularization=5, refine=True).fit(X, y)
    assert refined.score(X, y) > constant.score(X, y) + 0.1


def test_a_search_over_a_pipeline_selects_by_the_gamed_accuracy():
    loans, repaid, _ = make_loans(600, rng=0)
    pipeline = make_pipeline(StandardScaler(), StrategicClassifier(COSTS, pos_label="good"))
    grid = {"strategicclassifier__regularization": [1, 0.01]}
    labels = np.where(repaid > 0, "good", "poor")
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(loans, labels)
    assert search.best_params_ == {"strategicclassifier__regularization": 0.01}
    scaler, model = search.best_estimator_
    report = audit(model, scaler.transform(loans), labels, COSTS)
    assert search.score(loans, labels) == 1 - report.worst_error > 1 - report.clean_error


def test_names_pass_through_a_pipeline_to_the_saved_classifier(tmp_path):
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    costs = CostModel(BoxSet.from_reach({"b": (0.5, 1)}, columns=frame.columns, default=0))
    pipeline = make_pipeline(StandardScaler(), StrategicClassifier(costs))
    scaler, model = pipeline.set_output(transform="pandas").fit(frame, y)
    scaled = scaler.transform(frame)
    assert audit(model, scaled, y, costs).feature_shares == {"a": 0, "b": 1, "c": 0}
    save(model.classifier_, tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert np.array_equal(loaded.predict(scaled[["c", "a", "b"]]), pipeline.predict(frame))
