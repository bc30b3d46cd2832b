"""What a forecast by the renewal equation says in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.common.notes import Note
from seirsweep.forecasting.irregular import Irregularity, Kind, sudden_rise
from seirsweep.forecasting.recent import Present, are_enough, last_complete_period
from seirsweep.forecasting.renewal_equation import WEEK, Posterior, Reported
from seirsweep.forecasting.turns import Turn
from seirsweep.readers.table.rows import first_few

MOSTLY_SUSCEPTIBLE = 0.98
NAMED = 3  # irregularities with a note of their own
IRREGULAR: dict[Kind, str] = {
    "backlog": "{reported} cases are reported for {when}, far more than before and after. That "
    "looks like a backlog of older cases, so R and the projection use {used} instead.",
    "jump": "{reported} cases are reported for {when}, far more than before. Only later reports "
    "can tell a backlog from a real rise, so R and the projection use {used} instead. If the rise "
    "is real, the last week's R is {if_real:.3g}.",
    "correction": "The count for {when} is {reported}, so it holds a correction of earlier "
    "reports. R and the projection use {used} instead.",
    "shortfall": "The count for {when} is {reported}, far less than before and after. That looks "
    "like a missing report or a correction, so R and the projection use {used} instead.",
    "moved": "The counts for {when} look like a gap or a correction, balanced by a backlog on "
    "{peak}. R and the projection spread their {reported} cases over all of that time.",
}
ASSUMPTIONS = (
    "The intervals assume homogeneous mixing, full reporting and the right serial interval. "
    "They also assume that no report is late or missed on a holiday, and that no case is imported."
)


def latest_notes(
    cases: Reported, is_known: Array, counted: Array, over_time: pd.DataFrame, has_jumped: bool
) -> Iterator[str]:
    is_over = not cases.daily[1 - len(cases.epidemic.weights) :].any()
    if is_over and not has_jumped:
        yield Note("No case is recent enough to infect another, so the outbreak is over.", "answer")
    for date, (number, low, high) in over_time[-1:].iterrows():
        susceptible = 1 - (cases.epidemic.earlier + cases.daily.sum()) / cases.epidemic.population
        effective = (
            f" With {susceptible:.0%} of the people still susceptible, a case now infects "
            f"{number * susceptible:.3g}."
        )
        span = "week" if cases.spans.lengths[-1] <= WEEK else "period"
        yield Note(
            f"In the {span} up to {date:%Y-%m-%d}, R was {number:.3g} (95% interval {low:.3g} to "
            f"{high:.3g}).{effective if susceptible < MOSTLY_SUSCEPTIBLE else ''}",
            "answer",
        )
    if not is_over and (complete := last_complete_period(cases, is_known)) is not None:
        date = cases.dates[cases.spans.last[complete]].date()
        can_end = are_enough(cases, counted & (np.arange(len(counted)) <= complete))
        advice = f" Unless you know that the fall is real, add --end {date}." if can_end else ""
        yield Note(
            f"The counts fall suddenly after {date}, so the last reports may be incomplete, as "
            "with late reports or a holiday. Then this R and the projection are too low." + advice,
            "distrust",
        )


def _turn_sentence(turn: Turn | None) -> str:
    if turn is None:
        return ""
    extreme = "peak" if turn.is_peak else "trough"
    return f" The cases had a {extreme} in the week up to {turn.date:%Y-%m-%d}."


def method_notes(cases: Reported, counted: Array, present: Present) -> Iterator[str]:
    first, last = cases.dates[[cases.spans.first[counted][0], cases.spans.last[counted][-1]]].date
    basis = f"{cases.counts[counted].sum():,.0f} cases of {first} to {last}"
    if present.has_changed:
        overall = cases.posterior(counted).mean
        direction = "fallen" if present.posterior.mean < overall else "risen"
        latest = "the latest R"
        if present.since:
            latest = (
                f"the R since {present.since:%Y-%m-%d}, as the last week alone tells too little"
            )
        change = (
            f"R has changed: over the {basis} it was {overall:.3g} on average, so it has "
            f"{direction}.{_turn_sentence(present.turn)} The table has {latest}, and the final "
            "size if R stayed there. In the projection, R keeps changing, and growth or decline "
            "fades."
        )
    else:
        change = (
            f"No change of R shows in the {basis}. So the table and the projection use one R for "
            "all of that time, and only the projection's band allows for later changes."
        )
    yield Note(change, "answer")
    if present.has_weekdays:
        yield "The counts depend on the day of the week. The projection leaves that pattern out."
    if present.noise.is_assumed:
        yield (
            "So few days can't show superspreading, so the counts are taken as Poisson. With "
            "superspreading, these are not 95% intervals. Count 14 days or more to allow for it."
        )
    elif present.noise.dispersion > 2:
        yield (
            f"The counts vary about {present.noise.dispersion:,.0f} times as much as Poisson "
            "counts would, so the intervals are wider."
        )
    weights = cases.epidemic.weights
    yield (
        "This is R among susceptible people, with a serial interval of "
        f"{np.arange(len(weights)) @ weights:.3g} days on average."
    )


def rise_notes(cases: Reported, over_time: pd.DataFrame) -> Iterator[str]:
    if (first := sudden_rise(cases)) is None:
        return
    date = cases.dates[cases.spans.last[first]]
    before = over_time["estimate"][over_time.index < date]
    yield Note(
        f"The counts jump on {date:%Y-%m-%d} and stay high, so that is taken as a real rise. If "
        "those reports hold older cases, this R and the projection are too high."
        + (f" Before the jump, R was {before.iloc[-1]:.3g}." if len(before) else ""),
        "distrust",
    )


def irregular_notes(
    as_reported: Reported, cases: Reported, found: list[Irregularity], if_real: Posterior | None
) -> Iterator[str]:
    """Name the latest irregularities one by one, and the largest of the others by their dates."""
    ends = cases.dates[cases.spans.last].date

    def when(reports: slice) -> str:
        first, last = ends[reports][[0, -1]]
        return str(last) if first == last else f"{first} to {last}"

    for kind, reports in found[: -NAMED - 1 : -1]:
        counts = as_reported.counts[reports]
        text = IRREGULAR[kind].format(
            when=when(reports),
            reported=f"{counts.sum():,.0f}",
            used=f"{cases.counts[reports].sum():,.0f}",
            peak=ends[reports][counts.argmax()],
            if_real=if_real and float(if_real.mean),
        )
        is_recent = cases.spans.last[-1] - cases.spans.last[reports][-1] < 2 * WEEK
        yield Note(text, "distrust" if kind == "jump" else "answer" if is_recent else "warning")
    if older := [reports for _, reports in found[:-NAMED]]:
        changes = np.abs(as_reported.counts - cases.counts)
        older.sort(key=lambda reports: -changes[reports].sum())
        yield Note(
            "Earlier reports were irregular too, and are treated in the same way: "
            f"{first_few([when(reports) for reports in older], 5)}. The page lists them all.",
            "warning",
        )
