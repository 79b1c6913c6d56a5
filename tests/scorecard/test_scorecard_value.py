import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from strategic_core import Cost, InputError, SavedFileError, audit, load, save
from strategic_plugins import Scorecard
from strategic_plugins.plot import plot_scorecard

SAMPLES = Path(__file__).parent / "samples"
CARD = Scorecard(
    [
        {"edges": [1, 2.5], "points": [2, 1, -1], "codes": [-9], "code_points": [-3], "gap": -2},
        {"levels": ["own", "$rent$"], "points": [0.5, -0.5], "other": -0.25, "gap": 0.125},
    ],
    -1.5,
    labels=("no", "yes"),
    columns=["late", "home"],
)
X = pd.DataFrame(
    {"home": ["own", "own", "$rent$", "boat", None, "own"], "late": [0, 1, 2.5, -9, None, -10]}
)
SCORES = [1, 0, -3, -4.75, -3.375, 1]


def test_scores_are_sums_of_the_table():
    assert CARD.decision_function(X).tolist() == SCORES
    assert CARD.decision_function(X[["late", "home"]].to_numpy()).tolist() == SCORES
    assert CARD.predict(X).tolist() == ["yes", "yes", "no", "no", "no", "yes"]
    assert CARD.classes_.tolist() == ["no", "yes"]
    assert {key: each.tolist() for key, each in CARD.bin_edges().items()} == {"late": [1, 2.5]}


def test_the_table():
    table = CARD.to_frame()
    assert list(table) == ["column", "bin", "points"]
    assert table.bin[:5].tolist() == ["< 1", "[1, 2.5)", ">= 2.5", "code -9", "(gap)"]
    assert table.bin[5:9].tolist() == ["own", "$rent$", "(other)", "(gap)"]
    assert table.points.tolist() == [2, 1, -1, -3, -2, 0.5, -0.5, -0.25, 0.125, -1.5]
    assert repr(CARD).splitlines()[3].split() == ["late", "[1,", "2.5)", "+1.000"]


def test_the_plot_has_a_bar_for_each_bin_and_keeps_text_as_text():
    ax = plot_scorecard(CARD, columns=["home"], ax=Figure().add_subplot())
    assert [bar.get_width() for bar in ax.patches] == [0.5, -0.5, -0.25, 0.125]
    assert ax.get_yticklabels()[1].get_text() == r"\$rent\$"
    assert [text.get_text() for text in ax.texts] == ["home"]
    with pytest.raises(InputError, match="Did you mean 'home'"):
        plot_scorecard(CARD, columns=["hom"])


def test_it_is_saved_and_pickled_exactly(tmp_path):
    save(CARD, tmp_path / "card.json")
    assert load(tmp_path / "card.json") == CARD == Scorecard(**CARD.parameters())
    pickled = pickle.dumps(CARD)
    assert pickle.loads(pickled) == CARD
    named = [text for _, text, _ in pickletools.genops(pickled) if "strategic" in str(text)]
    assert named == [Scorecard.__module__]


def test_released_samples_still_open():
    assert load(SAMPLES / "card.json").decision_function(X).tolist() == SCORES
    unpickled = pickle.loads((SAMPLES / "card.pickle").read_bytes())
    assert unpickled.decision_function(X).tolist() == SCORES


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"edges": [2, 1], "points": [0, 0, 0]}, "must rise"),
        ({"edges": [1], "points": [0]}, "1 points for 2 bins"),
        ({"edges": [1], "points": [0, np.nan]}, "finite number"),
        ({"edges": [], "points": [0], "codes": [1]}, "0 code_points for 1 bins"),
        ({"edges": [], "points": [0], "gaps": 1}, "Did you mean 'gap'"),
        ({"edges": 3, "points": [0]}, "must be a list"),
        ({"levels": ["a", "a"], "points": [0, 0]}, "distinct"),
        ({"levels": [None], "points": [0]}, "distinct texts or numbers"),
        ({"points": [0]}, "edges or levels"),
        ({"edges": [], "points": [1e308]}, "more than a 64-bit float"),
    ],
)
def test_a_malformed_column_is_refused(column, message):
    with pytest.raises(InputError, match=message):
        Scorecard([column, column], 0)


def test_rows_that_it_cannot_read_are_refused():
    with pytest.raises(InputError, match="lacks the columns \\['late'\\]"):
        CARD.predict(X[["home"]])
    with pytest.raises(InputError, match="holds 3 in the column 'home', whose levels"):
        CARD.predict(X.assign(home=3))
    with pytest.raises(InputError, match="holds '7' in the column 0, whose levels are \\(7,"):
        Scorecard([{"levels": [7], "points": [1]}], 0).predict([["7"]])
    with pytest.raises(InputError, match="the text 'own' in the column 0"):
        CARD.predict(X.to_numpy())


def test_a_total_on_the_pass_mark_is_accepted():
    for tenths in np.random.default_rng(0).integers(-999, 999, (50, 5)):
        bins = [{"edges": [], "points": [each / 10]} for each in tenths]
        for short, label in ((0, 1), (1, -1)):
            card = Scorecard(bins, -(tenths.sum() + short) / 10)
            assert card.decision_function([[0] * 5]).tolist() == [-short / 10]
            assert card.predict([[0] * 5]).tolist() == [label]


def test_float32_meets_edges_and_codes_as_typed():
    card = Scorecard([{"edges": [0.7], "points": [0, 1], "codes": [-9.9], "code_points": [2]}], 0)
    assert card.decision_function(np.float32([[0.6], [0.7], [-9.9]])).tolist() == [0, 1, 2]


def test_the_advice_on_labels_works():
    bins, X, default = [{"edges": [4], "points": [0, 20]}], [[1], [9]], [1, 0]
    with pytest.raises(InputError, match=r"labels=\(1, 0\)"):
        audit(Scorecard(bins, -10), X, default, Cost([1]), pos_label=0)
    card = Scorecard(bins, -10, labels=(1, 0))
    assert audit(card, X, default, Cost([1]), pos_label=0).clean_error == 0


def test_a_file_whose_label_is_a_list_is_refused(tmp_path):
    save(CARD, path := tmp_path / "card.json")
    content = json.loads(path.read_text())
    content["model"]["arguments"]["labels"][0] = [3, 1]
    path.write_text(json.dumps(content))
    with pytest.raises(SavedFileError, match="labels"):
        load(path)
