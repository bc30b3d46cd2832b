"""The figures by which a model's outbreak is compared with a real one, counted in traced runs."""

import enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.common.ratio import Estimate, Ratio, doubling_days
from seirsweep.common.units import counted
from seirsweep.single_run.transmissions import NOBODY, Transmissions

EARLY_SHARE = 0.03  # Until this share of the people has caught it, nearly all are susceptible.
DEPLETED_SHARE = 0.1  # Beyond this share, growth is clearly slower than in a large population.
# Cases count up to the last day of infection that leaves so few of them unfinished. To leave out
# the unfinished ones alone would favour short illnesses.
UNFINISHED_SHARE = 0.02
WEEK = 7  # Counts are compared with those of a week later, so weekends have no effect.
MIN_CASES, MIN_RUNS_FOR_AN_ERROR = 20, 5
UNKNOWN = Estimate(np.nan, np.nan)
TOO_FEW = "Too few cases have ended. Take more people, days or seeds."


class Indicator(enum.Enum):
    DOUBLING = "days in which new infections double"
    REPRODUCTION = "R: the people whom an early case infects"
    GENERATION_INTERVAL = "generation interval (days)"
    BEFORE_SYMPTOMS = "transmission before symptoms, by cases who get them (%)"
    SILENT = "transmission by cases who never get symptoms (%)"
    HOUSEHOLD = "household secondary attack rate (%)"
    FINAL_SIZE = "people infected by the last day (%)"
    FATALITY = "infection fatality ratio (%)"


class Counted(NamedTuple):
    value: float
    error: float
    basis: str  # what was counted, or why nothing could be


class Incidence:
    """The infections that cases have caused, by run and day."""

    def __init__(self, new: Array, people: int) -> None:
        self.new, self._share_caught = new, new.mean(axis=0).cumsum() / people
        weekly = np.convolve(new.sum(axis=0), np.ones(WEEK))[: new.shape[1]]
        self._peak_day = int(weekly.argmax())  # It ends the week with the most infections.
        self.last_early_day = min(
            int(np.searchsorted(self._share_caught, EARLY_SHARE)), self._peak_day
        )

    def doubling(self, first: int) -> Counted:
        """Count from the day `first` to the end of the early phase, or for two weeks if longer."""
        last = max(self.last_early_day, first + 2 * WEEK - 1)
        if last > self._peak_day:
            return Counted(*UNKNOWN, "After the first generation, they don't grow for two weeks.")
        new = self.new[:, first : last + 1]
        earlier, later = new[:, :-WEEK].sum(axis=1), new[:, WEEK:].sum(axis=1)
        growth = Ratio(later, earlier)
        # Few runs give no standard error, so counts that vary by chance alone set a lower limit.
        noise = np.fmax(_over_runs(growth.times(1), len(new)).error, (1 + earlier.sum()) ** -0.5)
        if earlier.sum() < MIN_CASES or not growth.value > 1 + 2 * noise:
            return Counted(*UNKNOWN, f"They show no clear growth over days {first} to {last}.")
        basis = f"days {first} to {last}"
        if (share := self._share_caught[last]) > DEPLETED_SHARE:
            basis += f". By then {share:.0%} had caught it, so a larger population would be faster."
        return Counted(*_over_runs(doubling_days(growth, WEEK), len(new)), basis)


def _over_runs(estimate: Estimate, runs: int) -> Estimate:
    return estimate if runs >= MIN_RUNS_FOR_AN_ERROR else estimate._replace(error=np.nan)


class Growth:
    """The traced runs of one cell. A figure is left out if the record lacks its columns."""

    def __init__(self, record: Transmissions, seeds: Array, people: int) -> None:
        self._cases, self._days, self._people = record.linked(), record.days, people
        self._run, self._runs = pd.Index(seeds).get_indexer(self._cases.seed), len(seeds)
        self._source, self._day = self._cases.source.to_numpy(), self._cases.day.to_numpy()
        self._is_caught = self._source != NOBODY
        self._is_unfinished = self._cases.removal_day.to_numpy() > self._days
        new = np.zeros((len(seeds), self._days))
        np.add.at(new, (self._run[self._is_caught], self._day[self._is_caught]), 1)
        self._incidence = Incidence(new, people)
        self._is_early = self._day <= self._incidence.last_early_day

    def figures(self) -> dict[Indicator, Counted]:
        figures = {Indicator.DOUBLING: self._doubling(), **self._of_early_cases()}
        if "home" in self._cases:
            figures[Indicator.HOUSEHOLD] = self._household_attack_rate()
        figures[Indicator.FINAL_SIZE] = self._final_size()
        if "outcome" in self._cases:
            figures[Indicator.FATALITY] = self._fatality()
        return figures

    def by_week(self) -> pd.DataFrame:
        """Return R for the cases of each week, as far as they have ended."""
        is_counted = self._followed(self._is_caught, self._is_unfinished)
        offspring, week = self._per_case(1), self._day // WEEK
        rows = []
        for number in np.unique(week[is_counted]).tolist():
            own = offspring[is_counted & (week == number)]
            if len(own) >= MIN_CASES:
                rows.append((WEEK * number, len(own), *Ratio(own, np.ones(len(own))).times(1)))
        return pd.DataFrame(rows, columns=["from_day", "cases", "reproduction_number", "error"])

    def _per_case(self, values: Array | int) -> Array:
        """Add up a value over the infections that each case has caused."""
        weights = np.broadcast_to(values, self._day.shape)[self._is_caught]
        return np.bincount(self._source[self._is_caught], weights, len(self._day))

    def _followed(self, is_wanted: Array, is_open: Array, scale: Array | int = 1) -> Array:
        """Keep the cases up to the last day that leaves few open ones, beside their `scale`."""
        day, scale = self._day[is_wanted] + 1, np.broadcast_to(scale, is_wanted.shape)
        still_open, total = (np.bincount(day, own[is_wanted]).cumsum() for own in (is_open, scale))
        last = np.flatnonzero(still_open <= UNFINISHED_SHARE * total).max(initial=-1) - 1
        return np.asarray(is_wanted & (self._day <= last))

    def _basis(self, is_counted: Array, noun: str) -> str:
        return f"{counted(is_counted.sum(), noun)}, up to day {max(0, self._day[is_counted].max())}"

    def _doubling(self) -> Counted:
        # The first cases begin together, and are not typical, so their generation is left out.
        by_first_cases = self._day[self._is_caught & (self._day[self._source] == NOBODY)]
        mean_day = by_first_cases.mean() if len(by_first_cases) else -1
        return self._incidence.doubling(int(np.ceil(mean_day)) + 1)

    def _of_early_cases(self) -> dict[Indicator, Counted]:
        is_early = self._followed(self._is_caught & self._is_early, self._is_unfinished)
        offspring = self._per_case(1)
        intervals = self._per_case(self._day - self._day[self._source])
        parts = {
            Indicator.REPRODUCTION: (offspring, np.ones(len(offspring))),
            Indicator.GENERATION_INTERVAL: (intervals, offspring),
        }
        if "onset_day" in self._cases:
            onset = self._cases.onset_day.to_numpy()
            before = self._per_case(self._day < onset[self._source])
            parts[Indicator.BEFORE_SYMPTOMS] = 100 * before, offspring * (onset != NOBODY)
            parts[Indicator.SILENT] = 100 * offspring * (onset == NOBODY), offspring
        return {name: self._ratio(*own, is_early, "case") for name, own in parts.items()}

    def _ratio(self, above: Array, below: Array, is_counted: Array, noun: str) -> Counted:
        if np.count_nonzero(below[is_counted]) < MIN_CASES:
            return Counted(*UNKNOWN, TOO_FEW)
        ratio = Ratio(above[is_counted], below[is_counted])
        return Counted(*ratio.times(1), self._basis(is_counted, noun))

    def _household_attack_rate(self) -> Counted:
        """Count the housemates who catch it at home from a home's first case, or in its chain."""
        cases, rows = self._cases, np.arange(len(self._day))
        origin = np.where(cases.infected_at_home & self._is_caught, self._source, rows)
        while (origin != origin[origin]).any():
            origin = origin[origin]
        is_repeated = cases.sort_values("day", kind="stable").duplicated(["seed", "home"])
        is_first = ~is_repeated.sort_index().to_numpy() & (cases.housemates.to_numpy() > 0)
        is_open = np.bincount(origin, self._is_unfinished, len(rows)) > 0
        is_counted = self._followed(is_first & self._is_early, is_open)
        # With reinfections, a chain may reach a person twice.
        chains = pd.DataFrame({"origin": origin, "person": cases.person}).drop_duplicates()
        infected = np.bincount(chains.origin, minlength=len(rows)) - 1
        return self._ratio(100 * infected, cases.housemates.to_numpy(), is_counted, "home")

    def _final_size(self) -> Counted:
        is_first = ~self._cases.duplicated(["seed", "person"]).to_numpy()
        infected = np.bincount(self._run[is_first], minlength=self._runs)
        share = Ratio(infected, np.full(len(infected), self._people)).times(100)
        basis = f"{counted(len(infected), 'run')} of {counted(self._days, 'day')}"
        if self._is_unfinished.mean() > UNFINISHED_SHARE:
            basis += ". The outbreak is not over, so its final size is larger."
        return Counted(*_over_runs(share, self._runs), basis)

    def _fatality(self) -> Counted:
        has_died, is_open = (self._cases.outcome.to_numpy() == own for own in ("died", "open"))
        is_counted = self._followed(np.ones(len(has_died), bool), is_open, has_died)
        found = self._ratio(100 * has_died, np.ones(len(has_died)), is_counted, "case")
        if np.isnan(found.value):
            return found
        deaths = has_died[is_counted].sum()
        return Counted(
            found.value,
            found.error if deaths else np.nan,
            f"{counted(deaths, 'death')} in {found.basis}",
        )


def growth_table(figures: dict[Indicator, Counted]) -> pd.DataFrame:
    rows = [(indicator.value, *found) for indicator, found in figures.items()]
    return pd.DataFrame(rows, columns=["figure", "here", "error", "counted_from"])
