"""The pieces that figures are made of. No pyplot, so the user's own figures are left alone."""

import contextlib
import io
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
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from seirsweep.analysis.result import Result
from seirsweep.analysis.result.grid import label_text
from seirsweep.common.arrays import Array
from seirsweep.common.csv_output import readable

TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # Journals refuse Type 3.
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-7, 9),
    "axes.formatter.useoffset": False,
    "figure.labelsize": "medium",
    "figure.titlesize": "medium",
    "legend.frameon": False,
    "text.parse_math": False,  # A $ in a user's name is a dollar sign.
    "text.usetex": False,
}
# Okabe and Ito's colours, which stay apart for the colour-blind. Their vermilion is made darker.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#b8380e"
GREEN = "#009e73"
GREY = "#444444"
PINK = "#cc79a7"
SKY = "#56b4e9"
COMPARTMENT_COLOURS = (BLUE, ORANGE, RED, GREEN, GREY)
DISTINCT = (BLUE, ORANGE, GREEN, RED, SKY, PINK, GREY)
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), "-")
MARKERS = "os^Dv<>"
MAX_ANNOTATED, MAX_WITH_MARGINS, MAX_TICKS = 12, 7, 12
LETTERS_PER_INCH, KEY_LETTERS = 14.5, 8  # A legend's sample and gaps are as wide as eight letters.
_drawing = threading.RLock()  # All threads share matplotlib's settings and fonts.


class Picture(Figure):
    """A notebook shows it, though pyplot doesn't know it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """matplotlib chooses the kind of font only now, when our style no longer applies."""
        with _drawing, mpl.rc_context(TRUE_TYPE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class Drawn(NamedTuple):
    figure: Figure
    caption: str
    remarks: str = ""  # what it leaves out or averages over


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    with _drawing, mpl.rc_context(STYLE), warnings.catch_warnings():
        # `finish` finds another font, or else warns once for the whole figure.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panels(
    count: int, columns: int, width: float, height: float, ylabel: str = "", **shared: Any
) -> tuple[Figure, list[Axes]]:
    """`width` and `height` are one panel's, in inches. Each row's first panel gets `ylabel`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Picture((columns * width + 0.6, rows * height + 0.3), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in range(count, len(grid)):
        grid[unused].remove()
        grid[unused - columns].tick_params(labelbottom=True)
    for panel in grid[:count:columns]:
        panel.set_ylabel(wrapped(ylabel, 40))
    return figure, grid[:count]


def wrapped(text: str, width: int = 34, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder="…")


def in_words(name: str) -> str:
    return name.replace("_", " ")


def axis_title(result: Result, name: str, detail: str = "") -> str:
    stored = name if name in result.dataset.variables else result.variable_of(name)
    return with_units(name + detail, result.dataset[stored].attrs.get("units", "1"))


def with_units(name: str, units: str) -> str:
    units = {"day": "days"}.get(units, units)
    words = in_words(name)
    if units in ("1", "") or f"{words} ".startswith(f"{units} ") or words.endswith(" day"):
        return words  # "days at home" and "start day" tell their unit themselves.
    return f"{words.removesuffix(f' {units}')} ({units})"


def looks(count: int) -> list[dict[str, Any]]:
    """Return the styles of up to seven lines, which differ in colour and in dashes."""
    return [{"color": c, "ls": d} for c, d in zip(DISTINCT[:count], DASHES, strict=False)]


def shades(count: int) -> list[Any]:
    """Return colours from dark to light, for values that have an order."""
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.92, count)))


def line_key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **{"color": GREY, **style})


def band_key(label: str, colour: Any = GREY) -> Patch:
    return Patch(color=colour, alpha=0.2, lw=0, label=label)


def legend_below(figure: Figure, *keys: Any, columns: int = 4, title: str | None = None) -> None:
    labels = [key.get_label() for key in keys]  # Otherwise, one that begins with _ is hidden.
    widths = [KEY_LETTERS + max(map(len, label.split("\n"))) for label in labels]

    def width_in(count: int) -> int:
        return sum(max(column, default=0) for column in np.array_split(widths, count))

    while columns > 1 and width_in(columns) > LETTERS_PER_INCH * figure.get_figwidth():
        columns -= 1
    figure.legend(keys, labels, loc="outside lower center", ncols=columns, title=title)


def plain_ticks(*axes: Any) -> None:
    """Write ticks without exponents. A log axis would use TeX, which we have turned off."""
    for axis in axes:
        axis.set_major_formatter("{x:,.9g}")
        axis.set_minor_formatter("")


def label_ticks(axis: Any, labels: Sequence[Any], limit: int = MAX_TICKS) -> None:
    shown = range(0, len(labels), math.ceil(len(labels) / limit))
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
    margins: Array | None = None,
) -> Any:
    """Draw the first row at the bottom, and write the values in the cells if they fit."""
    low, high = limits
    # If all values are equal, a very short scale would get ticks with a dozen decimals.
    top = high if high - low > 1e-9 * abs(low) else low + (abs(low) / 10 or 1)
    image = axes.imshow(values, "Reds", origin="lower", aspect="auto", vmin=low, vmax=top)
    label_ticks(axes.xaxis, columns)
    label_ticks(axes.yaxis, rows)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    if max(values.shape) <= MAX_ANNOTATED:
        style = ",.0f" if high >= 100 else ".1f" if high >= 5 else ".2g"
        size = 9 if len(columns) <= 6 and high < 1e5 else 6.5
        has_margins = margins is not None and max(values.shape) <= MAX_WITH_MARGINS
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value - low > 0.6 * (high - low) else "black"
            place: dict[str, Any] = {"ha": "center", "va": "center", "color": colour}
            axes.text(column, row + 0.12 * has_margins, format(value, style), size=size, **place)
            if has_margins and margins is not None and np.isfinite(margins[row, column]):
                axes.text(column, row - 0.24, f"±{margins[row, column]:{style}}", size=6, **place)
    return image


def margins_note(margins: Array, shape: Sequence[int]) -> str:
    """Describe a heatmap's intervals. `margins` are their longer sides."""
    if not np.isfinite(margins).any():
        return "The seeds give no 95% intervals."
    if max(shape) <= MAX_WITH_MARGINS:
        return "± is the longer side of a mean's 95% interval."
    return f"A mean's 95% interval reaches up to ±{readable(float(np.nanmax(margins)), 2)}."


def shaded_curve(axes: Axes, days: Array, mean: Array, ends: Sequence[Array], **style: Any) -> None:
    """Draw a mean curve, and shade between the two `ends` if they are given."""
    if ends:
        axes.fill_between(days, ends[0], ends[1], color=style["color"], alpha=0.2, lw=0)
    axes.plot(days, mean, **style)
    axes.margins(x=0)


def date_ticks(*axes: Axes) -> None:
    for panel in axes:
        panel.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        panel.set_xlabel("date")


def plot_against(
    panel: Axes, labels: Array, values: Array, ends: Array | None = None, **style: Any
) -> None:
    """Draw a line over numbers, or points over names. `ends` holds the lows and the highs."""
    if labels.dtype.kind not in "iuf":
        margins = None if ends is None else np.abs(ends - values)
        panel.errorbar(np.arange(len(labels)), values, margins, fmt="o", capsize=3, **style)
        label_ticks(panel.xaxis, list(labels), limit=24)
        return
    order = np.argsort(labels)
    style = {"marker": "o" if len(labels) <= 25 else "", "ms": 4, **style}
    panel.plot(labels[order], values[order], **style)
    panel.locator_params(axis="x", nbins=5)
    if ends is not None:
        low, high = ends[:, order]
        panel.fill_between(labels[order], low, high, color=style["color"], alpha=0.2, lw=0)
