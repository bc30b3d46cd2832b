"""Model files: people, contacts, a disease and measures in TOML, as an ordinary `Model`."""

import functools
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.contract.cells import Cells
from seirsweep.contract.input_files import InputFile
from seirsweep.contract.model import COMPARTMENT_NAMES, Batch, Cost, Model, Periods
from seirsweep.model_files.reading.definition import Definition
from seirsweep.model_files.reading.doubts import doubts_about, read_on_one_day
from seirsweep.model_files.reading.inputs import input_files, read_inputs
from seirsweep.model_files.reading.outputs import in_when, outputs_of
from seirsweep.model_files.reading.parameters import parameters_of
from seirsweep.model_files.reading.schema import File, validated
from seirsweep.model_files.running.cell_values import CellValues, check_values
from seirsweep.model_files.running.cost import cost_of
from seirsweep.model_files.running.sizes import check_population, people_in
from seirsweep.readers.toml import TOO_DEEP, as_toml, parse_toml, read_toml_text

if TYPE_CHECKING:
    from seirsweep.model_files.running.runs import Runner

VERSION = 1  # It rises with any change to the counts that a file gives.


class ModelFile:
    """A model file as it was read. It is the `simulate` of the model that it is read as."""

    def __init__(self, name: str, text: str, folder: Path, files: Mapping[str, InputFile]) -> None:
        self.name, self.text, self.folder, self.files = name, text, folder, files
        file = _parsed(text)
        self.definition = Definition(file, read_inputs(file, files))
        self.definition.check_names()
        outputs, self._quantities = outputs_of(self.definition)
        self._in_when = in_when(self.definition, self._quantities)
        if file.periods and (
            missing := [n for n in COMPARTMENT_NAMES if n not in self._quantities]
        ):
            raise InputError(
                f"periods: an ODE fit needs a state or a sum named {missing[0]}. Add it."
            )
        self.read_as: Model[Any] = Model(
            name=name.removesuffix(".toml"),
            summary=file.summary,
            parameters=parameters_of(self.definition),
            outputs=tuple(outputs),
            simulate=self,
            version=VERSION,
            engines=("cohorts", "stepwise"),
            workers="threads",
            check=self._check,
            cost=self._cost,
            trace=self._trace,
            periods=self._periods if file.periods else None,
            population=self._population,
        )
        weekly: list[Any] = [*file.layers.values(), *file.measures.values()]
        self.has_weekdays = any(len(own.weekdays) < 7 for own in weekly)
        self._doubts = [*doubts_about(self.definition)]
        self._read_on_one_day = read_on_one_day(self.definition)

    def __reduce__(self) -> tuple[Any, ...]:
        return _read, (self.name, self.text, self.folder, tuple(self.files.items()))

    @functools.cached_property
    def sha256(self) -> str:
        return content_digest(self.text)

    @functools.cached_property
    def _runner(self) -> "Runner":
        from seirsweep.model_files.running.runs import Runner

        return Runner(self.definition, self._quantities, self._in_when)

    def __call__(self, batch: Batch[Any]) -> dict[str, Array]:
        return self._runner.simulate(
            batch, [o for o in self.read_as.outputs if o.name in batch.variables]
        )

    def _trace(self, batch: Batch[Any]) -> dict[str, Array]:
        return self._runner.trace(batch)

    def _check(self, cells: Cells[Any]) -> Mapping[Any, str]:
        with at(self.name):
            check_values(self.definition, cells)
            check_population(self.definition, cells)
        unread = [
            f"{name} has a schedule, but measures.{measure} acts on one day only. So only the "
            "value of that day counts."
            for name, measure in self._read_on_one_day.items()
            if _changes_by_day(cells, name)
        ]
        # A key names the parameters that switch its warning off, and no parameter has these names.
        return {(doubt,): f"{self.name}: {doubt}" for doubt in (*self._doubts, *unread)}

    def _cost(self, cells: Cells[Any], engine: str) -> Cost:
        return cost_of(self.definition, cells, engine)

    def _population(self, cells: Cells[Any]) -> Array:
        return people_in(self.definition, CellValues(cells, 0))

    def _periods(self, cells: Cells[Any]) -> Periods:
        values, given = CellValues(cells, 0), dict(self.definition.file.periods or ())
        return Periods(
            **{key: values.of_each_cell(number) for key, number in given.items() if number}
        )


def _changes_by_day(cells: Cells[Any], name: str) -> bool:
    if cells.column(name).dtype != object:  # Plain numbers hold no schedule.
        return False
    return bool(np.ptp(cells.by_day(name, int(cells.column("days").max())), axis=1).any())


def content_digest(text: str) -> str:
    """Return a digest of a model file, whatever its comments and its layout."""
    content = json.dumps(parse_toml(text.encode()), default=str)
    return hashlib.sha256(content.encode()).hexdigest()


@functools.lru_cache(8)
def _parsed(text: str) -> File:
    file: File = validated(File, parse_toml(text.encode()))
    return file


@functools.lru_cache(2)  # A model holds its tables, and the memory of its last runs.
def _read(
    name: str, text: str, folder: Path, files: tuple[tuple[str, InputFile], ...]
) -> ModelFile:
    return ModelFile(name, text, folder, dict(files))


def from_text(name: str, text: str, folder: Path) -> ModelFile:
    """Read a model file. The tables that it names are relative to the folder."""
    try:
        with at(name):
            files = input_files(_parsed(text), folder)
            return _read(name, text, folder.resolve() if files else Path(), tuple(files.items()))
    except RecursionError:
        raise InputError(f"{name}: {TOO_DEEP}") from None


def from_path(name: str, path: Path) -> ModelFile:
    with at(path):
        text = read_toml_text(path)
    return from_text(name, text, path.parent)


def read_model(source: str | os.PathLike[str] | Mapping[str, Any]) -> Model[Any]:
    """Read a model file.

    Parameters
    ----------
    source
        The file's path, or a dict shaped like its TOML. The paths in a dict are relative to the
        current folder.

    Returns
    -------
    Model
        Give it as "model" in a sweep.

    Raises
    ------
    InputError
        If the file has a mistake. The message names its key.

    Examples
    --------
    >>> states = {"well": {}, "ill": {"days": 3, "next": "well"}}
    >>> measures = {"outbreak": {"day": 0, "at_most": 4, "move_to": "ill"}}
    >>> tables = {"people": {"count": 9}, "states": states, "measures": measures}
    >>> model = seirsweep.read_model(tables)
    >>> result = seirsweep.run({"model": model, "seeds": 1}, progress=False)
    >>> result.ill.values[0, :5].tolist()
    [4, 4, 4, 0, 0]
    """
    if isinstance(source, Mapping):
        return from_text("model.toml", as_toml(source), Path()).read_as
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model file is a path or a dict, not {type(source).__name__}.")
    return from_path(Path(source).name, Path(source).expanduser()).read_as
