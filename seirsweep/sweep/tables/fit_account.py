"""The account of a fit that a result carries for its page: the data, the estimates and the band.

It goes from the posterior's file into the table `fit` of a stored sweep. Older files hold less.
"""

import contextlib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.csv_output import readable
from seirsweep.readers.toml import as_typed
from seirsweep.sweep.tables.priors import Prior
from seirsweep.sweep.weights import MEDIAN_AND_95

if TYPE_CHECKING:
    from seirsweep.readers.parameters.netcdf import Draws

ATTRIBUTE = "account"
Entry = TypeVar("Entry")


class FittedParameter(NamedTuple):
    name: str
    median: float
    low: float
    high: float
    prior: str = ""
    is_percent: bool = False

    @classmethod
    def of_draws(cls, name: str, draws: Any, prior: str = "") -> "FittedParameter":
        median, low, high = np.quantile(draws, MEDIAN_AND_95).tolist()
        return cls(name, median, low, high, prior)

    def text_of(self, value: float) -> str:
        return f"{readable(100 * value, 3)}%" if self.is_percent else readable(value, 3)


class FittedSeries(NamedTuple):
    name: str
    file: str  # It has no folder, and is empty if the counts came from Python.
    kind: str  # "new", "cumulative" or "level"; it is empty if an older file doesn't say
    dates: Array
    counts: Array
    band: Array  # [share, date]: the median and the 95% band of the reports that the fit gives


class FitAccount(NamedTuple):
    series: list[FittedSeries]
    estimates: list[FittedParameter]
    predictions: list[str]  # how well days that were held out were predicted
    is_synthetic: bool
    walks: list[str]  # These parameters change over time, so an estimate is only their first value.


def account_attribute(
    table: Iterable[Any], priors: Mapping[str, Prior], kinds: Mapping[str, str]
) -> dict[str, str]:
    """Return what a posterior's draws don't tell: the printed estimates, and each series' kind."""
    estimates = []
    for name, *values in table:
        prior = [str(priors[name]), priors[name].is_percent] if name in priors else []
        estimates.append([name, *map(float, values), *prior])
    return {ATTRIBUTE: json.dumps({"estimates": estimates, "kinds": kinds})}


def _summarised_names(stored: "Draws") -> list[str]:
    """Return the variables that a page lists, if the file lacks the printed estimates."""
    return [name for name, draws in stored.draws.items() if draws.ndim == 1]


def written_account(stored: "Draws", calibrate: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys `series`, `estimates` and `walks` of the table `fit`."""
    told: Mapping[str, Any] = {}
    with contextlib.suppress(ValueError):
        told = json.loads(stored.attrs.get(ATTRIBUTE, "{}"))
    further = calibrate.get("series", {})
    priors = {f"{name}_{key}": v for name, keys in further.items() for key, v in keys.items()}
    priors |= {**calibrate, **calibrate.get("ranges", {})}
    estimates = _readable(lambda row: FittedParameter(*row), told.get("estimates")) or [
        FittedParameter.of_draws(
            name, stored.draws[name], as_typed(priors.get(name, "")).strip('"')
        )
        for name in _summarised_names(stored)
    ]
    series = []
    for name, observed in stored.series.items():
        keys = further.get(name, calibrate)
        series.append(
            {
                "name": name,
                "file": PureWindowsPath(keys.get("file", "")).name,  # It knows both slashes.
                "kind": told.get("kinds", {}).get(name, keys.get("against", "")),
                "dates": " ".join(np.datetime_as_string(observed.dates, "D")),
                "counts": _line(observed.counts),
                "band": [*map(_line, np.nanquantile(observed.predicted, MEDIAN_AND_95, axis=0))],
            }
        )
    return {
        "series": series,
        "estimates": [estimate._asdict() for estimate in estimates],
        "walks": [*calibrate.get("walks", ())],
    }


def _line(values: Array) -> str:
    """A series is one line, to keep the stored sweep short."""
    return " ".join(f"{value:.10g}" for value in values)


def account_of(sweep: Mapping[str, Any]) -> FitAccount | None:
    """Return None unless the sweep is over a posterior. Without estimates, its draws give them."""
    if not (sample := sweep.get("sample", {})).get("posterior"):
        return None
    fit = sample.get("fit", {})
    estimates = _readable(_read_estimate, fit.get("estimates")) or _readable(
        lambda pair: FittedParameter.of_draws(*pair),
        [pair for pair in sample.get("values", {}).items() if np.isscalar(pair[1][0])],
    )
    series = _readable(_read_series, fit.get("series"))
    predictions, walks = (_readable(str, fit.get(key)) for key in ("predictions", "walks"))
    return FitAccount(series, estimates, predictions, bool(fit.get("synthetic")), walks)


def _readable(read: Callable[[Any], Entry], entries: Any) -> list[Entry]:
    """A user may have edited the table, which changes no run. So a page just leaves that out."""
    found = []
    for entry in entries if isinstance(entries, list) else ():
        with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
            found.append(read(entry))
    return found


def _read_estimate(entry: Mapping[str, Any]) -> FittedParameter:
    median, low, high = (float(entry[key]) for key in ("median", "low", "high"))
    return FittedParameter(
        str(entry["name"]), median, low, high, str(entry["prior"]), entry["is_percent"]
    )


def _read_series(entry: Mapping[str, Any]) -> FittedSeries:
    dates = np.array(entry["dates"].split(), "datetime64[D]")
    lines = np.array([line.split() for line in (entry["counts"], *entry["band"])], float)
    if not len(dates) or lines.shape != (1 + len(MEDIAN_AND_95), len(dates)):
        raise ValueError
    name, file, kind = (str(entry[key]) for key in ("name", "file", "kind"))
    return FittedSeries(name, file, kind, dates, lines[0], lines[1:])
