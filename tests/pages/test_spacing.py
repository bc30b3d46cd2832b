"""No figure's labels overlap, and large numbers have commas."""

import itertools

import numpy as np
import pytest
from matplotlib.text import Text

from seirsweep.pages.drawing import date_ticks, heatmap, house_style, legend_below, line_key, panels
from seirsweep.pages.ticks_and_fonts import finish

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def drawn(draw, width=2.0, height=2.0):
    with house_style():
        figure, (panel,) = panels(1, 1, width, height)
        draw(panel)
        finish(figure)
        figure.draw_without_rendering()
    return panel


def labels_of(axis):
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label for place, label in pairs if low <= place <= high]


def overlap(texts):
    boxes = [text.get_window_extent() for text in texts if text.get_visible()]
    return any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_long_numbers_are_thinned_to_round_ones_with_commas():
    labels = labels_of(drawn(lambda panel: panel.plot([-7e6, 0], [0, 0.0005]), 2.4).xaxis)
    assert not overlap(labels)
    assert [label.get_text() for label in labels[-2:]] == ["\N{MINUS SIGN}4,000,000", "0"]


def test_decimals_get_no_commas():
    labels = labels_of(drawn(lambda panel: panel.plot([0, 1], [0.1234, 0.1239])).yaxis)
    assert all(0.123 < float(label.get_text()) < 0.124 for label in labels)


def test_dates_are_thinned():
    def draw(panel):
        panel.plot(np.array(["2021-01-01", "2021-07-10"], "datetime64[D]"), [0, 1])
        date_ticks(panel)

    labels = labels_of(drawn(draw, 1.2).xaxis)
    assert len(labels) > 1
    assert not overlap(labels)


def test_names_all_stay():
    names = [f"scenario {number}" for number in range(12)]

    def draw(panel):
        panel.set_xticks(range(4), names[:4])
        panel.set_yticks(range(12), names)

    panel = drawn(draw, 2.4, 1.6)
    assert [label.get_rotation() for label in labels_of(panel.xaxis)] == [40] * 4
    assert [label.get_text() for label in labels_of(panel.yaxis)] == names
    assert not overlap(labels_of(panel.yaxis))


def test_a_heatmaps_numbers_fit_their_cells():
    panel = drawn(lambda p: heatmap(p, np.full((2, 8), 4e6), "ab", "abcdefgh", (0, 4e6)), 2.8)
    assert all(text.get_visible() for text in panel.texts)
    assert not overlap(panel.texts)


def test_equal_values_get_a_plain_colour_scale():
    def draw(panel):
        panel.figure.colorbar(heatmap(panel, np.full((2, 2), 629.3), "ab", "ab", (629.3, 629.3)))

    scale = drawn(draw).figure.axes[1]
    assert {len(label.get_text()) for label in labels_of(scale.yaxis)} == {3}


def test_a_legend_stays_within_its_figure():
    keys = [line_key(f"quarantine_and_tracing_for_{days}_days") for days in range(4)]
    figure = drawn(lambda panel: legend_below(panel.figure, *keys), 6).figure
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_long_titles_stay_off_the_panel_letters_and_inside_the_figure():
    with house_style():
        figure, grid = panels(2, 2, 1.6, 1.4)
        for panel in grid:
            panel.set(
                title="WORKPLACE CLOSURE WEEKS: 2", ylabel="people in intensive care on day 20"
            )
        legend_below(figure, line_key("MASKS WORN WHEREVER PEOPLE MEET, AT WORK OR HOME"))
        finish(figure)
        figure.draw_without_rendering()
    for panel in grid:
        above = [text for text in panel.get_children() if isinstance(text, Text)]
        assert not overlap([text for text in above if text.get_text()])
        assert panel.get_title().split() == ["WORKPLACE", "CLOSURE", "WEEKS:", "2"]
    for artist in (grid[0].yaxis.label, grid[1].title, figure.legends[0]):
        assert figure.bbox.count_contains(artist.get_window_extent().corners()) == 4
