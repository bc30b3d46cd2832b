"""A result as a tidy table, a stretch of rows at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result
from seirsweep.common.errors import InputError, unknown
from seirsweep.store.tiles import slab_shape, slabs

ROWS_AT_ONCE = 200_000


def tidy_variables(result: Result, names: Sequence[str] | None) -> list[str]:
    """They must share their dimensions, or a table of them would repeat values."""
    dataset = result.dataset
    known = [str(name) for name in dataset.data_vars]
    names = names or result.outputs or result.single_numbers
    names = [result.variable_of(n) if result.variable_of(n) in known else n for n in names]
    names = list(dict.fromkeys(names))
    if not names:
        raise InputError(f"name what to export with --variable: {', '.join(known)}.")
    for name in names:
        if name not in known:
            raise unknown("variable", name, known)
        if dataset[name].dims != dataset[names[0]].dims:
            raise InputError(
                f"{name} and {names[0]} have different dimensions, so one table would repeat "
                "values. Export them separately."
            )
    return names


def tidy_rows(result: Result, names: Sequence[str]) -> Iterator[pd.DataFrame]:
    """In the order of the dimensions. The columns are their labels, then the variables."""
    first = result.dataset[names[0]]
    labels = [
        (str(name), position, coordinate.values)
        for position, dim in enumerate(first.dims)
        for name, coordinate in sorted(first.coords.items(), key=lambda item: item[0] != dim)
        if coordinate.dims == (dim,)
    ]
    for box, _ in slabs(first.shape, slab_shape(first.shape, ROWS_AT_ONCE)):
        shape = [part.stop - part.start for part in box]
        index = np.indices(shape).reshape(len(shape), math.prod(shape))
        columns = {name: values[box[axis]][index[axis]] for name, axis, values in labels}
        columns |= {name: result.dataset[name].variable[box].values.ravel() for name in names}
        yield pd.DataFrame(columns)
