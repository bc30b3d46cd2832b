"""The runs that a conditioned sweep continues: each draw's own seed, and its observed past."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.csv_output import readable
from seirsweep.common.errors import InputError, at
from seirsweep.contract.groups import read_group
from seirsweep.contract.model import Output
from seirsweep.contract.values import SEED, plain

RUN_SEED = "run_seed"  # This coordinate of a result has each draw's seed.
KEEP_THE_PAST = "Let each measure begin after the data end, or fit the model with it."


def written_runs(seeds: Array, past: Mapping[str, Array]) -> dict[str, Any]:
    """Return the table `runs` of a stored sweep. A curve is one line, to keep that short."""

    def line(curve: Array) -> str:
        length = np.flatnonzero(~np.isnan(curve)).max(initial=0) + 1
        return " ".join(f"{value:.12g}" for value in curve[:length])

    return {
        "seeds": seeds.tolist(),
        "past": {n: [*map(line, curves)] for n, curves in past.items()},
    }


class ContinuedRuns(NamedTuple):
    seeds: Array  # by draw
    past: Mapping[str, Array]  # by output: [draw, day], with NaN after the last observed day
    stride: int  # how many cells in a row of the flattened grid have the same draw

    @classmethod
    def read(cls, runs: Any, draws: int, stride: int) -> "ContinuedRuns":
        try:
            with at("runs"):
                seeds = np.array([SEED.read(seed) for seed in plain(runs["seeds"])])
            past = {name: _padded(lines) for name, lines in runs["past"].items()}
        except (AttributeError, KeyError, TypeError, ValueError):
            past = {}
        if not past or {len(seeds), *map(len, past.values())} != {draws}:
            raise InputError("[sample]: its table `runs` is damaged. Name the posterior as `file`.")
        return cls(seeds, past, stride)

    @property
    def last_day(self) -> int:
        return max(curves.shape[1] for curves in self.past.values()) - 1

    def past_of(self, draw: int) -> dict[str, Array]:
        return {name: curves[draw] for name, curves in self.past.items()}

    def draws_of(self, positions: Array) -> Array:
        return np.asarray(positions // self.stride % len(self.seeds))


def own_seed_text(continued: ContinuedRuns | None, position: int) -> str:
    """Return what follows a cell's description, so that a user can repeat its run."""
    if not continued:
        return ""
    return f", {RUN_SEED} = {continued.seeds[continued.draws_of(np.array(position))]}"


def _padded(lines: Sequence[str]) -> Array:
    curves = [np.array(line.split(), float) for line in lines]
    padded = np.full((len(curves), max(map(len, curves))), np.nan)
    for row, curve in zip(padded, curves, strict=True):
        row[: len(curve)] = curve
    return padded


def outputs_among(outputs: Sequence[Output], variables: Collection[str]) -> tuple[Output, ...]:
    """Return the outputs that these variables name, as a whole or by one of their groups."""
    names = {variable.partition("[")[0] for variable in variables}
    return tuple(output for output in outputs if output.name in names)


def observed_in(
    run: Mapping[str, Array], variables: Collection[str], outputs: Sequence[Output]
) -> dict[str, Array]:
    """Return one run's values of each observed variable, which may be one group of an output."""
    observed = {name: run[name] for name in variables if name in run}
    for name in variables:
        if name not in run and name.partition("[")[0] in run:
            group = read_group(name, {output.name: output.dims for output in outputs})
            observed[name] = group.of(run[group.output])
    return observed


def leaves_the_past(now: Array, before: Array) -> Array:
    """Mark the values that differ from the fit's. Where the fit has NaN, any value will do."""
    return np.asarray(~np.isnan(before) & ~np.isclose(now, before, rtol=1e-9, atol=0))


def rewritten(series: Mapping[str, Array], past: Mapping[str, Array]) -> str:
    """Say where one run's series leave its observed past, or return "" if they don't."""
    for name in past.keys() & series.keys():
        now = np.atleast_1d(series[name])[: len(past[name])]
        before = past[name][: len(now)]
        days = np.flatnonzero(leaves_the_past(now, before))
        if len(days):
            day = days[np.nan_to_num(np.abs(now - before)[days], nan=np.inf).argmax()]
            when = f" on day {day}" if np.ndim(series[name]) else ""
            values = (readable(float(values[day]), 6) or "NaN" for values in (now, before))
            return f"{name} is {next(values)}{when}, where the fit had {next(values)}"
    return ""
