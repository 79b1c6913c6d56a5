"""A report leaves Python with its figures intact, and with users' text as text."""

import datetime
import json
import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

from strategic_core import Cost, CostModel, LinearClassifier, audit
from strategic_plugins import BoxSet, BudgetSet, FeatureRules, ScaledMatrixSet

NAME, OTHER = '<b id="x">debt</b> & "co"', "</table><i>$5 to $9"
GROUP = "<u>north</u>"
# The model accepts from 10 upward, and people reach 1 to 3.
X = pd.DataFrame({NAME: [5.0, 7.5, 9.5, 11, 6, 8.5, 9.2, 12], OTHER: 0.0})
Y = ["bad", "bad", "bad", "bad", "<s>ok", "<s>ok", "<s>ok", "<s>ok"]
GROUPS = [GROUP, "south"] * 4
MODEL = LinearClassifier([1, 0], -10, columns=X.columns, labels=("bad", "<s>ok"))
BOX = BoxSet.from_reach({NAME: (1, 3), OTHER: 0})
RULES = FeatureRules(columns=X.columns, bounds={NAME: (0, 1_500)}, increase_only=[NAME])
OLD = sorted((Path(__file__).parents[1] / "saving").glob("pickles_*/report*.pickle"))


@pytest.fixture(scope="module")
def report():
    costs, weights = CostModel(BOX, actions=RULES), {"bad": 4, "<s>ok": 1}
    return audit(MODEL, X, Y, costs, groups=GROUPS, class_weight=weights)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.texts, self.rows = set(), [], [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.texts.append(data)
        if self.rows:
            self.rows[-1].append(data)

    def has_row(self, *cells):
        return any(row[: len(cells)] == list(cells) for row in self.rows)


def strict(report):
    values = report.to_dict()
    assert json.loads(json.dumps(values, allow_nan=False)) == values
    return values


def test_the_values_have_every_field(report):
    values = strict(report)
    assert values.keys() == attrs.fields_dict(type(report)).keys()
    assert values["ranges"]["false_acceptance_rate"] == [0.5, 0.75]
    assert [(each["group"], each["acceptance_rate"]) for each in values["ranges_by_group"]] == [
        (GROUP, [0.5, 0.5]),
        ("south", [0.5, 1]),
    ]
    (reach,) = values["costs"]["reaches"]
    assert (reach["column"], reach["least"], reach["most"]) == (NAME, 1, pytest.approx(3))
    assert values["costs"]["rules"]["increase_only"] == [NAME]
    assert values["worst_cost"]["eigenvalues"][1] is None


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ([1, 2], [1, 2]),
        ([False, True], [False, True]),
        ([b"a", b"b"], ["b'a'", "b'b'"]),
        ([datetime.date(2020, 1, k) for k in (1, 2)], ["2020-01-01", "2020-01-02"]),
        ([("a", 1), ("a", 2)], [["a", 1], ["a", 2]]),
    ],
)
def test_any_key_names_a_group(keys, expected):
    report = audit(MODEL, X, Y, CostModel(BOX), groups=[keys[0]] * 4 + [keys[1]] * 4)
    groups = strict(report)["by_group"]
    assert [each["group"] for each in groups] == expected
    assert groups[0]["false_rejection_rate"] is None  # It has no positives.
    assert report.to_frame()["group"].tolist()[::6] == [None, *keys]
    assert not re.search(r"\bnan\b", report.to_html())


def test_the_table_has_a_row_for_each_group_and_rate(report):
    frame = report.to_frame()
    assert len(frame) == 3 * 6
    south = frame[frame["group"] == "south"].set_index("rate")
    row = south.loc["false_rejection_rate"]
    assert row[["size", "ungamed", "least", "greatest"]].tolist() == [4, 0.5, 0, 0.5]
    assert south.index[south["class_weighted"]].tolist() == ["error"]
    everyone = frame[frame["group"].isna()].set_index("rate")
    assert everyone.loc["error", "ungamed"] == pytest.approx((4 + 3) / 20)
    assert everyone.loc["plain_error", "ungamed"] == 0.5


def test_the_page_states_the_figures_and_the_assumptions(report, tmp_path):
    source = report.to_html(tmp_path / "audit.html")
    assert source == (tmp_path / "audit.html").read_text("utf-8") == report._repr_html_()
    page = Page(source)
    assert "should be refused, it accepts 25.0% if nobody games, and 50.0% to 75.0%" in source
    assert "The class-weighted error is 35.0% if nobody games, and 65.0%" in source
    assert page.has_row("south", "4", "50.0% to 100.0%", "ungamed 50.0%")
    assert page.has_row(NAME, "1", "3", "3", "at least 0; at most 1,500; up only")
    assert page.has_row("favoured label", "“<s>ok”: people game to get it, and to avoid “bad”")
    assert page.has_row("model read", report.reading)
    assert "a false acceptance weighs 1 and a false rejection 0.25" in source


def test_the_page_tells_what_is_in_doubt(report):
    doubtful = attrs.evolve(report, worst_error_ceiling=0.7, n_undecided=3, notices=(OTHER,))
    page = Page(doubtful.to_html())
    assert OTHER in page.texts
    assert page.has_row("undecided rows", "3, which widen the ceiling and the ranges")
    assert any("no stated cost gives more than 70.00%" in text for text in page.texts)


def test_the_page_stands_alone_and_names_stay_text(report):
    page = Page(report.to_html())
    assert {NAME, GROUP} <= set(page.texts)
    assert not page.tags & {"b", "i", "u", "s", "script", "link", "img"}
    assert not {name for name, _ in page.attributes} & {"id", "src", "href"}
    (style,) = (text for text in page.texts if "{" in text)
    assert all(rule.startswith(".strategic-report ") for rule in style.splitlines())
    assert not re.search(r"url\(|@import|,", re.sub(r"\{.*?\}|:is\(.*?\)", "", style))


def test_a_control_character_is_spelled_out():
    report = audit(MODEL, X, Y, CostModel(BOX), groups=["a\u202eb", "c\ud800"] * 4)
    assert {r"a\u202eb", r"c\ud800"} <= set(Page(report.to_html()).texts)


def test_of_many_groups_the_page_shows_the_largest():
    groups = np.minimum(np.arange(200), 99)
    rows = np.arange(200.0)[:, None]
    report = audit(LinearClassifier([1], -50), rows, groups % 2, Cost([1]), groups=groups)
    assert Page(report.to_html()).has_row("99", "101")
    assert "40 smaller groups are not shown" in report.to_html()


@pytest.mark.parametrize(
    "costs",
    [Cost([[2, 1], [1, 2]]), CostModel(BudgetSet(2, 1, 4, budget=1)), Cost([np.inf, np.inf])],
    ids=["full matrix", "budget", "nobody moves"],
)
def test_any_set_of_costs_shows(costs):
    report = audit(LinearClassifier([1, 0], -10), X.to_numpy(), np.arange(8) // 4, costs)
    most = [each["most"] for each in strict(report)["costs"]["reaches"]]
    assert most in (pytest.approx([0.5**0.5] * 2), [1, 1], [])
    assert f"{len(most)} of 2 features can move" in report.to_html()
    assert not re.search(r"\b(nan|inf)\b", report.to_html())


@pytest.mark.parametrize("path", OLD, ids=lambda path: path.stem)
def test_a_report_of_an_earlier_release_shows(path):
    report = pickle.loads(path.read_bytes())
    assert strict(report)["ranges"] is None
    errors = report.to_frame().set_index("rate").loc[["error"]].iloc[0]
    assert (errors["ungamed"], errors["at_worst_cost"]) == (report.clean_error, report.worst_error)
    assert f"and {report.worst_error:.1%} if people game" in report.to_html()
    assert Page(report.to_html()).has_row("model read", "not recorded")
    assert not re.search(r"\bnan\b", report.to_html())


def test_with_undecided_rows_the_page_gives_the_error_as_a_floor(report):
    still = attrs.evolve(report.outcomes, moved_share=0.0)
    texts = [
        " ".join(Page(attrs.evolve(report, outcomes=still, n_undecided=count).to_html()).texts)
        for count in (0, 3)
    ]
    for phrase in (f"and at least {report.worst_error:.1%}", "left 3 rows undecided"):
        assert [phrase in text for text in texts] == [False, True]
    assert ["nobody changes anything" in text for text in texts] == [True, False]


def test_the_page_discloses_sample_weights(report):
    weighted = audit(MODEL, X, Y, CostModel(BOX), sample_weight=np.arange(1, 9))
    assert "unequal sample weights" in weighted.to_html()
    assert "sample weights" not in report.to_html()


def test_a_reach_under_a_full_matrix_is_that_of_one_feature_alone():
    costs = CostModel(ScaledMatrixSet([[1, 1.9], [1.9, 4]], 1, 4))
    report = audit(LinearClassifier([1, 0], -10), X.to_numpy(), np.arange(8) // 4, costs)
    ends = [[each["least"], each["most"]] for each in strict(report)["costs"]["reaches"]]
    assert np.array(ends) == pytest.approx(1 / np.sqrt([[4, 1], [16, 4]]))
