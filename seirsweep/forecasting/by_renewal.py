"""A forecast from reported cases, by the renewal equation."""

import numpy as np
import pandas as pd

from seirsweep.analysis.matching import Reports, reports_of
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.forecasting.irregular import Irregularity, with_real_jumps, without_irregularities
from seirsweep.forecasting.notes import (
    ASSUMPTIONS,
    irregular_notes,
    latest_notes,
    method_notes,
    rise_notes,
)
from seirsweep.forecasting.recent import (
    FADING,
    MIN_DAYS,
    MIN_PERIODS,
    Present,
    are_enough,
    change_of,
    numbers_over_time,
    present_of,
    week_posterior,
)
from seirsweep.forecasting.renewal_equation import (
    POISSON,
    STEADY,
    Change,
    Epidemic,
    Noise,
    Reported,
    Spans,
)
from seirsweep.forecasting.result import INTERVAL, QUANTITIES, Forecast, Request

CONNECTIONS, PATHS, SIMULATED_DAYS = 5, 2000, 365
FEW_FIRST_CASES = 5  # If a series begins with more, their infectors count as missing.
MAX_REAL_JUMP = 3  # R may really grow by this factor from one report to the next.


def _cases_of(reports: Reports, request: Request) -> Reported:
    first, last = reports.first_days - reports.first_days[0], reports.days - reports.first_days[0]
    # A day without a report has no cases, but a week without one is unknown.
    previous = np.append(-1, last[:-1])
    gaps = zip(previous[first == last] + 1, first[first == last], strict=True)
    silent = np.array([day for gap in gaps for day in range(*gap)], int)
    first, last = np.append(first, silent), np.append(last, silent)
    order, counts = np.argsort(last), np.append(reports.new, np.zeros(len(silent)))
    epidemic = Epidemic(request.weights, request.population, reports.earlier)
    dates = reports.dates(reports.first_days[0] + np.arange(last.max() + 1))
    return Reported(epidemic, Spans(first[order], last[order]), counts[order], dates)


def _usable(cases: Reported, request: Request, notes: list[str]) -> tuple[Array, Array]:
    """Return the periods whose infectors are known, and those of them within the user's dates."""
    spans, infectors = cases.spans, cases.infectors
    if not cases.counts.any():
        raise InputError("the series has no case. Check --column, --where and --end.")
    first = int(np.argmax(cases.counts > 0))
    # Until then, cases may stem from others before the series, or from abroad.
    settled = spans.first[first] + int(np.argmax(request.weights.cumsum() >= 0.99 - 1e-9))
    is_known = (spans.first >= max(settled, spans.last[first] + 1)) & (infectors > 1e-9)
    is_wanted = (cases.dates[spans.first] >= request.start) | (not request.has_start)
    is_short = spans.lengths[is_known].sum() < MIN_DAYS
    if cases.counts[first] <= FEW_FIRST_CASES and (request.has_start or is_short):
        is_known = (np.arange(len(infectors)) > first) & (infectors > 1e-9)
    counted = is_known & is_wanted
    if not are_enough(cases, counted):
        raise InputError(
            f"only {counted.sum()} reports have their infectors in the series, too few for a rate. "
            "Give a longer series, or widen start and end."
        )
    if left_out := cases.counts[is_wanted & ~is_known].sum():
        notes.append(
            f"{left_out:,.0f} cases count only as infectors, because their own infectors are not "
            "in the series."
        )
    return is_known, counted


def _quantities(request: Request, numbers: Array, sizes: Array) -> Array:
    """The rates are those of an SIR model with the same R and the same mean serial interval."""
    removal = np.full(len(numbers), 1 / (np.arange(len(request.weights)) @ request.weights))
    infection = numbers * removal / request.population
    return np.array([infection, removal, numbers, sizes, sizes / request.population])


def _paths(
    epidemic: Epidemic,
    history: Array,
    numbers: Array,
    days: int,
    noise: Noise | None = None,
    change: Change = STEADY,
) -> tuple[Array, Array]:
    """Return the cases of the days ahead, and the final sizes for a steady R.

    Without `noise`, both are means.
    """
    # Cases from before the longest lag infect nobody, so they count only as immune.
    past, history = np.split(history, [max(0, len(history) - len(epidemic.weights))])
    epidemic = epidemic._replace(earlier=epidemic.earlier + past.sum())
    rng = np.random.default_rng(0) if noise else None
    paths = epidemic.project(history, numbers, max(days, SIMULATED_DAYS), rng, noise or POISSON)
    sizes = epidemic.final_size(paths, numbers)
    if change != STEADY:
        paths = epidemic.project(history, numbers, days, rng, noise or POISSON, change)
    return paths[:, len(history) : len(history) + days], sizes


def by_renewal(frame: pd.DataFrame, request: Request) -> Forecast:
    notes: list[str] = []
    as_reported = _cases_of(reports_of(frame, end=request.end), request)
    cases, irregular = without_irregularities(as_reported)
    is_known, counted = _usable(cases, request, notes)
    present, over_time = present_of(cases, is_known, counted), numbers_over_time(cases, is_known)
    table, projection = _project(cases, present, over_time, request)
    if_real = None
    if jumps := [reports for kind, reports in irregular if kind == "jump"]:
        risen = with_real_jumps(cases, as_reported, jumps)
        if_real, jump = week_posterior(risen, is_known, len(is_known) - 1), jumps[0]
        if risen.posterior(jump).mean <= MAX_REAL_JUMP * cases.posterior(jump).mean:
            # One report can't tell a backlog from a rise, so the intervals must hold both.
            then = present_of(risen, is_known, counted)._replace(
                posterior=if_real, has_changed=True
            )
            others = _project(risen, then, over_time, request)
            for ours, other in zip((table, projection), others, strict=True):
                ours["high"] = np.maximum(ours["high"], other["high"])
            over_time.iloc[-1, -1] = max(over_time["high"].iloc[-1], float(if_real.quantile(0.975)))
    by_day, curves = _from_connecting_days(as_reported, is_known, counted, request)
    everything = reports_of(frame)
    reported = everything.dates(everything.days).rename("date")
    totals = pd.Series(everything.earlier + everything.new.cumsum(), reported)
    last_date = max(projection.index[-1], reported[-1])
    curves = curves.reindex(pd.date_range(frame["date"].iloc[0], last_date, name="date"))
    rates = _quantities(request, over_time["estimate"].to_numpy(), np.zeros(len(over_time)))[:2]
    return Forecast(
        table,
        by_day,
        curves.assign(observed=totals),
        pd.DataFrame(rates.T, over_time.index, QUANTITIES[:2]),
        (
            *latest_notes(cases, is_known, counted, over_time, if_real is not None),
            *method_notes(cases, counted, present),
            *rise_notes(cases, over_time),
            *irregular_notes(as_reported, cases, irregular, if_real),
            *notes,
            ASSUMPTIONS,
        ),
        "renewal",
        over_time,
        projection,
        pd.DataFrame({"new": everything.new, "period_days": everything.lengths}, reported),
        irregular_reports=_irregular_table(as_reported, cases, irregular),
    )


def _irregular_table(
    as_reported: Reported, cases: Reported, irregular: list[Irregularity]
) -> pd.DataFrame:
    periods = list(cases.estimated)
    columns = {
        "kind": [kind for kind, reports in irregular for _ in cases.counts[reports]],
        "reported": as_reported.counts[periods],
        "used": cases.counts[periods],
        "period_days": cases.spans.lengths[periods],
    }
    return pd.DataFrame(columns, cases.dates[cases.spans.last[periods]].rename("date"))


def _project(
    cases: Reported, present: Present, over_time: pd.DataFrame, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of estimates, and the projection."""
    posterior, start = present.posterior, (cases.epidemic, present.history)
    number = np.atleast_1d(posterior.mean)
    change = change_of(over_time, present.has_changed)
    mean_path, size = _paths(*start, number, request.days, change=change)
    numbers = posterior.quantile((np.arange(PATHS) + 0.5) / PATHS)
    paths, sizes = _paths(*start, numbers, request.days, present.noise, change)
    ends = _quantities(request, posterior.quantile(np.array([0.025, 0.975])), _middle_95(sizes))
    table = pd.DataFrame(np.hstack([_quantities(request, number, size), ends]), columns=INTERVAL)
    table.insert(0, "parameter", QUANTITIES)
    ahead = pd.date_range(cases.dates[-1], periods=request.days + 1, name="date")[1:]
    return table, pd.DataFrame(np.vstack([mean_path, _middle_95(paths)]).T, ahead, INTERVAL)


def _middle_95(draws: Array) -> Array:
    return np.asarray(np.quantile(draws, [0.025, 0.975], axis=0))


def _from_connecting_days(
    cases: Reported, is_known: Array, counted: Array, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the forecasts that some earlier days would have given, and their curves."""
    ends = np.flatnonzero(counted)[MIN_PERIODS - 1 :] + 1
    chosen = np.unique(np.linspace(0, len(ends) - 1, CONNECTIONS + 1).round().astype(int)[1:])
    rows, curves = {}, {}
    for periods in [*ends[chosen[:-1]], len(cases.counts)]:
        as_reported = cases.part(0, periods)
        known, _ = without_irregularities(as_reported)
        # A gap is mended only once it has ended, so some periods may have no infectors yet.
        usable = is_known[:periods] & (known.infectors > 1e-9)
        if (usable & counted[:periods]).sum() < MIN_PERIODS:
            continue
        present = present_of(known, usable, usable & counted[:periods])
        number = np.atleast_1d(present.posterior.mean)
        days = len(cases.dates) - len(known.dates) + request.days
        change = Change(FADING * present.has_changed)
        path, size = _paths(known.epidemic, present.history, number, days, change=change)
        so_far = known.daily.copy()
        so_far[known.spans.last] += as_reported.counts - known.counts
        name = str(known.dates[-1].date())
        rows[name] = _quantities(request, number, size)[:, 0]
        curves[name] = cases.epidemic.earlier + np.append(so_far, path).cumsum()
    dates = pd.date_range(cases.dates[0], periods=len(cases.dates) + request.days)
    by_day = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="connecting_day"), QUANTITIES
    )
    return by_day.reset_index(), pd.DataFrame(curves, dates)
