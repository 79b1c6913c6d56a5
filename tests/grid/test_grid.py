"""Every verb by every reader, norm, set and kind of rules: the brute force's answer, or a refusal.

To add a value, put it in its table in `axes`, `verbs` or `training`. By default a seeded covering
is run. STRATEGIC_FULL_GRID=0,1,2 runs the whole product for each of those seeds.
"""

import ast
import itertools
import os
import re

import attrs
import numpy as np
import pytest
from grid.axes import NORMS, READERS, RULES, SETS
from grid.cell import Cell
from grid.training import TRAINING
from grid.verbs import WITH_A_MODEL, check_price_moves, check_respond

from strategic_core import IncompatibleError, MismatchError, audit
from strategic_plugins import FeatureRules

VERBS = {**WITH_A_MODEL, **TRAINING, "price_moves": check_price_moves}
QUICK = ["respond", "advise"]
# These meet every verb, but the covering spares them the rest of the product.
VARIANTS = {"budget 2", "named", "numbers", "category", "mixed", "one way"}


def needs_steps(cell):
    """A curved score on a continuous column, or a line that `needs_a_p_norm` and has levels."""
    if cell.reader in ("own", "logistic"):
        return cell.rules == "mixed" and cell.norm != "p-norm"
    return cell.reader in ("additive", "black box") and not all(cell.allowed.steps)


def needs_a_p_norm(cell):
    """Training a line, with steps in some columns and none in another."""
    trains_a_line = cell.verb in ("fit", "classifier", "preprocessed")
    return trains_a_line and cell.rules == "mixed" and cell.norm != "p-norm"


REFUSALS = [
    (needs_steps, MismatchError, r"add step=(\{.*?\})"),
    (needs_a_p_norm, IncompatibleError, "Use PNorm, or give every movable column a step"),
]


def product(seed):
    for verb in VERBS:
        readers = READERS if verb in WITH_A_MODEL else [None]
        for each in itertools.product(readers, NORMS, SETS, RULES):
            yield Cell(verb, *each, seed)


def covering(seed=0):
    rng, cells = np.random.default_rng(seed), []

    def dealt(values):
        while True:
            yield from rng.permutation(list(values)).tolist()

    norms, sets, quick = dealt(NORMS), dealt(SETS), dealt(QUICK)
    for turn, verb in enumerate(WITH_A_MODEL):
        variants = itertools.cycle(rules for rules in RULES if rules in VARIANTS)
        for k, reader in enumerate(READERS):
            kinds = [rules for rules in RULES if rules not in VARIANTS]
            if verb not in QUICK:
                kinds = [kinds[(k // 2 + turn) % len(kinds)]]
            kinds += [next(variants)] if (k + turn) % 2 else []
            cells += [Cell(verb, reader, next(norms), next(sets), each, seed) for each in kinds]
    for verb, norm in zip(["audit", "cutoffs", "harden"], dealt(NORMS), strict=False):
        cells.append(Cell(verb, "own", norm, next(sets), "numbers", seed))  # Its own searches.
    met = {cell.but(verb="") for cell in cells}
    for each in itertools.product(READERS, NORMS, SETS, RULES):
        if not VARIANTS.intersection(each) and Cell("", *each, seed) not in met:
            cells.append(Cell(next(quick), *each, seed))
    for verb in [*TRAINING, *["price_moves"] * 4]:
        values = zip(SETS, dealt(NORMS), dealt(RULES), strict=False)
        cells += [Cell(verb, None, norm, members, rules, seed) for members, norm, rules in values]
    return list(dict.fromkeys(cells))


SEEDS = [int(each) for each in os.environ.get("STRATEGIC_FULL_GRID", "").split(",") if each]
CELLS = [cell for seed in SEEDS for cell in product(seed)] or covering()


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_cell(cell):
    for applies, error, mend in REFUSALS:
        if applies(cell):
            with pytest.raises(error, match=mend):
                VERBS[cell.verb](cell)
            return
    VERBS[cell.verb](cell)


def test_the_covering_covers():
    cells = covering()
    met = {(cell.reader, cell.norm, cell.set, cell.rules) for cell in cells}
    for each in itertools.product(READERS, NORMS, SETS, RULES):
        assert each in met or VARIANTS.intersection(each)
    for verb in VERBS:
        readers = READERS if verb in WITH_A_MODEL else [None]
        for axis, values in {"reader": readers, "norm": NORMS, "set": SETS, "rules": RULES}.items():
            assert {getattr(cell, axis) for cell in cells if cell.verb == verb} == set(values)


@pytest.mark.parametrize(
    "cell",
    [
        Cell("", "additive", "rowwise", "ray", "mixed"),
        Cell("", "own", "rowwise", "plain", "mixed"),
        Cell("", "black box", "p-norm", "budget 1", "one way"),
    ],
    ids=str,
)
def test_the_advised_steps_mend_it(cell, monkeypatch):
    with pytest.raises(MismatchError) as refusal:
        audit(cell.model, cell.X, cell.y, cell.costs())
    step = ast.literal_eval(re.search(REFUSALS[0][2], str(refusal.value))[1])
    given = cell.allowed.stated.parameters()
    steps = tuple(map(step.get, cell.X.columns[1:], cell.allowed.steps))
    mended = attrs.evolve(cell.allowed, stated=FeatureRules(**given | {"step": step}), steps=steps)
    monkeypatch.setitem(RULES, f"{cell.rules}, mended", mended)
    check_respond(cell := cell.but(rules=f"{cell.rules}, mended"))
    assert audit(cell.model, cell.X, cell.y, cell.costs(), max_splits=0).n_undecided == 0


@pytest.mark.parametrize("mend", [{"norm": "p-norm"}, {"rules": "steps"}], ids=str)
def test_a_p_norm_or_steps_mend_it(mend):
    cell = Cell("fit", None, "plugin", "ray", "mixed")
    with pytest.raises(IncompatibleError, match=REFUSALS[1][2]):
        VERBS["fit"](cell)
    VERBS["fit"](cell.but(**mend))
