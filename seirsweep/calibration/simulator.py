"""A calibration's model, run at given scores and seen through its observation models."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seirsweep.analysis.meaning import POPULATION_LINE, decide_population
from seirsweep.calibration.chunks import FailureBudget, simulate_round
from seirsweep.calibration.observation_model import MAX_BINS, ObservationModel
from seirsweep.calibration.result import values_at
from seirsweep.calibration.walks import Walks
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.machine import require_memory
from seirsweep.common.progress import Advance, no_progress
from seirsweep.contract.model import headcounts
from seirsweep.scheduler.checkpoints.probes import same_model
from seirsweep.scheduler.failures import succeeded
from seirsweep.scheduler.task import Arrays
from seirsweep.scheduler.trials.measure import measure
from seirsweep.scheduler.workers import Workers
from seirsweep.scheduler.workload import NOT_MEASURED, Workload
from seirsweep.sweep import Sweep
from seirsweep.sweep.tables.axes import Axis
from seirsweep.sweep.tables.calibrate import CalibrationSettings

# This is far from any seed that could have made the series, and numpy.random.seed accepts it.
FIRST_SEED = 10**9
MIN_SEEDS, MIN_SEEDS_WITH_WALKS, MAX_SHARING = 1500, 600, 16
TRIAL_RUNS = 20


class SimulatedRuns(NamedTuple):
    curves: Array
    observed_outputs: Arrays
    reports: list[Array]  # by series
    seeds: Array
    log_likelihoods: Array
    states: Array  # what the true events say of each run's present state

    @classmethod
    def joined(cls, rounds: Sequence["SimulatedRuns"]) -> "SimulatedRuns":
        curves, outputs, reports, *others = zip(*rounds, strict=True)
        return cls(
            np.concatenate(curves),
            {name: np.concatenate([own[name] for own in outputs]) for name in outputs[0]},
            [*map(np.concatenate, zip(*reports, strict=True))],
            *map(np.concatenate, others),
        )


@dataclasses.dataclass
class Simulator:
    base: Sweep  # of one cell
    goal: CalibrationSettings
    series: Sequence[ObservationModel]  # none for a target
    runs: int
    workers: Workers
    folder: Path | None = None  # for checkpoints
    advance: Advance = no_progress

    def __post_init__(self) -> None:
        self.priors = dict(self.goal.priors)
        for observed in self.series:
            self.priors |= observed.priors
        self.walks = Walks(self.goal.walks, len(self.priors), self.base.days)
        self.next_seed, self.measurement = FIRST_SEED, NOT_MEASURED
        self.budget = FailureBudget(self.workers.tolerance, self.runs)
        self.variables = [one.goal.variable for one in self.series] or [self.goal.variable]
        self.parts_of_population, assumed = decide_population(self.base.model.outputs)
        is_assumed = self.goal.is_share and _declared_population(self.base) is None
        self.assumptions = assumed if is_assumed else ()

    def trial_curves(self) -> Array:
        """Return a few runs from the prior, whose shape tells the kind of an undeclared output."""
        scores = np.random.default_rng(0).normal(size=(TRIAL_RUNS, len(self.priors)))
        self.workers.fit_to(self.workload(scores))
        return self.simulate(scores, 1).curves

    @contextlib.contextmanager
    def started(self, first_round: int) -> Iterator[int]:
        """Measure the model, and check it against any checkpoints. Yield how many share a seed."""
        features = sum(len(observed.counts) + 12 * MAX_BINS for observed in self.series)
        needed = 32 * self.runs * (self.base.days + 1 + features)
        require_memory(needed, "keeping every curve", "Take fewer runs")
        size = first_round, self.walks.scores_until(self.base.days)
        workload = self.workload(np.random.default_rng(0).normal(size=size))
        self.workers.fit_to(workload)
        self.measurement = measure(workload, self.workers).measurement
        with contextlib.ExitStack() as stack:
            if self.folder:
                probed = dataclasses.replace(self.base, seeds=range(FIRST_SEED, FIRST_SEED + 3))
                base = Workload(probed, None, self.measurement)
                stack.enter_context(same_model(self.folder, base, self.workers, self.runs))
            if self.goal.is_share:
                self.goal = self._in_persons()
            yield self._sharing(workload, self.runs)

    def workload(self, scores: Array, days: int | None = None) -> Workload:
        values = values_at(self.priors, scores)
        settings = {name: prior.settings(values[name]) for name, prior in self.goal.priors.items()}
        settings |= self.walks.settings(scores) | ({"days": [days] * len(scores)} if days else {})
        axis = Axis("sample", len(scores), settings)
        sweep = dataclasses.replace(self.base, axes=(*self.base.axes, axis))
        if sweep.model.check:
            sweep.model.check(sweep.cells)
        return Workload(sweep, None, self.measurement)

    def simulate(
        self, scores: Array, sharing: int, series: Sequence[ObservationModel] | None = None
    ) -> SimulatedRuns:
        """By default, the runs are for all series, and as long as they need."""
        seeds = self.next_seed + np.arange(len(scores)) // sharing
        rng, self.next_seed = np.random.default_rng([2, self.next_seed]), int(seeds[-1]) + 1
        workload = self.workload(scores, last_day_of(series) if series else None)
        values = values_at(self.priors, scores)
        names = [*self.variables]
        people = _declared_population(workload.sweep) if self.goal.is_share else None
        if self.goal.is_share and people is None:
            names += [part.name for part in self.parts_of_population]
        outputs = simulate_round(
            workload, names, seeds, self.workers, self.folder, self.advance, self.budget
        )
        reports, log_likelihoods, states = [], np.zeros(len(scores)), [np.zeros((len(scores), 0))]
        for observed in series or self.series:
            events = observed.events(outputs[observed.goal.variable], values)
            reports.append(observed.reports(events, values, rng))
            log_likelihoods += observed.log_likelihoods(events, values)
            states.append(observed.present_state(events))
        curves = outputs[self.variables[0]]
        if self.goal.is_share:
            curves = curves / (self._population(outputs) if people is None else people)[:, None]
        observed_outputs = {name: outputs[name] for name in self.variables}
        return SimulatedRuns(
            curves, observed_outputs, reports, seeds, log_likelihoods, np.hstack(states)
        )

    def _sharing(self, workload: Workload, runs: int) -> int:
        """Return how many parameter sets share a seed, if the model says that this saves time.

        Sharing a seed adds no bias. It only lowers the effective sample size.
        """
        model, cells = self.base.model, workload.sweep.cells
        alone = model.cost(cells.take(np.zeros(1, int)), model.engines[0]) if model.cost else None
        saves_time = alone and workload.cost.seconds_per_run < alone.seconds_per_run / 2
        # Runs with other steps of a walk have little in common, even on one seed.
        seeds = MIN_SEEDS_WITH_WALKS if self.goal.walks else MIN_SEEDS
        return min(MAX_SHARING, max(1, runs // seeds)) if saves_time else 1

    def populations(self) -> Array:
        """Return the population at the far ends of the priors, or nothing if it doesn't show."""
        size = len(self.priors)
        corners = self.workload(6 * np.vstack([np.zeros(size), np.eye(size)]) - 3)
        if (declared := _declared_population(corners.sweep)) is not None:
            return declared
        if not self.parts_of_population:
            return np.array([])
        task = corners.task(np.arange(size + 1), np.zeros(1, int))
        settings = dataclasses.replace(task.output_settings, outputs=self.parts_of_population)
        outcome = self.workers.attempt(dataclasses.replace(task, output_settings=settings))
        return self._population(succeeded(outcome)).ravel()

    def _population(self, outputs: Arrays) -> Array:
        return np.asarray(sum(outputs[part.name][..., 0] for part in self.parts_of_population))

    def _in_persons(self) -> CalibrationSettings:
        """Turn a percentage target into persons, unless a free parameter changes the population."""
        if not (people := self.populations()).size:
            raise InputError(
                "target: a percentage needs the model's population. Give counts, or declare it, "
                f"as in {POPULATION_LINE}."
            )
        if np.ptp(people):
            return self.goal
        assert self.goal.target
        low, high = (float(share * people[0]) for share in self.goal.target)
        return self.goal._replace(target=(low, high), is_share=False)


def last_day_of(series: Sequence[ObservationModel]) -> int:
    return max(1, *(observed.last_model_day for observed in series))


def _declared_population(sweep: Sweep) -> Array | None:
    people = headcounts(sweep.model, "population", sweep.cells)
    return None if people is None or np.isnan(people).any() else people
