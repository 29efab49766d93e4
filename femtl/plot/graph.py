"""Curves against frequency, on axes that suit them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from femtl.arrays import Array
from femtl.plot.canvas import axes_or_new, legend, note
from femtl.results.modes import Modes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 10  # as many as there are colours
FLAT = 0.01  # the narrowest range of an axis, over its values: a constant must not show its round-off


def draw_curves(
    ax: Axes | None,
    result: Modes,
    curves: Mapping[str, Array],
    title: str,
    label: str,
    dashed: Mapping[str, Array] | None = None,
) -> Axes:
    ax, order = axes_or_new(ax), np.argsort(result.frequency)
    frequency = result.frequency[order]
    is_log = _frequency_axis(ax, frequency)
    shown = frequency > 0 if is_log else frequency >= 0
    every = [(name, values[order][shown], "-") for name, values in curves.items()]
    every += [(name, values[order][shown], "--") for name, values in (dashed or {}).items()]
    marker: dict[str, Any] = {"marker": "o", "markersize": 3} if len(frequency) < 25 else {}
    for k, (name, values, style) in enumerate(every):
        own = {"label": name} if k < MOST_CURVES else {"color": "0.7", "linewidth": 0.8, "zorder": 1}
        ax.plot(frequency[shown], values, style, **marker, **own)
    if missed := (~(result.error <= result.tol))[order][shown].nonzero()[0].tolist():
        x, place = frequency[shown][missed], ax.get_xaxis_transform()
        ax.plot(x, np.full(len(x), 0.02), "x", color="crimson", transform=place, label="misses tol")
    _value_axis(ax, [values[np.isfinite(values)] for _, values, _ in every], is_log)
    ax.set(title=title, ylabel=label)
    ax.grid(alpha=0.3)
    if len(every) > 1 or missed:
        legend(ax, ncols=1 + (len(every) > 5))
    return ax


def _frequency_axis(ax: Axes, frequency: Array) -> bool:
    """Logarithmic if the points are spread more evenly that way."""
    from matplotlib.ticker import EngFormatter, FuncFormatter

    positive = frequency[frequency > 0]
    if len(positive) > 1 and positive[-1] > 30 * positive[0] and np.median(positive) < positive[-1] / 5:
        ax.set(xscale="log", xlabel="frequency (Hz)")
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
        return True
    power = int(np.clip(np.log10(max(frequency[-1], 1)) // 3, 0, 4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda f, _: f"{f / 1000**power:.9g}"))
    ax.set_xlabel(f"frequency ({('Hz', 'kHz', 'MHz', 'GHz', 'THz')[power]})")
    return False


def _value_axis(ax: Axes, curves: list[Array], may_be_log: bool) -> None:
    values = np.concatenate([np.zeros(0), *curves])
    if not values.any():
        note(ax, "zero throughout" if len(values) else "no values")
        return
    low, high, first = values.min(), values.max(), curves[0]
    if may_be_log and len(first) and 0 < 10 * first.min() < first.max() and low > -1e-3 * high:
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(max(values[values > 0].min(), first.min() / 100) / 2, 2 * high)
        return
    ax.ticklabel_format(axis="y", useOffset=False)
    if high - low < FLAT * abs(high):
        ax.set_ylim((low + high) / 2 + 0.55 * FLAT * abs(high) * np.array([-1, 1]))
