"""What docs/paper.md cites exists, and its example draws both figures."""

import functools
import math
import re
import runpy
from pathlib import Path

import matplotlib.image

import strategic_core
import strategic_plugins
from strategic_plugins import theory

HERE = Path(__file__).resolve().parent
DOCS = HERE.parents[1] / "docs"
PROSE = re.sub(r"```.*?```", "", (DOCS / "paper.md").read_text(encoding="utf-8"), flags=re.DOTALL)
CITED = set(re.findall(r"`([A-Za-z_][\w.]*)`", PROSE))
ARGUMENTS = {"max_iter", "n_rows"}


def test_every_cited_test_exists():
    sources = "".join(file.read_text(encoding="utf-8") for file in HERE.glob("test_*.py"))
    cited = {name for name in CITED if name.startswith("test_")}
    assert len(cited) > 25
    assert cited <= set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE))


def test_every_cited_name_is_public_and_all_of_the_theory_is_cited():
    public = {"theory": theory, "strategic_plugins": strategic_plugins}
    for package in (strategic_core, strategic_plugins):
        public |= {name: getattr(package, name) for name in package.__all__}
    for name in CITED - ARGUMENTS:
        if not name.startswith("test_"):
            first, *rest = name.split(".")
            assert functools.reduce(getattr, rest, public[first]) is not None
    assert {f"theory.{name}" for name in theory.__all__} <= CITED


def test_the_figures_are_drawn(tmp_path, capsys):
    example = runpy.run_path(str(DOCS / "examples" / "paper_figures.py"))
    example["main"]([str(tmp_path), "--quick"])
    for name in ("excess_risk.png", "convergence.png"):
        assert matplotlib.image.imread(tmp_path / name)[..., :3].std() > 0.05
    rows = re.findall(r"bound (\S+)  constant (\S+)  default (\S+)", capsys.readouterr().out)
    assert len(rows) == 4
    for bound, *measured in rows:
        assert all(0 <= float(excess) < float(bound) for excess in measured)
    # The caption's claim: an error of e⁻¹⁰ in each eigenvalue is enough for an excess of ½.
    for spectrum in example["SPECTRA"].values():
        few, many = (example["excess_risk"](spectrum, math.exp(-10), d) for d in (2, 1_000))
        assert few < 0.001 < 0.499 < many
