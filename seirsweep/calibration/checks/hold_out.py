"""How well a fit predicted the days that it didn't see, beside "the same as last week"."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seirsweep.calibration.observation_model import ObservationModel
from seirsweep.calibration.result import HoldOut
from seirsweep.common.arrays import Array
from seirsweep.common.csv_output import readable
from seirsweep.common.errors import InputError
from seirsweep.common.notes import Note
from seirsweep.sweep.continued_runs import leaves_the_past
from seirsweep.sweep.weights import MEDIAN_AND_95

WEEK = 7


def without_last_days(series: Sequence[ObservationModel], days: int) -> list[ObservationModel]:
    """Cut all series on one day, which lies so many days before the first of them ends."""
    if not series:
        raise InputError("--hold-out needs an observed series, and a target has none.")
    last_seen = int(series[0].report_days[-1]) - days
    for observed in series:
        if (observed.report_days <= last_seen).sum() < (2 if observed is series[0] else 1):
            raise InputError(
                f"--hold-out {days} leaves too little of {observed.name}, which runs from "
                f"{observed.dates[0].date()} to {observed.dates[-1].date()}. Hold out fewer days."
            )
    return [observed.until(last_seen) for observed in series]


def require_the_same_past(continued: Array, fitted: Array) -> None:
    past = continued[:, : fitted.shape[1]]
    # A run that has failed is NaN, and is left out of the prediction.
    if (leaves_the_past(past, fitted) & ~np.isnan(past)).any():
        raise InputError(
            "--hold-out: the model's past depends on `days`, so its runs can't be continued. Draw "
            "its random numbers day by day, so that a longer run begins as a shorter one does."
        )


def as_last_week(held_out: HoldOut) -> Array:
    """Predict each period that was held out by repeating the last seven days that were seen."""
    series, counts = held_out.observed.series, held_out.observed.counts
    first_days, days, seen = series.first_days, series.days, held_out.seen
    # Each day has an equal part of its period's count. A day without a report has no new cases.
    daily = np.full(days[seen - 1] + 1 - first_days[0], np.nan if series.kind == "level" else 0.0)
    for first, last, count in zip(first_days[:seen], days, counts, strict=False):
        daily[first - first_days[0] : last + 1 - first_days[0]] = count / (last + 1 - first)
    last_week = pd.Series(daily).ffill().to_numpy()[-WEEK:]
    later = np.resize(last_week, days[-1] - days[seen - 1])
    spans = zip(first_days[seen:] - days[seen - 1] - 1, days[seen:] - days[seen - 1], strict=True)
    return np.array([later[start:stop].sum() for start, stop in spans])


def _row(held_out: HoldOut, repeated_week: Array, periods: Array) -> dict[str, object]:
    """Add up these periods, counted from the first that was held out. Of a level, take the mean."""
    observed, places = held_out.observed, held_out.seen + periods
    scale = len(periods) if observed.series.kind == "level" else 1
    predicted = np.nanquantile(
        held_out.predicted[:, places].sum(axis=1) / scale, MEDIAN_AND_95, method="weibull"
    )
    first = observed.origin + pd.Timedelta(days=int(observed.series.first_days[places[0]]))
    return {
        "from": str(first.date()),
        "to": str(observed.dates[places[-1]].date()),
        "observed": observed.counts[places].sum() / scale,
        **dict(zip(("predicted", "low", "high"), predicted, strict=True)),
        "as_last_week": repeated_week[periods].sum() / scale,
    }


def prediction_table(held_out: HoldOut) -> pd.DataFrame:
    """Return a row for each week that was held out, and a last row for all of them."""
    days = held_out.observed.series.days
    weeks = (days[held_out.seen :] - days[held_out.seen - 1] - 1) // WEEK
    parts = [*(np.flatnonzero(weeks == week) for week in np.unique(weeks)), np.arange(len(weeks))]
    repeated_week = as_last_week(held_out)
    return pd.DataFrame([_row(held_out, repeated_week, periods) for periods in parts])


def prediction_note(held_out: HoldOut) -> Note:
    table, observed = prediction_table(held_out), held_out.observed
    weeks, total = table.iloc[:-1], table.iloc[-1]
    ours, simple = (
        (weeks[name] - weeks.observed).abs().mean() for name in ("predicted", "as_last_week")
    )
    seen, median, low, high, as_before = (readable(float(own), 3) for own in total.iloc[2:])
    verdict = "holds" if total.low <= total.observed <= total.high else "misses"
    noun = "a mean" if observed.series.kind == "level" else "a total"
    inside = weeks.observed.between(weeks.low, weeks.high).sum()
    by_week = f"The weekly bands hold {inside} of the {len(weeks)} weeks. "
    return Note(
        f"The fit did not see {observed.name} from {total['from']} to {total['to']}. It predicted "
        f"{noun} of {median} (95% band {low} to {high}), which {verdict} the observed {seen}. "
        f"“The same as last week” gives {as_before}. {by_week * (len(weeks) > 1)}A week's mean "
        f"error is {readable(float(ours), 3)} for the fit, and {readable(float(simple), 3)} for "
        "“the same as last week”.",
        "prediction",
    )
