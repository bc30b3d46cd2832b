"""Averaging a result over some of its axes, seed by seed, so that the averages get intervals."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from seirsweep.analysis.intervals import Interval, statistics_of
from seirsweep.analysis.missing import filled_in, mean_of_finite
from seirsweep.analysis.result import Measure, Result, last_day
from seirsweep.analysis.statistics import moments
from seirsweep.common.arrays import Array
from seirsweep.common.machine import require_memory


def averaged(result: Result, name: str, measure: Measure, axes: Sequence[str]) -> Result:
    """Return a result with one number for each run, averaged over all axes but these."""
    shape = [result.dataset.sizes[axis] for axis in axes]
    index = np.indices(result.shape).reshape(-1, result.cells)[[*map(result.grid.index, axes)]]
    rows = np.ravel_multi_index(tuple(index), shape) if axes else np.zeros(result.cells, int)
    sums = np.zeros((rows.max() + 1, result.seeds))
    for cells, seeds, values in result.tiles(name):
        np.add.at(sums[:, seeds], rows[cells], measure(values))
    means = sums * len(sums) / result.cells
    if not np.isfinite(means).all():
        runs = all_measured(result, name, measure)
        for row in np.flatnonzero(~np.isfinite(means).all(axis=1)):
            of_row = runs[rows == row]
            means[row] = mean_of_finite(filled_in(of_row), 0)
            means[row, ~np.isfinite(of_row).any(axis=0)] = np.nan
    return with_runs(result, name, means.reshape(*shape, -1), axes)


def all_measured(result: Result, name: str, measure: Measure) -> Array:
    """Return values[cell, seed]."""
    require_memory(32 * result.cells * result.seeds, "this", "Select fewer seeds or cells")
    values = np.empty((result.cells, result.seeds))
    for tile in result.tiles(name):
        values[tile.cells, tile.seeds] = measure(tile.values)
    return values


def with_runs(result: Result, name: str, values: Array, axes: Sequence[str]) -> Result:
    """Return a result with these axes, whose only output has these values[..., seed]."""
    labels = result.dataset.drop_vars(list(result.dataset.data_vars))
    labels = labels.drop_dims(set(result.grid) - set(axes))
    attrs = {"runs_dtype": "int64" if result.are_counts(name) else "float64"}
    dataset = labels.assign({name: xr.Variable((*axes, "seed"), values, attrs)})
    return Result(dataset, result.name, source=result.source or result)


def means_along(result: Result, name: str, axes: Sequence[str], kept: Array) -> Interval:
    """Return the last day's means over these axes. Averages of summaries get no intervals."""
    shape, order = result.shape, [result.grid.index(axis) for axis in axes]
    sizes = [shape[position] for position in order]
    if np.prod(sizes) == result.cells:
        means = statistics_of(result, name, last_day, kept).mean()
    elif result.has_runs:
        means = statistics_of(averaged(result, name, last_day, axes), name, last_day, kept).mean()
        return Interval(*(values.reshape(sizes) for values in means))
    else:
        means = Interval(moments(result, name).mean, *np.full((2, result.cells), np.nan))
    cubes = (np.moveaxis(values.reshape(shape), order, range(len(axes))) for values in means)
    return Interval(*(cube.mean(axis=tuple(range(len(axes), cube.ndim))) for cube in cubes))
