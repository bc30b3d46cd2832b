"""The [calibrate] table."""

import datetime
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from seirsweep.common.errors import InputError, at
from seirsweep.contract.dates import as_date
from seirsweep.contract.groups import read_group
from seirsweep.contract.input_files import located
from seirsweep.contract.model import Model
from seirsweep.contract.parameters import declarations
from seirsweep.contract.schedules import DAY
from seirsweep.contract.values import (
    PROBABILITY,
    choice,
    decimal,
    interval,
    is_list_of_pairs,
    plain,
    read_keys,
    real,
    whole,
)
from seirsweep.readers.cases.options import READER_OPTIONS
from seirsweep.sweep.parts import Declared, require_schedule
from seirsweep.sweep.tables.axes import table
from seirsweep.sweep.tables.priors import Prior, read_number_or_prior, read_prior, read_ranges
from seirsweep.sweep.walks import Walk

# These numbers turn a model's counts into reported counts. Each has a kind and a default.
OBSERVATION = {
    "reporting": (PROBABILITY, 1),
    "delay_days": (whole(0, 10_000), 0),
    "delay_sd_days": (real(0, 100), None),
    "first_day": (whole(0, 10_000), None),
    "dispersion": (real(0.001, 1e9), {"distribution": "lognormal", "mean": 30, "sd": 90}),
}
TYPE_WORDS = {
    str: "text in quotes",
    bool: "true or false",
    int: "a whole number",
    Mapping: '{ COLUMN = "VALUE" }',
}
SERIES_KEYS = ("variable", "against", "noise", *OBSERVATION, "file", *READER_OPTIONS)


class SeriesSettings(NamedTuple):
    """One observed series, and how it comes from the model."""

    name: str  # The main series has an empty name.
    variable: str
    against: str | None
    noise: str | None
    numbers: dict[str, float | Prior]  # These are the keys of OBSERVATION that apply.
    file: str | None
    reader: dict[str, Any]
    # If `reporting` is a schedule, these are its days, each with the key of its share in `numbers`.
    changes: tuple[tuple[int | datetime.date, str], ...] = ()

    @property
    def place(self) -> str:
        return f"[calibrate.series.{self.name}]" if self.name else "[calibrate]"

    @property
    def written(self) -> dict[str, Any]:
        keys = {"variable": self.variable, "against": self.against, "noise": self.noise}
        numbers = {key: getattr(number, "written", number) for key, number in self.numbers.items()}
        if self.changes:
            numbers["reporting"] = [
                [day if isinstance(day, int) else str(day), numbers.pop(key)]
                for day, key in self.changes
            ]
        every = {**keys, **numbers, "file": self.file, **self.reader}
        return {key: value for key, value in every.items() if value is not None}


class CalibrationSettings(NamedTuple):
    variable: str
    ranges: dict[str, list[Any]]  # These are the ends of the priors.
    against: str | None
    target: tuple[float, float] | None
    is_share: bool  # Whether the target is a share of the population.
    priors: Mapping[str, Prior] = {}  # They are for the model's parameters.
    series: tuple[SeriesSettings, ...] = ()  # The main series comes first.
    walks: Mapping[str, Walk] = {}  # by parameter

    def fixing(self, names: Collection[str]) -> "CalibrationSettings":
        priors = {name: prior for name, prior in self.priors.items() if name not in names}
        return self._replace(priors=priors, ranges={name: self.ranges[name] for name in priors})

    @property
    def written(self) -> dict[str, Any]:
        ranges = {name: prior.written for name, prior in self.priors.items()}
        ends = [f"{100 * end:g}%" if self.is_share else end for end in self.target or ()]
        further = {series.name: series.written for series in self.series if series.name}
        main = next((series.written for series in self.series if not series.name), {})
        walks = {name: walk._asdict() for name, walk in self.walks.items()}
        tables = {"target": ends, "ranges": ranges, "walks": walks, "series": further}
        return {"variable": self.variable, **main, **{k: v for k, v in tables.items() if v}}


def read_calibration_settings(
    given: Any, model: Model[Any], declared: Declared
) -> CalibrationSettings:
    given = table(given, (*SERIES_KEYS, "ranges", "walks", "target", "series"))
    series = [_read_series("", given, model)]
    with at("series"):
        for name, keys in table(given.get("series", {}), None).items():
            if not (isinstance(name, str) and name.isidentifier()):
                raise InputError(f"{name!r} can't name a series. Use letters, digits and _.")
            with at(name):
                if missing := {"file", "variable"} - table(keys, SERIES_KEYS).keys():
                    raise InputError(f"{min(missing)} is missing. A further series needs it.")
                series.append(_read_series(name, keys, model))
    with at("ranges"):
        priors = read_ranges(given["ranges"], declared, read_prior) if "ranges" in given else {}
        if "days" in priors:
            raise InputError("days can't be calibrated. Remove it.")
    with at("walks"):
        walks = read_walks(given.get("walks", {}), declarations(model.parameters))
    with at("target"):
        ends = plain(given.get("target"))
        target = interval(real(-1e15, 1e15)).read(ends) if "target" in given else None
        if isinstance(ends, list) and len({"%" in str(e) for e in ends if decimal(e)}) > 1:
            raise InputError(f"{ends} mixes a share and a count. Give both ends in the same way.")
    ranges = {name: prior.ends for name, prior in priors.items()}
    is_share = "%" in str(given.get("target"))
    return CalibrationSettings(
        series[0].variable, ranges, series[0].against, target, is_share, priors, (*series,), walks
    )


def read_walks(given: Any, declared: Declared) -> dict[str, Walk]:
    walks = {}
    for name, walk in table(given, declared, "parameter").items():
        with at(name):
            require_schedule(declared[name])
            walks[name] = Walk.read(walk)
    return walks


def _read_variable(given: Any, model: Model[Any]) -> str:
    """Return an output's name, with the labels of one group if it has further dimensions."""
    dims = {output.name: output.dims for output in model.outputs}
    if given is None:
        plainest = min(model.outputs, key=lambda output: (bool(output.dims), not output.daily))
        given = "total_infected" if dims.get("total_infected") == {} else plainest.name
    name, bracket, labels = str(given).partition("[")
    name = choice(*dims).read(name)
    if any(map(callable, dims[name].values())):  # Its labels are known only with the cells.
        return f"{name}{bracket}{labels}"
    return read_group(f"{name}{bracket}{labels}", dims).name


def _read_reporting(
    given: Any,
) -> tuple[tuple[tuple[int | datetime.date, str], ...], dict[str, float | Prior]]:
    """Return the changes, if it is a schedule, and the shares by their keys."""
    kind, default = OBSERVATION["reporting"]
    given = default if given is None else plain(given)
    if not (isinstance(given, list) and any(isinstance(item, list) for item in given)):
        given = [[0, given]]
    if not is_list_of_pairs(given):
        raise InputError("give a share, a prior [low, high], or a schedule [[day, share], ...].")
    days = [as_date(day) or DAY.read(day) for day, _ in given]
    if isinstance(days[0], int) and days[0] != 0:
        raise InputError(f"the schedule begins on day {days[0]}. Begin with [0, share].")
    for kind_of_day in (int, datetime.date):
        alike: list[Any] = [day for day in days if isinstance(day, kind_of_day)]
        if alike != sorted(set(alike)):
            raise InputError(f"the days {', '.join(map(str, days))} don't rise. Put them in order.")
    changes = tuple((day, f"reporting@{day}") for day in days) if days != [0] else ()
    keys = [key for _, key in changes] or ["reporting"]
    shares = [read_number_or_prior(share, kind) for _, share in given]
    if all(share == 0 for share in shares):
        raise InputError("with 0, nothing would be reported. Give a share above 0.")
    return changes, dict(zip(keys, shares, strict=True))


def _read_series(name: str, given: Mapping[str, Any], model: Model[Any]) -> SeriesSettings:
    kinds = {
        "against": choice("new", "cumulative", "level"),
        "noise": choice("poisson", "negative_binomial"),
    }
    with at("variable"):
        variable = _read_variable(given.get("variable"), model)
    words = read_keys(given, kinds)
    against, noise = words.get("against"), words.get("noise")
    has_dispersion = noise == "negative_binomial"
    if "dispersion" in given and not has_dispersion:
        raise InputError('dispersion has no effect without noise = "negative_binomial". Add that.')
    with at("reporting"):
        changes, numbers = _read_reporting(given.get("reporting"))
    for key, (kind, default) in OBSERVATION.items():
        value = given.get(key, default)
        if key != "reporting" and value is not None and (key != "dispersion" or has_dispersion):
            with at(key):
                numbers[key] = read_number_or_prior(value, kind)
    if numbers.get("delay_sd_days") == 0:
        del numbers["delay_sd_days"]
    if "delay_sd_days" in numbers and not numbers.get("delay_days"):
        raise InputError(
            "delay_sd_days spreads the reports around delay_days, which is 0. Give the mean delay."
        )
    reader = {key: given[key] for key in READER_OPTIONS if key in given}
    for key, value in reader.items():
        if not isinstance(value, value_type := READER_OPTIONS[key].value_type):
            raise InputError(f"{key}: give {TYPE_WORDS[value_type]}.")
        if "file" not in given:
            raise InputError(f"{key} says how to read a file, but the key file is missing.")
    if "where" in reader:
        reader["where"] = {str(column): str(text) for column, text in reader["where"].items()}
    with at("file"):
        file = str(located(given["file"]).resolve()) if "file" in given else None
    return SeriesSettings(name, variable, against, noise, numbers, file, reader, changes)
