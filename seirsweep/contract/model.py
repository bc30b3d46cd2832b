"""What a model gives the engine: parameters, outputs, and a function for a batch of runs."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.contract.cells import Cells, P
from seirsweep.contract.parameters import Parameters


@dataclass(frozen=True)
class Output:
    """A series with one record a day, or without `daily`, one record a run.

    `dims` maps any further dimensions to their labels, or to a function that finds them from cells.
    """

    name: str
    long_name: str
    units: str = "persons"
    dtype: str = "int32"
    dims: Mapping[str, Any] = field(default_factory=dict)
    on_request: bool = False
    daily: bool = True


def described(long_name: str, units: str = "1", **more: Any) -> dict[str, Any]:
    """A variable's attributes."""
    return {"long_name": long_name, "units": units, **more}


def flags(meanings: Sequence[str]) -> dict[str, Any]:
    """The attributes of a variable whose values stand for words."""
    return {
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }


COMPARTMENTS = (
    Output("susceptible", "susceptible (S)"),
    Output("exposed", "exposed (E)"),
    Output("infectious", "infectious (I)"),
    Output("recovered", "recovered (R)"),
    Output("dead", "dead (D)"),
)
COMPARTMENT_NAMES = tuple(output.name for output in COMPARTMENTS)
SEIR_OUTPUTS = (*COMPARTMENTS, Output("total_infected", "total infected"))


@dataclass(frozen=True)
class Batch(Generic[P]):
    """Every cell is to be run with every seed, for the same number of days."""

    cells: Cells[P]
    seeds: Array
    days: int
    engine: str
    variables: Collection[str]

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of each output: cell, seed and day. Day 0 is the initial state."""
        return len(self.cells), len(self.seeds), self.days + 1

    def shape_of(self, output: Output) -> tuple[int, ...]:
        """With the output's further dimensions."""
        return (*self.shape[: 3 if output.daily else 2], *map(len, output.dims.values()))


class Periods(NamedTuple):
    """Days in E and in I, each a number or one number a cell. Variances serve the staged fit."""

    incubation_mean: Any
    infectious_mean: Any
    incubation_variance: Any = None
    infectious_variance: Any = None


class Cost(NamedTuple):
    """A rough guess for the dearest cell. It sizes chunks and guards memory."""

    seconds_per_run: float = 0.01
    bytes_per_worker: float = 0


@dataclass(frozen=True, kw_only=True)
class Model(Generic[P]):
    """`simulate` returns, for each of a batch's variables, an array of the batch's shape.

    A run may depend on its cell and its seed alone. Several threads call `simulate` at once.
    """

    name: str
    parameters: type[P]
    outputs: Sequence[Output]
    simulate: Callable[[Batch[P]], Mapping[str, Array]]
    version: int = 1  # raise it with any change to the counts
    summary: str = ""
    engines: Sequence[str] = ("default",)  # all must give the same counts; the first is the default
    # Raises InputError for values that are wrong only together.
    check: Callable[[Cells[P]], None] | None = None
    # By parameter, the cells in which it can't affect the given outputs.
    ignored: Callable[[Cells[P], Collection[str]], Mapping[str, Array]] | None = None
    # With these and the five compartments among its outputs, a model gets ODE fits.
    periods: Callable[[Cells[P]], Periods] | None = None
    cost: Callable[[Cells[P], str], Cost] | None = None
    # For a batch of one run: its transmission record, as the columns of `Transmissions.table`.
    trace: Callable[[Batch[P]], Mapping[str, Array]] | None = None
    # For a batch of one run, and some of its days: a dataset of its agents.
    watch: Callable[[Batch[P], Array], Any] | None = None


def check_contract(model: Model[Any]) -> None:
    if not (isinstance(model.parameters, type) and issubclass(model.parameters, Parameters)):
        raise InputError("its parameters must be a subclass of seirsweep.Parameters.")
    if not model.outputs or not all(isinstance(output, Output) for output in model.outputs):
        raise InputError("its outputs must be a list of seirsweep.Output.")
    names = ["seed", "day", "scenario", "sample", "compartment", *model.parameters.model_fields]
    names += [*{dim for output in model.outputs for dim in output.dims}]
    for name in (names := [*names, *(output.name for output in model.outputs)]):
        if names.count(name) > 1:
            raise InputError(f'"{name}" names two things in the result. Rename one.')
        if not name.isidentifier() or name.startswith("ode_"):
            raise InputError(f'"{name}" must be letters, digits and _, and not begin with "ode_".')
    for output in model.outputs:
        if not re.fullmatch("u?int(8|16|32|64)?|float(32|64)?", str(output.dtype)):
            raise InputError(
                f'the dtype of "{output.name}" must be one such as "int32" or "float64".'
            )
