"""R week by week, and the end of a series. Each estimate here rests on a few nearby weeks only."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.forecasting.irregular import sudden_rise
from seirsweep.forecasting.noise import Scatter, scatter_of
from seirsweep.forecasting.renewal_equation import WEEK, Change, Noise, Posterior, Reported, Spans
from seirsweep.forecasting.result import INTERVAL
from seirsweep.forecasting.turns import Turn, latest_turn

# A week's noise is measured over so many days up to it, and over so many reports at least. At the
# start of a series, half as many are enough.
NOISE_DAYS, NOISE_REPORTS = 42, 8
MIN_DAYS, MIN_PERIODS = 5, 3  # for any estimate
FADING = 0.07  # a day; fitted to two national series of COVID-19
DRIFT_DAYS, MIN_WEEKLY_DRIFT, MAX_WEEKLY_DRIFT = 56, 0.05, 0.5
UNSEEN_DRIFT = 0.5  # If no change of R shows, this share of its steps may still be real.
# The last reports look incomplete below this share of the expected, by so many standard errors.
LOW_SHARE, LOW_ERRORS = 0.75, 2.5
MAX_GROWTH = 1.25  # Counts that have grown more than this in a week don't look incomplete.
# After a turn, the present R rests on more weeks while its relative standard error is above this.
MAX_RELATIVE_ERROR = 0.3
# R has also changed if its mean over the series lies outside these quantiles of the last week's.
UNCHANGED = np.array([0.005, 0.995])


class Present(NamedTuple):
    """The state at the end of a series, from which a projection starts."""

    posterior: Posterior  # of the last week's R if R has changed, and else of all counted periods
    noise: Noise
    history: Array  # daily cases
    has_changed: bool
    has_weekdays: bool
    turn: Turn | None = None
    since: pd.Timestamp | None = None  # the first day of `posterior`, if one week was too little


def are_enough(cases: Reported, counted: Array) -> bool:
    return bool(cases.spans.lengths[counted].sum() >= MIN_DAYS and counted.sum() >= MIN_PERIODS)


def last_week(cases: Reported, period: int) -> Array:
    """Mark the periods that end within a week of that one's end."""
    days_before = cases.spans.last[period] - cases.spans.last
    return np.asarray((days_before >= 0) & (days_before < WEEK))


def _with_infectors(cases: Reported, chosen: Array) -> tuple[Reported, Array]:
    """Return the part that holds the chosen periods and their infectors, and mark them in it."""
    first_infector = cases.spans.first[chosen[0]] - len(cases.epidemic.weights)
    first = int(np.searchsorted(cases.spans.last, first_infector))
    return cases.part(first, chosen[-1] + 1), np.isin(np.arange(first, chosen[-1] + 1), chosen)


def scatter_near(cases: Reported, is_known: Array, period: int) -> Scatter:
    known = np.flatnonzero(is_known)
    days = cases.spans.last[known]
    end = max(
        int(np.searchsorted(known, period, "right")),
        int(np.searchsorted(days, days[0] + NOISE_DAYS // 2)),
        min(len(known), NOISE_REPORTS // 2),
    )
    by_days = int(np.searchsorted(days, days[end - 1] - NOISE_DAYS, "right"))
    chosen = known[min(by_days, max(0, end - NOISE_REPORTS)) : end]
    # A turn shows only beside the weeks before it, and R goes on changing for some weeks after it.
    longer = known[:end][days[:end] > days[end - 1] - 2 * NOISE_DAYS]
    turn = latest_turn(*_with_infectors(cases, np.union1d(chosen, longer)))
    return scatter_of(*_with_infectors(cases, chosen), turn is not None)


def week_posterior(cases: Reported, is_known: Array, period: int) -> Posterior:
    """Estimate R from the periods that end within a week of that one's end."""
    return scatter_near(cases, is_known, period).posterior(
        cases, is_known & last_week(cases, period)
    )


def numbers_over_time(cases: Reported, is_known: Array) -> pd.DataFrame:
    """Estimate R for the week up to each report."""
    spans, known = cases.spans, np.flatnonzero(is_known)
    oldest = np.searchsorted(spans.last, spans.last[known] - WEEK + 1)
    shown = known[(oldest >= known[0]) | (known == known[-1])].tolist()
    by_period = [week_posterior(cases, is_known, period) for period in shown]
    posterior = Posterior(*np.array(by_period, float).T)
    return pd.DataFrame(
        np.transpose([posterior.mean, posterior.quantile(0.025), posterior.quantile(0.975)]),
        cases.dates[spans.last[shown]].rename("date"),
        INTERVAL,
    )


def change_of(over_time: pd.DataFrame, has_changed: bool) -> Change:
    """Let R take random steps like those of the last weeks, and fade if it has clearly changed."""
    days = (over_time.index - over_time.index[-1]).days.to_numpy()
    weeks = np.arange(0, max(-DRIFT_DAYS, days[0]) - 1, -WEEK)
    steps = np.diff(np.interp(weeks, days, np.log(over_time["estimate"])))
    weekly = np.sqrt(np.square(steps).mean()) if len(steps) else MAX_WEEKLY_DRIFT
    daily = np.clip(weekly, MIN_WEEKLY_DRIFT, MAX_WEEKLY_DRIFT) / np.sqrt(WEEK)
    return Change(FADING, daily) if has_changed else Change(0, UNSEEN_DRIFT * daily)


def without_weekdays(cases: Reported) -> Array:
    """Return the daily cases, with each whole week up to the end spread along a smooth curve."""
    odd_days, whole_weeks = np.split(cases.daily, [len(cases.daily) % WEEK])
    firsts = np.arange(0, len(whole_weeks), WEEK)
    weeks = Spans(firsts, firsts + WEEK - 1)
    return np.append(odd_days, weeks.spread(weeks.sums(whole_weeks)))


def _after_turn(
    cases: Reported, counted: Array, nearby: Scatter, turn: Turn
) -> tuple[Posterior, pd.Timestamp | None]:
    """Estimate R from the fewest last weeks that tell it. Name their first day, if not of one."""
    weeks = (cases.spans.last[counted][-1] - cases.spans.last) // WEEK
    most = weeks[cases.dates[cases.spans.last] > turn.date].max()
    posterior, since = nearby.posterior(cases, counted & (weeks == 0)), None
    low, high = posterior.quantile(UNCHANGED)
    for back in range(1, most + 1):
        chosen = counted & (weeks <= back)
        longer = nearby.posterior(cases, chosen)
        is_enough = posterior.widening <= MAX_RELATIVE_ERROR**2 * posterior.cases
        if is_enough or not low <= longer.mean <= high:
            break
        posterior, since = longer, cases.dates[cases.spans.first[chosen][0]]
    return posterior, since


def present_of(cases: Reported, is_known: Array, counted: Array) -> Present:
    turn, last = latest_turn(cases, counted), int(np.flatnonzero(counted)[-1])
    overall = scatter_of(cases, counted, turn is not None)
    nearby = scatter_near(cases, is_known, last)
    steady = overall.posterior(cases, counted)
    latest = nearby.posterior(cases, counted & last_week(cases, last))
    low, high = latest.quantile(UNCHANGED)
    has_weekdays = nearby.weekdays is not None
    history = without_weekdays(cases) if has_weekdays else cases.daily
    has_risen = sudden_rise(cases) is not None
    if turn and not has_risen:
        latest, since = _after_turn(cases, counted, nearby, turn)
        return Present(latest, nearby.noise, history, True, has_weekdays, turn, since)
    if overall.has_changed or not low <= steady.mean <= high or has_risen:
        return Present(latest, nearby.noise, history, True, has_weekdays)
    return Present(steady, overall.noise, history, False, has_weekdays)


def last_complete_period(cases: Reported, is_known: Array) -> int | None:
    """Return the period after which the counts fall suddenly in the last week, if they do.

    The last days are set beside the same days a week earlier, so that a weekend doesn't count.
    """
    last = len(cases.counts) - 1
    recent = np.flatnonzero(last_week(cases, last))
    earlier = recent - len(recent)
    if earlier[0] < 0 or not is_known[earlier[0] :].all() or is_known[: recent[0]].sum() < 3:
        return None
    before = np.arange(len(is_known)) < recent[0]
    widening = scatter_near(cases, is_known & before, earlier[-1]).noise.widening
    # If R was already falling a week earlier, the same fall again is not sudden.
    weeks = [earlier, earlier - len(recent)]
    numbers = [
        cases.posterior(week).mean for week in weeks if week[0] >= 0 and is_known[week].all()
    ]
    trend, usual = min(1.0, float(numbers[0] / numbers[-1])), min(numbers)
    for skipped in range(len(recent)):
        now, then = (cases.posterior(periods[skipped:]) for periods in (recent, earlier))
        expected = trend * then.mean * now.infectors
        error = np.sqrt(widening * (1 / expected + 1 / (1 + then.cases)))
        is_low = np.log((now.cases + 0.5) / expected) < min(np.log(LOW_SHARE), -LOW_ERRORS * error)
        if is_low and now.cases < MAX_GROWTH * then.cases:
            complete = int(recent[skipped]) - 1
            # The fall may only end a burst of reports. Then R would be worse without the last days.
            with_all, without = (
                abs(np.log(cases.posterior(is_known & last_week(cases, end)).mean / usual))
                for end in (last, complete)
            )
            return complete if without < with_all else None
    return None
