"""From the runs of a fit to what the user gets: estimates, notes, runs and predictions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seirsweep.calibration import posterior
from seirsweep.calibration.agreeing_runs import (
    Chosen,
    agreeing_runs,
    choose_runs,
    continuation_notes,
)
from seirsweep.calibration.checks import diagnosis
from seirsweep.calibration.checks.backlogs import backlog_notes
from seirsweep.calibration.checks.hold_out import prediction_note, require_the_same_past
from seirsweep.calibration.checks.misfit import misfit_notes
from seirsweep.calibration.checks.reach import check_reach, too_many_cases
from seirsweep.calibration.checks.undefined import undefined_notes
from seirsweep.calibration.chunks import simulate_round
from seirsweep.calibration.observation_model import ObservationModel
from seirsweep.calibration.result import Calibration, Fit, HoldOut, values_at
from seirsweep.calibration.rounds import Fitted, fit
from seirsweep.calibration.sampler import round_sizes
from seirsweep.calibration.simulator import Simulator, last_day_of
from seirsweep.calibration.walks import LATEST
from seirsweep.common.notes import Note, kind_of
from seirsweep.common.progress import no_progress
from seirsweep.sweep.weights import MEDIAN_AND_95, resample

PREDICTIVE_SHARE, MAX_PREDICTIVE, HOLD_OUT_DRAWS = 0.1, 400, 600


def calibrated(simulator: Simulator, whole: Sequence[ObservationModel]) -> Calibration:
    """`whole` has the series with their last days, if those are held out."""
    runs = simulator.runs
    predictive = min(MAX_PREDICTIVE, round(PREDICTIVE_SHARE * runs)) if simulator.series else 0
    with simulator.started(round_sizes(runs - predictive)[0]) as sharing:
        fitted = fit(simulator, runs - predictive, sharing)
        return _calibration(simulator, fitted, predictive, whole)


def _calibration(
    simulator: Simulator, fitted: Fitted, predictive: int, whole: Sequence[ObservationModel]
) -> Calibration:
    runs, pool, estimated, effective_size, _ = fitted
    check_reach(simulator, runs.curves, runs.reports)
    count = max(predictive, min(len(estimated.runs), posterior.MAX_KEPT))
    draws = np.random.default_rng(0).permutation(resample(estimated.weights, count))
    predicted = (
        simulator.simulate(estimated.scores[draws[:predictive]], 1).reports if predictive else []
    )
    fits = tuple(Fit(o, o.as_compared(p)) for o, p in zip(simulator.series, predicted, strict=True))
    # If the town is too small for the data, wider priors can't help.
    too_many = too_many_cases(simulator) if estimated.is_unlike else []
    table, on_priors = _estimates(simulator, fitted, too_many)
    courses = simulator.walks.courses(estimated.scores[draws], simulator.workload)
    latest = {LATEST.format(name): course.values[:, -1] for name, course in courses.items()}
    for name, values in latest.items():
        table.loc[len(table)] = [name, *np.quantile(values, MEDIAN_AND_95, method="weibull")]
    chosen, continuation = _chosen(simulator, fitted)
    hold_out = _predicted(simulator, fitted, chosen, whole) if whole else ()
    notes = [
        *(note for one in simulator.series for note in backlog_notes(one)),
        *diagnosis.size_notes(estimated, simulator.runs, effective_size),
        *on_priors,
        *(diagnosis.fit_note(*two, estimated) for two in zip(fits, runs.reports, strict=True)),
        *([] if too_many else misfit_notes(fits, estimated.is_unlike)),
        *([] if estimated.is_unlike else continuation),
        *map(prediction_note, hold_out),
        *(warning for one in simulator.series for warning in one.series.source.warnings),
        *([] if simulator.series else diagnosis.target_notes(pool, estimated)),
        *simulator.assumptions,
    ]
    return Calibration(
        table=table,
        samples=pd.DataFrame(values_at(simulator.priors, estimated.scores[draws]) | latest),
        curves=runs.curves[estimated.runs[draws]],
        goal=simulator.goal,
        observed=simulator.series[0].series if simulator.series else None,
        # A calibration makes no mere remarks: a note with no other kind is a warning.
        notes=tuple(Note(n, "warning") if kind_of(n) == "remark" else n for n in notes),
        sweep="",
        effective_size=effective_size,
        priors=simulator.priors,
        fits=fits,
        agreeing_runs=agreeing_runs(
            pool, chosen, simulator.priors, simulator.walks, simulator.series, runs.observed_outputs
        ),
        walks=courses,
        hold_out=hold_out,
    )


def _estimates(
    simulator: Simulator, fitted: Fitted, too_many: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of the numbers that have priors, and the notes on them."""
    columns = len(simulator.priors)
    pool = fitted.pool._replace(scores=fitted.pool.scores[:, :columns])
    estimated = fitted.estimated._replace(scores=fitted.estimated.scores[:, :columns])
    table = _table(simulator, estimated, fitted.size)
    undefined = [*undefined_notes(pool, estimated, simulator.priors, simulator.budget.failures)]
    if not simulator.priors:
        return table, [*undefined, *too_many]
    peaks = [] if simulator.goal.walks else posterior.peaks_of(estimated)
    peak_tables = [(share, _table(simulator, peak, share * fitted.size)) for share, peak in peaks]
    if len(peaks) > 1:  # The median of all may lie between the peaks.
        table["estimate"] = peak_tables[0][1]["estimate"]
    ridges = diagnosis.ridges_of(list(simulator.priors), estimated, simulator.series)
    return table, [
        *undefined,
        *diagnosis.peak_notes(peak_tables),
        *(too_many or diagnosis.prior_notes(table, simulator.priors, estimated, ridges)),
        *diagnosis.ridge_notes(ridges),
    ]


def _chosen(simulator: Simulator, fitted: Fitted) -> tuple[Chosen, list[str]]:
    """Return the runs to continue, and the warnings about them."""
    pool, estimated = fitted.pool, fitted.estimated
    if not simulator.series:
        return Chosen(estimated, fitted.size), []
    draws = estimated._replace(scores=simulator.walks.latest(estimated.scores))
    parameters, mean = simulator.walks.latest(pool.scores), draws.weights @ draws.scores
    spread = np.sqrt(draws.weights @ np.square(draws.scores - mean)) + 1e-9
    chosen = choose_runs(pool, fitted.features, fitted.runs.states, (parameters - mean) / spread)
    names = [*simulator.priors, *map(LATEST.format, simulator.goal.walks)]
    return chosen, [*continuation_notes(chosen, names, parameters[chosen.kept.runs], draws)]


def _predicted(
    simulator: Simulator, fitted: Fitted, chosen: Chosen, whole: Sequence[ObservationModel]
) -> tuple[HoldOut, ...]:
    """Continue the chosen runs over the days that were held out."""
    runs = chosen.kept.runs[resample(chosen.kept.weights, HOLD_OUT_DRAWS)]
    scores, seeds = fitted.pool.scores[runs], fitted.pool.seeds[runs]
    workload = simulator.workload(scores, last_day_of(whole))
    values = values_at(simulator.priors, scores)
    outputs = simulate_round(
        workload, simulator.variables, seeds, simulator.workers, None, no_progress, simulator.budget
    )
    rng, found = np.random.default_rng(3), []
    for seen, observed in zip(simulator.series, whole, strict=True):
        curves = outputs[observed.goal.variable]
        require_the_same_past(curves, fitted.runs.observed_outputs[seen.goal.variable][runs])
        reports = observed.reports(observed.events(curves, values), values, rng)
        if len(seen.counts) < len(observed.counts):
            found.append(HoldOut(observed, len(seen.counts), reports))
    return tuple(found)


def _table(simulator: Simulator, estimated: posterior.Posterior, size: float) -> pd.DataFrame:
    scores = posterior.quantiles(estimated, np.array(MEDIAN_AND_95), size)
    rows = [
        (name, *ends.astype(float)) for name, ends in values_at(simulator.priors, scores).items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high"])
