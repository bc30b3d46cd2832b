"""`score`, which measures the errors of a result against an observed series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seirsweep.analysis.matching import Series, head_start, observed_series, read_date
from seirsweep.analysis.missing import notes_on
from seirsweep.analysis.result import Result, ResultSource, opened
from seirsweep.analysis.result.grid import beside_labels
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.notes import Note
from seirsweep.readers.cases.read import Cases


def error_measures(simulated: Array, observed: Array) -> dict[str, float]:
    simulated, observed = simulated[~np.isnan(simulated)], observed[~np.isnan(simulated)]
    errors, counted = simulated - observed, observed != 0
    shares = np.abs(errors[counted] / observed[counted])
    return {
        "mae": float(np.abs(errors).mean()),
        "rmse": float(np.sqrt(np.square(errors).mean())),
        "mape_percent": float(100 * shares.mean()) if counted.any() else np.nan,
        "sse": float(np.square(errors).sum()),
        "days_compared": len(observed),
        "zero_days": int((~counted).sum()),
    }


def _daily_curves(runs: Result, name: str, cell: int | None = None) -> Iterator[Array]:
    """Yield values[run, day], with NaN on any day that was not kept."""
    for tile in runs.curves(name, cell) if name in runs.outputs else ():
        curves = np.full((tile.values[..., 0].size, runs.days.max() + 1), np.nan)
        curves[:, runs.days] = tile.values.reshape(len(curves), -1)
        yield curves


def _periods_compared(runs: Result, name: str, series: Series) -> Array:
    """Leave out only what no run has, such as a day that wasn't kept."""
    is_compared = np.zeros(len(series.days), bool)
    for cell in range(runs.cells):
        for part in map(series.of_model, _daily_curves(runs, name, cell)):
            is_compared |= np.isfinite(part).any(axis=0)
        if is_compared.all():
            break
    if not is_compared.any():
        raise InputError(f"it has {name} for none of the observed days. Keep all days.")
    return is_compared


def score(
    result: ResultSource,
    observed: Cases,
    *,
    variable: str | None = None,
    against: str | None = None,
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """Measure each cell's mean curve against an observed series.

    A weekly or monthly count is compared with the model's sum over the same days.

    Parameters
    ----------
    result
        A dataset, or its file.
    observed
        What `read_cases` returns, or a file that it reads without options.
    variable
        The output that was observed, or one group of it as NAME[LABEL]; by default total_infected.
    against
        "new" or "cumulative" counts, or "level" for a value such as beds in use. By default, the
        output's own kind.
    start
        The date of the model's day 0; by default the sweep's `start_date`, or else the series'
        first. Earlier cases are subtracted.
    end
        The last date that counts.

    Returns
    -------
    pandas.DataFrame
        Each cell's MAE, RMSE, MAPE and SSE, over the `days_compared` reports that all cells have.
        MAPE leaves out the `zero_days`, on which 0 was observed. A run that lacks one of those
        reports is left out, and a cell without any run is blank.
    """
    with opened(result) as runs:
        name = runs.output(variable)
        kind = runs.declared(name, "kind")
        if runs.start_date:
            if (own := read_date(start, "start")) and own.date() != runs.start_date:
                raise InputError(
                    f"start: day 0 of this result is {runs.start_date}, and not {own.date()}. "
                    "Leave --start out."
                )
            start = str(runs.start_date)
        series = observed_series(
            observed, name, against, start, end, kind, lambda _: _daily_curves(runs, name)
        )
        last_days = set(map(runs.last_day_of, range(runs.cells)))
        shared = series.until(min(last_days))
        is_compared = _periods_compared(runs, name, shared)
        rows, first_values, left_out = [], [], np.zeros(runs.cells, int)
        for cell in range(runs.cells):
            total, count = np.zeros(len(is_compared)), 0
            for part in map(shared.of_model, _daily_curves(runs, name, cell)):
                good = part[np.isfinite(part[:, is_compared]).all(axis=1)]
                total, count = total + good.sum(axis=0), count + len(good)
            simulated = np.where(is_compared, total / (count or np.nan), np.nan)
            rows.append(error_measures(simulated, shared.values) if count else {"days_compared": 0})
            first_values += [simulated[0]] if count else []
            is_counted = runs.has_runs or not count
            left_out[cell] = runs.seeds - count if is_counted else runs.failed_runs[cell]
        columns = list(error_measures(np.ones(1), np.ones(1)))
        table = beside_labels(runs.labels, pd.DataFrame(rows, columns=columns))
        notes = [
            *series.notes,
            *series.assumptions,
            *runs.caveats,
            *notes_on(runs, left_out, f"{name} on some observed day"),
        ]
    if len(last_days) > 1 and len(shared.days) < len(series.days):
        notes.append(f"All cells are scored until day {min(last_days)}, where the shortest ends.")
    if (
        first_values
        and not np.isnan(first_values).any()
        and (cause := head_start(series, max(first_values)))
    ):
        notes.append(Note(f"Note that {cause}", "warning"))
    table.attrs |= {"notes": notes, "label_columns": len(runs.grid)}
    return table
