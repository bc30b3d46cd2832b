"""The pieces that figures are made of. No pyplot, so the user's own figures are left alone."""

import contextlib
import math
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from seirsweep.analysis.result import Result, label_text
from seirsweep.common.arrays import Array

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
}
BLUE, ORANGE, RED, GREEN, GREY, PURPLE = (
    "#0072b2",
    "#e69f00",
    "#c8401e",
    "#009e73",
    "#555555",
    "#8e5ea2",
)
COMPARTMENT_COLOURS = (BLUE, ORANGE, RED, GREEN, GREY)
MOST_ANNOTATED, MOST_TICKS = 12, 12
_drawing = threading.RLock()  # matplotlib's settings and fonts are shared by all threads


class Drawn(NamedTuple):
    figure: Figure
    caption: str


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    with _drawing, mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panels(
    count: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """`width` and `height` are one panel's, in inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((columns * width + 0.6, rows * height + 0.3), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in range(count, len(grid)):
        grid[unused].remove()
        grid[unused - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def some_of(count: int, most: int) -> Array:
    """Evenly spread positions, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def wrapped(text: str, width: int = 34, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder="…")


def axis_title(result: Result, name: str) -> str:
    stored = name if name in result.dataset.variables else result.variable_of(name)
    return with_units(name, result.dataset[stored].attrs.get("units", "1"))


def with_units(name: str, units: str) -> str:
    return name if units in ("1", name) else f"{name} ({units})"


def shades(count: int) -> list[Any]:
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.9, count)))


def plain_ticks(*axes: Any) -> None:
    """Without exponents. A log axis would write them as TeX, which is off for the sake of names."""
    for axis in axes:
        axis.set_major_formatter("{x:,.9g}")
        axis.set_minor_formatter("")


def label_ticks(axis: Any, labels: Sequence[Any], most: int = MOST_TICKS) -> None:
    shown = range(0, len(labels), math.ceil(len(labels) / most))
    texts = [wrapped(label_text(labels[position]), 18) for position in shown]
    crowded = axis.axis_name == "x" and max(map(len, texts)) * len(texts) > 36
    axis.set_ticks(
        shown,
        texts,
        **({"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}),
    )


def heatmap(
    axes: Axes,
    values: Array,
    rows: Sequence[Any],
    columns: Sequence[Any],
    limits: tuple[float, float],
) -> Any:
    """Redder for more, with the first row at the bottom. Cells show their values where they fit."""
    low, high = limits
    image = axes.imshow(
        values, "Reds", origin="lower", aspect="auto", vmin=low, vmax=max(high, low + 1e-9)
    )
    label_ticks(axes.xaxis, columns)
    label_ticks(axes.yaxis, rows)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    if max(values.shape) <= MOST_ANNOTATED:
        style = ",.0f" if high >= 100 else ".1f" if high >= 5 else ".2g"
        size = 9 if len(columns) <= 6 and high < 1e5 else 6.5
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value - low > 0.6 * (high - low) else "black"
            axes.text(
                column, row, format(value, style), ha="center", va="center", color=colour, size=size
            )
    return image


def band(
    axes: Axes, days: Array, mean: Array, runs: Array, colour: Any, label: str | None = None
) -> None:
    """A mean curve over the middle 90% of `runs[seed, day]`."""
    shaded_curve(axes, days, mean, list(np.quantile(runs, [0.05, 0.95], axis=0)), colour, label)


def shaded_curve(
    axes: Axes,
    days: Array,
    mean: Array,
    ends: Sequence[Array],
    colour: Any,
    label: str | None = None,
) -> None:
    """A mean curve, shaded between two others if there are any."""
    if ends:
        axes.fill_between(days, ends[0], ends[1], color=colour, alpha=0.2, lw=0)
    axes.plot(days, mean, color=colour, label=label)
    axes.margins(x=0)


def date_ticks(*axes: Axes) -> None:
    for panel in axes:
        panel.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        panel.set_xlabel("date")
