"""The page's pictures. They hold no text of the user's, which stays in the tables around them."""

from __future__ import annotations

import math

import numpy as np

from strategic_core import Floats
from strategic_plugins._reports.figures import Rate, padded_limits
from strategic_plugins._reports.markup import Markup, tag

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"
_LIGHT = "#e3e6e9"
# In pixels: a bar's length, and the edges of a chart's plotting area.
_BAR, _LEFT, _RIGHT, _TOP, _BOTTOM = 130, 52, 620, 10, 210


def range_bar(rate: Rate, full: float) -> Markup:
    """On a scale from 0 to `full`: a bar over the range, and a ring where nobody games."""
    ring, start, end = (5 + _BAR * v / full for v in (rate.ungamed, rate.least, rate.greatest))
    parts = [_rectangle(5, 5, _BAR, 2, _LIGHT)]
    if math.isfinite(start):
        parts.append(_rectangle(start - 1, 2, end - start + 2, 8, BLUE))
    if math.isfinite(ring):
        style = {"fill": "white", "stroke": ORANGE, "stroke_width": 2}
        parts.append(tag("circle", cx=f"{ring:.1f}", cy=6, r=3.5, **style))
    return tag("svg", *parts, width=_BAR + 10, height=12, aria_hidden="true")


def share_bar(share: float) -> Markup:
    """`share` is between −1 and 1, and a negative one has another colour."""
    bar = _rectangle(0, 0, 2 * _BAR * abs(share), 12, BLUE if share > 0 else ORANGE)
    return tag("svg", bar, width=2 * _BAR, height=12, aria_hidden="true")


def error_chart(
    x: Floats, errors: Floats, x_label: str, *, band: tuple[float, float, float] | None = None
) -> Markup:
    """Errors along `x`, which rises. `band` is a stretch of x to shade, and a level to mark."""
    levels = errors if band is None else np.append(errors, band[2])
    low, high = padded_limits(levels.min(), levels.max())
    span = x[0], max(x[-1], band[1] if band else x[-1])  # Undecided rows can cut the curve short.

    def across(value: float) -> float:
        return round(float(np.interp(value, span, (_LEFT, _RIGHT))), 1)

    def down(value: float) -> float:
        return round(float(np.interp(value, (low, high), (_BOTTOM, _TOP))), 1)

    parts = []
    if band is not None:
        start, end, level = across(band[0]), across(band[1]), down(band[2])
        parts.append(_rectangle(start - 1, _TOP, end - start + 2, _BOTTOM - _TOP, "#e8f1f7"))
        dashed = {"stroke": ORANGE, "stroke_width": 2, "stroke_dasharray": "5 3"}
        parts.append(tag("path", d=f"M{start - 3} {level}H{end + 3}", **dashed))
    for tick in _ticks(low, high):
        parts.append(tag("path", d=f"M{_LEFT} {down(tick)}H{_RIGHT}", stroke=_LIGHT))
        parts.append(_text(f"{100 * tick:.4g}%", _LEFT - 6, down(tick) + 4, "end"))
    parts += [_text(f"{tick:.4g}", across(tick), _BOTTOM + 16) for tick in _ticks(*span)]
    points = " ".join(f"{across(a)},{down(b)}" for a, b in zip(x, errors, strict=True))
    parts.append(tag("polyline", points=points, fill="none", stroke=BLUE, stroke_width=2))
    parts.append(_text(x_label, (_LEFT + _RIGHT) / 2, _BOTTOM + 36))
    size = {"viewBox": f"0 0 {_RIGHT + 20} {_BOTTOM + 44}", "width": _RIGHT + 20}
    return tag("svg", *parts, role="img", aria_label=f"error by {x_label}", **size)


def _ticks(low: float, high: float) -> list[float]:
    """Up to eight multiples of 1, 2 or 5 times a power of ten."""
    rough = (high - low) / 7
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(k * power for k in (1, 2, 5, 10) if k * power >= rough * (1 - 1e-9))
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _rectangle(x: float, y: float, width: float, height: float, colour: str) -> Markup:
    return tag("rect", x=f"{x:.1f}", y=y, width=f"{width:.1f}", height=height, fill=colour)


def _text(text: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return tag("text", text, x=x, y=f"{y:.1f}", text_anchor=anchor, font_size=12, fill=GREY)
