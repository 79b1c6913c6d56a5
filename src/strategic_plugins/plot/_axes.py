"""What the plots share: their Axes, and labels in which users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.text import Text

from strategic_core import checks
from strategic_plugins._reports.markup import printable

_LONGEST_NAME = 40


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # Only here, since it takes a backend.

        return plt.figure(layout="constrained").add_subplot()
    checks.instance("ax", ax, Axes)
    return ax


def literal(text: str) -> str:
    """Matplotlib reads $…$ as a formula. It can draw a line break, but no other control."""
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")


def legend_entry(ours: str, label: str | None) -> str:
    """The caller's text comes second, since a legend drops what starts with an underscore."""
    return ours if label is None else literal(f"{ours}: {label}")


def labelled(ax: Axes, x: str, y: str) -> Axes:
    _as_text([ax.set_xlabel(literal(x)), ax.set_ylabel(literal(y))])
    if ax.get_legend_handles_labels()[0]:
        _as_text(ax.legend(fontsize="small", framealpha=0.9).texts)
    return ax


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the heights 0, 1, …, from the top down."""
    short = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    ax.set_yticks(range(len(names)), [literal(name) for name in short])
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    _as_text(ax.get_yticklabels())


def _as_text(texts: Iterable[Text]) -> None:
    for text in texts:
        text.set(usetex=False, parse_math=True)  # The settings under which `literal` is right.
