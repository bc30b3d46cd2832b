"""Writing a result tile by tile, and other datasets whole."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.publishing import new_file
from seirsweep.store.schema import Schema, as_array
from seirsweep.store.tiles import stretches

if TYPE_CHECKING:
    import xarray as xr
from seirsweep.common.files import OutputPath
from seirsweep.store.checksums import Checksums
from seirsweep.store.handles import LOCK, closing, name_to_write

TABLES = (".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".parquet", ".feather")
PICTURES = (".html", ".pdf", ".png", ".svg", ".gif", ".jpg")


def check_netcdf_name(output: OutputPath) -> None:
    """Other programs, and people, take a file for what its name says."""
    suffix = Path(os.fspath(output).lower().removesuffix(".gz")).suffix
    if suffix in (*TABLES, *PICTURES):
        other = (
            "`seirsweep export` makes a table" if suffix in TABLES else "`seirsweep report` draws"
        )
        raise InputError(
            f"-o: {output} would be a netCDF file, not {suffix}. End the name in .nc. "
            f"Then {other} from it."
        )


class ResultWriter:
    """Takes a result tile by tile. Each tile is one compressed block of the file."""

    def __init__(self, file: Any, schema: Schema, slab: Sequence[int], seeds: int) -> None:
        self.file, self.schema, self.checksums = file, schema, Checksums()
        file.setncatts(schema.attrs)
        for name, (dim, values, attrs) in schema.coordinates.items():
            if name == dim:
                file.createDimension(dim, len(values))
            dtype = as_array(values[:1]).dtype
            stored = file.createVariable(name, str if dtype.kind in "UO" else dtype, dim)
            stored.setncatts(attrs)
            for part in stretches(len(values), 100_000):
                stored[part] = as_array(values[part])

        labels = " ".join(name for name, c in schema.coordinates.items() if name != c.dim)
        for name, variable in schema.variables.items():
            block = (*slab, *((seeds,) if variable.per_run else ()), *schema.sizes(variable.tail))
            # Counts shrink tenfold. Floats barely do, and would take most of the time.
            is_count = np.dtype(variable.dtype).kind in "iu"
            stored = file.createVariable(
                name,
                variable.dtype,
                schema.dims(name),
                compression="zlib" if is_count else None,
                complevel=1,
                chunksizes=block,
                fletcher32=True,
                fill_value=False,  # a fill value would turn integers into floats on reading
                chunk_cache=1,
            )
            self.checksums.start(name, block)
            stored.set_auto_maskandscale(False)
            stored.setncatts({**variable.attrs, **({"coordinates": labels} if labels else {})})

    def write(self, box: tuple[slice, ...], arrays: Mapping[str, Array]) -> None:
        """`box` spans the grid's dimensions, and the seeds for variables that have them."""
        sizes = [part.stop - part.start for part in box]
        for name, values in arrays.items():
            variable = self.schema.variables[name]
            block = np.ascontiguousarray(values, variable.dtype)
            self.checksums.add(name, box, block)
            with LOCK:
                self.file[name][(*box, ...)] = block.reshape(
                    *sizes, *self.schema.sizes(variable.tail)
                )


@contextlib.contextmanager
def create(
    path: Path, schema: Schema, slab: Sequence[int], seeds: int, *, as_computed: bool = True
) -> Iterator[ResultWriter]:
    """Without `as_computed`, the file says that another program may have changed its counts."""
    import netCDF4

    with name_to_write(path) as name, contextlib.ExitStack() as stack:
        with LOCK:
            file = stack.enter_context(closing(netCDF4.Dataset(name, "w")))
            writer = ResultWriter(file, schema, slab, seeds)
        yield writer
        with LOCK:
            (writer.checksums if as_computed else Checksums()).write_to(file)


@contextlib.contextmanager
def saving(output: OutputPath | None, force: bool) -> Iterator[Callable[["xr.Dataset"], None]]:
    """A function that stores a dataset, if there is an output. That is checked beforehand."""
    if output is None:
        yield lambda dataset: None
        return
    check_netcdf_name(output)
    with new_file(output, force) as draft:

        def save(dataset: "xr.Dataset") -> None:
            loaded = dataset.drop_encoding().compute()
            with name_to_write(draft) as name, LOCK:
                loaded.to_netcdf(name, engine="netcdf4")

        yield save
