"""Keeping a figure's labels apart. Their room is known only once the figure is laid out."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

GAP_POINTS = {"x": 4, "y": 0}  # A label's height already includes the space between lines.
MAX_ROUNDS, SLANT, SHRINKING, MIN_POINTS = 5, 40, 0.85, 5
MAX_TITLE_LINES = 4


class SpacedLayout(ConstrainedLayoutEngine):
    """Lays a figure out again until no labels or titles overlap, at whatever size it is drawn."""

    def execute(self, fig: Figure) -> Any:
        for _ in range(MAX_ROUNDS):
            layout = super().execute(fig)
            axes = [axis for panel in fig.axes for axis in (panel.xaxis, panel.yaxis)]
            if not sum(map(_make_room, axes)) + _narrow_titles(fig) + _shrink_legends(fig):
                break
        for panel in fig.axes:
            _fit_into_cells(panel)
        return layout


def shown_ticks(axis: Axis) -> dict[float, Text]:
    """Return the labels that are drawn, by their places."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    if not (axis.get_visible() and axis.axes.axison):
        return {}
    labels = zip(map(float, axis.get_majorticklocs()), axis.get_majorticklabels(), strict=False)
    return {
        at: text for at, text in labels if low - slack <= at <= high + slack and text.get_text()
    }


def _are_crowded(labels: Sequence[Text], direction: str) -> bool:
    if len(labels) < 2:
        return False
    pixels = labels[0].get_figure(root=True).dpi / 72  # type: ignore[union-attr]
    boxes = [label.get_window_extent() for label in labels]
    if direction == "x" and labels[0].get_rotation() == SLANT:
        # Slanted labels lie side by side, although the boxes around them overlap.
        lines = max(label.get_text().count("\n") for label in labels) + 1
        needed = 1.6 * lines * float(labels[0].get_fontsize()) * pixels
        return any(abs(b.x1 - a.x1) < needed for a, b in itertools.pairwise(boxes))
    spans = sorted(tuple(box.intervalx if direction == "x" else box.intervaly) for box in boxes)
    gap = GAP_POINTS[direction] * pixels
    return any(after[0] - before[1] < gap for before, after in itertools.pairwise(spans))


def _make_room(axis: Any) -> bool:
    """Thin out a scale. Labels that were chosen one by one all stay, but turn or shrink."""
    ticks = shown_ticks(axis)
    labels, locator = list(ticks.values()), axis.get_major_locator()
    if not _are_crowded(labels, axis.axis_name):
        return False
    if isinstance(locator, _Thinned) or not isinstance(locator, FixedLocator):
        places = list(ticks)
        # The even multiples of the step are the rounder numbers, and include 0.
        first = round(places[0] / (places[1] - places[0])) % 2 if len(places) > 3 else 0
        axis.set_major_locator(_Thinned(places[first::2]))
        return True
    size = float(labels[0].get_fontsize())
    for label in axis.get_majorticklabels():
        if axis.axis_name == "x" and not label.get_rotation():
            label.set(rotation=SLANT, ha="right", rotation_mode="anchor")
        else:
            label.set_fontsize(max(MIN_POINTS, SHRINKING * size))
    return size > MIN_POINTS


class _Thinned(FixedLocator):
    """Every second tick of a scale."""


def _narrow_titles(figure: Figure) -> int:
    """Narrow the titles that are longer than their panel, if they hit another or the edge."""
    titles = [(panel, text) for panel in figure.axes for text in _titles_of(panel)]
    boxes, narrowed = [text.get_window_extent() for _, text in titles], 0
    for (panel, text), box in zip(titles, boxes, strict=True):
        along = int(text.get_rotation() == 90)
        start, end = box.get_points()[:, along]
        is_cut = start < 0 or end > figure.bbox.size[along]
        is_hit = box.padded(GAP_POINTS["x"] * figure.dpi / 72, 0).count_overlaps(boxes) > 1
        if (is_cut or is_hit) and (share := panel.bbox.size[along] / (end - start)) < 1:
            narrowed += _narrow(text, share)
    return narrowed


def _titles_of(panel: Axes) -> list[Text]:
    """Return a panel's title, its letter and the titles of its axes."""
    above = [t for t in panel.get_children() if isinstance(t, Text) and t not in panel.texts]
    beside = [panel.xaxis.label, panel.yaxis.label] if panel.axison else []
    return [text for text in (*above, *beside) if text.get_visible() and text.get_text()]


def _narrow(text: Text, share: float) -> bool:
    """Break a title into shorter lines. If that fails, or takes too many, shrink its letters."""
    longest = max(map(len, text.get_text().splitlines()))
    lines = textwrap.wrap(text.get_text(), max(1, int(share * longest)), break_long_words=False)
    if len(lines) <= MAX_TITLE_LINES and max(map(len, lines), default=longest) < longest:
        text.set_text("\n".join(lines))
        return True
    return _shrink(text)


def _shrink_legends(figure: Figure) -> int:
    """A legend that is wider than its figure would lose the samples of its lines."""
    wide = [own for own in figure.legends if own.get_window_extent().width > figure.bbox.width]
    return sum(_shrink(text) for legend in wide for text in legend.get_texts())


def _shrink(text: Text) -> bool:
    size = float(text.get_fontsize())
    text.set_fontsize(max(MIN_POINTS, SHRINKING * size))
    return size > MIN_POINTS


def _fit_into_cells(panel: Axes) -> None:
    """Shrink the numbers in a heatmap to its cells. If they get too small, the colours must do."""
    if not (panel.images and panel.texts):
        return
    (left, _), (right, _) = panel.transData.transform([(0, 0), (1, 0)])
    for text in panel.texts:
        text.set_visible(True)
    widest = max(text.get_window_extent().width for text in panel.texts)
    if (factor := 0.92 * abs(right - left) / max(widest, 1)) < 1:
        sizes = [factor * float(text.get_fontsize()) for text in panel.texts]
        for text, size in zip(panel.texts, sizes, strict=True):
            text.set(visible=False) if max(sizes) < MIN_POINTS - 1 else text.set(fontsize=size)
