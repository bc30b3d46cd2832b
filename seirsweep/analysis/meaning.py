"""What an output means, and the numbers of people and first cases. No other module guesses that.

A declaration always wins. Without one, the numbers decide before the name, and a note says so.
"""

import re
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from seirsweep.analysis.result import Result
from seirsweep.analysis.statistics import mean_over_seeds
from seirsweep.common.arrays import Array
from seirsweep.common.notes import Note
from seirsweep.contract.model import Output
from seirsweep.store.meaning import ATTRIBUTE, stored_headcounts

T = TypeVar("T")
NAMES_OF_KINDS = {
    "new": re.compile(r"(new|newly|daily)_"),
    "cumulative": re.compile(r"(total|cumulative|cum)_|dead|recovered|cured"),
}
CASES = re.compile(r"((new|newly|daily|total|cumulative|cum)_)?(cases|infected|infections)(\[.*)?")
OCCUPANCY = re.compile("bed|hospital|icu|ward", re.IGNORECASE)
CAPACITY = re.compile("beds|capacity", re.IGNORECASE)
CORRECTIONS = 0.05  # An output that is named as a total may lose this share of its rises.
MIN_ZIGZAGS, MIN_SHARE_OF_ZIGZAGS = 5, 0.1
POPULATION_OUTPUTS = ("total_infected", "susceptible", "healthy")
FIRST_CASES_LINE = "seirsweep.as_model(function, first_cases={})"
POPULATION_LINE = "seirsweep.as_model(function, population=50_000)"


class Decided(NamedTuple, Generic[T]):
    value: T
    notes: tuple[str, ...] = ()  # They say what was assumed.


def output_line(name: str, **fields: str) -> str:
    """Return the code that declares these fields of an output."""
    name = name.partition("[")[0]
    declared = ", ".join(f'{field}="{value}"' for field, value in fields.items())
    return f'seirsweep.Output("{name}", "{name.replace("_", " ")}", {declared})'


def _shape_of(curves: Iterable[Array]) -> dict[str, float]:
    """Add up what tells a running total from daily values, over arrays of [..., day]."""
    sums = dict.fromkeys(("rise", "fall", "steps", "zigzags", "runs", "levelled"), 0.0)
    for part in curves:
        values = np.where(np.isfinite(part), part, np.nan).reshape(-1, part.shape[-1])
        steps, level = np.diff(values.astype(float)), np.abs(values[:, 1:])
        steps[np.abs(steps) < 1e-6 * level] = 0  # This is the rounding of floats.
        bends, highest = np.diff(steps), np.fmax.reduce(steps, axis=1, initial=0)
        # Daily counts that are as noisy as Poisson's would often fall after so small a step.
        is_small = steps[:, 1:-1] < 4 * np.sqrt(level[:, 1:-1])
        sums["rise"] += steps[steps > 0].sum()
        sums["fall"] -= steps[steps < 0].sum()
        sums["steps"] += (steps > 0).sum()
        sums["zigzags"] += ((bends[:, :-1] > 1) & (bends[:, 1:] < -1) & is_small).sum()
        sums["runs"] += (highest > 0).sum()
        sums["levelled"] += (steps[:, -1:] < highest[:, None] / 2).sum()
    return sums


def decide_kind(
    name: str, declared: str | None, curves: Callable[[], Iterable[Array]]
) -> Decided[tuple[str, ...]]:
    """Return the kinds that an output may have, the likeliest first.

    `curves` gives its values on consecutive days, as arrays of [..., day]. It is called only if
    nothing is declared.
    """
    if declared:
        return Decided((declared,))
    named = next((kind for kind, names in NAMES_OF_KINDS.items() if names.match(name)), None)
    shape = _shape_of(curves())
    if shape["fall"] > CORRECTIONS * shape["rise"] * (named == "cumulative"):
        if named != "new":
            return Decided(("new", "level"))
        kind, reason = named, "it falls at times, and because of its name"
    elif shape["zigzags"] >= max(MIN_ZIGZAGS, MIN_SHARE_OF_ZIGZAGS * shape["steps"]):
        kind, reason = "cumulative", "it never falls"
    elif named:
        kind, reason = named, "of its name"
    elif shape["levelled"]:
        kind, reason = "cumulative", "it never falls"
    else:  # Steady growth may be of any kind. Values that never change are no total.
        return Decided(("new", "level", "cumulative")[: 3 if shape["rise"] else 2])
    is_as_reserved = (name, kind) == ("total_infected", "cumulative")
    return Decided((kind,), () if is_as_reserved else (assumed_kind(name, kind, reason),))


def assumed_kind(name: str, kind: str, reason: str) -> Note:
    words = "a running total" if kind == "cumulative" else "each day's new count"
    line = output_line(name, kind=kind)
    return Note(f"{name} is taken for {words}, because {reason}. To declare it: {line}.", "method")


def _first_record(result: Result, name: str) -> float:
    """Return the lowest cell's mean of an output on day 0.

    A declared output may begin later, with the first record that has any cases.
    """
    consecutive = int((result.days == np.arange(len(result.days)))[:-1].cumprod().sum())
    if not (days := consecutive if result.declared(name, "kind") else min(1, consecutive)):
        return 0

    def first(values: Array) -> Array:
        return np.take_along_axis(values, (values[..., :days] > 0).argmax(2)[..., None], 2)

    return float(np.fmin.reduce(mean_over_seeds(result, name, first), axis=None))


def decide_first_cases(result: Result) -> Decided[float]:
    """Return the fewest first cases of any cell, or 0 if the result doesn't tell."""
    if (declared := stored_headcounts(result.dataset, "first_cases")) is not None:
        return Decided(float(declared.min()))
    guesses = {}
    for name in sorted(filter(CASES.fullmatch, result.outputs), key="total_infected".__ne__):
        if (first := _first_record(result, name)) > 0:
            guesses[f"the first record of {name}"] = first
            break
    if {*map(type, values := result.parameter("initial_infected"))} == {int}:
        attrs, given = result.dataset.attrs, np.array(values)
        # The built-in town multiplies them by `scale`, which its older results don't declare.
        if attrs.get("model") == "commuter" and not {ATTRIBUTE, "model_code"} & attrs.keys():
            given *= [scale or 1 for scale in result.parameter("scale")]
        guesses["the parameter initial_infected"] = float(given.min())
    # A model file has no way to declare its first cases. Its total_infected records them.
    is_model_file = "model_file" in result.sweep
    keep = "To count them, keep total_infected from day 0 in [output]."
    if not guesses:
        advice = keep if is_model_file else f"If it has 100: {FIRST_CASES_LINE.format(100)}."
        text = f"The model doesn't declare its first cases, so few are assumed. {advice}"
        return Decided(0, (Note(text, "method"),))
    # The first record may include the immune, and too many first cases make intervals too narrow.
    source = min(guesses, key=guesses.__getitem__)
    count = f"{guesses[source]:.0f}"
    text = f"The number of first cases is taken to be {count}, from {source}."
    if "total_infected" not in result.outputs or not result.declared("total_infected", "kind"):
        text += (
            f" {keep}" if is_model_file else f" To declare it: {FIRST_CASES_LINE.format(count)}."
        )
    return Decided(guesses[source], (Note(text, "method"),))


def decide_population(outputs: Iterable[Output]) -> Decided[tuple[Output, ...]]:
    """Return the outputs whose sum on day 0 stands for an undeclared population, or none."""
    daily = {output.name: output for output in outputs if output.daily and not output.dims}
    infected, susceptible, healthy = map(daily.get, POPULATION_OUTPUTS)
    if infected and susceptible:  # These names are reserved, so nothing is assumed.
        return Decided((infected, susceptible))
    if infected and healthy:
        text = "The population is taken to be healthy plus total_infected on day 0."
        note = Note(f"{text} To declare it: {POPULATION_LINE}.", "method")
        return Decided((infected, healthy), (note,))
    return Decided(())


def _capacity(result: Result, name: str, parameter: str) -> Array:
    """Return each cell's number, or the highest of its schedule. It is NaN for anything else."""
    values = np.full(result.cells, np.nan)
    for cell, given in enumerate(result.parameter(parameter)):
        if (numbers := np.asarray(given, object)).ndim in (0, 2) and numbers.size:
            numbers = np.array(numbers[:, -1].tolist() if numbers.ndim else given)
            values[cell] = numbers.max() if numbers.dtype.kind in "iuf" else np.nan
    # A factor may leave a fraction, which a model that counts whole places gets rounded.
    return np.floor(values + 0.5) if result.are_counts(name) else values


def decide_caps(
    result: Result, name: str, highest: Callable[[], Array]
) -> dict[str, Decided[Array]]:
    """Return the parameters that cap an output, with their values. `highest` gives each cell's."""
    if declared := result.declared(name, "capped_by"):
        return {declared: Decided(_capacity(result, name, declared))}
    if result.declared(name, "kind") or not (result.has_runs and OCCUPANCY.search(name)):
        return {}
    caps = {}
    for parameter in filter(CAPACITY.search, result.parameter_names):
        if not (highest() > (capacity := _capacity(result, name, parameter))).any():
            line = output_line(name, kind="level", capped_by=parameter)
            text = (
                f"That is assumed, because it never exceeds `{parameter}`. To declare it: {line}."
            )
            caps[parameter] = Decided(capacity, (text,))
    return caps
