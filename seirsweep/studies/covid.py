"""The bundled model `covid` beside published figures. Run this module to repeat its fit."""

import functools

import numpy as np

from seirsweep.analysis.result import Result
from seirsweep.common.arrays import Array
from seirsweep.model_files import content_digest
from seirsweep.models import bundled_files, bundled_model
from seirsweep.pages.report import Report
from seirsweep.readers.toml import read_toml_text
from seirsweep.running.run import run
from seirsweep.single_run.growth import Growth, Incidence, Indicator, growth_table
from seirsweep.single_run.trace_and_watch import trace

DOUBLING_DAYS, PEOPLE = 4, 100_000
FITTING_SEEDS, CHECKING_SEEDS = np.arange(1000, 1100), np.arange(20)
TRIED = np.linspace(0.08, 0.1, 5)
# The first generation is over on the first of these days, and the early growth on the second.
FIRST_DAY, DAYS_FOR_FITTING = 6, 35
PUBLISHED = {
    Indicator.DOUBLING: "about 4; FITTED",
    Indicator.REPRODUCTION: "2.4 (Ferguson), 2.6 (Kucharski)",
    Indicator.GENERATION_INTERVAL: "5.5 (OpenABM)",
    Indicator.BEFORE_SYMPTOMS: "44 (Davies), 47 (Ferretti)",
    Indicator.SILENT: "",
    Indicator.HOUSEHOLD: "16.6 (Madewell), 20 (Kucharski)",
    Indicator.FINAL_SIZE: "81 (Ferguson, at R = 2.4)",
    Indicator.FATALITY: "0.9 (Ferguson)",
}
ABOUT_THE_PUBLISHED = (
    "The published figures are for early 2020 without measures, so they hold for the model's "
    "defaults. Only the doubling time is fitted."
)


def is_the_model_of(result: Result) -> bool:
    """A user's own model may have the same name, so the content decides."""
    return bool(result.sweep.get("model_file", {}).get("sha256") == _bundled_digest())


@functools.cache
def _bundled_digest() -> str:
    return content_digest(read_toml_text(bundled_files()["covid"]))


def has_the_bundled_setting(report: Report) -> bool:
    """The size and the days of a study's town don't matter."""
    free = {"population", "population_seed", "first_cases", "days"}
    return is_the_model_of(report.result) and set(report.departures) <= free


def distancing_in_words(distancing: float) -> str:
    return f"{distancing:.0%} distancing" if distancing else "no distancing"


def fitted_transmission() -> float:
    """Interpolate between the doubling times of a grid."""
    sweep = {
        "model": bundled_model("covid").read_as,
        "parameters": {"population": PEOPLE, "days": DAYS_FOR_FITTING},
        "sweep": {"transmission": TRIED.tolist()},
        "output": {"variables": ["new_infected"]},
    }
    # A record has the infections of the day before.
    new = run(sweep, seeds=FITTING_SEEDS, progress=False).new_infected.values[..., 1:]
    days = [Incidence(own, PEOPLE).doubling(FIRST_DAY).value for own in new]
    return float(np.polyval(np.polyfit(np.reciprocal(days), TRIED, 1), 1 / DOUBLING_DAYS))


def growth_by_default(seeds: Array) -> Growth:
    return Growth(trace({"model": bundled_model("covid").read_as}, seeds=seeds), seeds, PEOPLE)


if __name__ == "__main__":
    print(f"The fit gives transmission = {fitted_transmission():.3f}.")
    print("With the file's own value, and other seeds:")
    checked = growth_by_default(CHECKING_SEEDS)
    found = checked.figures()
    table = growth_table(found).assign(published=[PUBLISHED[indicator] for indicator in found])
    print(table.round(2).to_string(index=False))
    print(checked.by_week().round(2).to_string(index=False))
