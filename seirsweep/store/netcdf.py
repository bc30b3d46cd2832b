"""Writing and opening results. Call these from one thread: the netCDF library crashes otherwise."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.common.files import new_file
from seirsweep.common.machine import require_memory
from seirsweep.store.schema import FORMAT_VERSION, Schema, as_array
from seirsweep.store.tiles import stretches

if TYPE_CHECKING:
    import xarray as xr

SIGNATURE = b"\x89HDF"


class ResultWriter:
    """Takes a result tile by tile. Each tile is one compressed block of the file."""

    def __init__(self, file: Any, schema: Schema, slab: Sequence[int], seeds: int) -> None:
        self.file, self.schema = file, schema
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
            stored.set_auto_maskandscale(False)
            stored.setncatts({**variable.attrs, **({"coordinates": labels} if labels else {})})

    def write(self, box: tuple[slice, ...], arrays: Mapping[str, Array]) -> None:
        """`box` spans the grid's dimensions, and the seeds for variables that have them."""
        sizes = [part.stop - part.start for part in box]
        for name, values in arrays.items():
            tail = self.schema.sizes(self.schema.variables[name].tail)
            self.file[name][(*box, ...)] = values.reshape(*sizes, *tail)


@contextlib.contextmanager
def create(path: Path, schema: Schema, slab: Sequence[int], seeds: int) -> Iterator[ResultWriter]:
    import netCDF4

    try:
        with netCDF4.Dataset(path, "w") as file:
            yield ResultWriter(file, schema, slab, seeds)
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"{error}; the disk may be full") from None


@contextlib.contextmanager
def saving(
    output: str | os.PathLike[str] | None, force: bool
) -> Iterator[Callable[["xr.Dataset"], object]]:
    """A function that stores a dataset, if there is an output. That is checked beforehand."""
    if output is None:
        yield lambda dataset: None
    else:
        with new_file(output, force) as draft:
            yield lambda dataset: dataset.drop_encoding().to_netcdf(draft, engine="netcdf4")


def is_netcdf(path: Path) -> bool:
    try:
        if not path.is_file():  # a look would eat the start of a pipe
            return False
        with path.open("rb") as file:
            return file.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False


def read_attributes(path: Path) -> dict[str, Any]:
    import netCDF4

    if not path.is_file():
        raise InputError(f"{path}: no such file. Name the result of `seirsweep run`.")
    try:
        with netCDF4.Dataset(path) as file:
            attrs = {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError, AttributeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: not a whole netCDF file ({cause}). Name a result.") from None
    if not isinstance(attrs.get("sweep"), str) or not isinstance(
        attrs.get("format_version"), np.integer
    ):
        raise InputError(f"{path}: not a seirsweep result. Name a file that `seirsweep run` wrote.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format {attrs['format_version']} is too new. Upgrade seirsweep.")
    return attrs


def load(path: str | os.PathLike[str], *, lazy: bool = False) -> "xr.Dataset":
    """Open a result as an xarray dataset.

    It is read whole and the file is closed. With `lazy`, values are read only when they are asked
    for, so the result may be larger than memory.
    """
    import netCDF4
    import xarray as xr

    path = Path(path).expanduser()
    read_attributes(path)
    # By default each variable would keep up to 64 MB of the blocks that it has read.
    usual_cache = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(1_000_000)
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False)
    finally:
        netCDF4.set_chunk_cache(*usual_cache)
    if lazy:
        return dataset
    with dataset:
        require_memory(dataset.nbytes, str(path), "Open it with lazy=True")
        try:
            return dataset.load()
        except RuntimeError as error:
            with at(path):
                raise damaged(error) from None


def damaged(error: RuntimeError) -> Exception:
    """What to raise in place of an error from reading values."""
    is_netcdfs = str(error).startswith("NetCDF")
    return InputError(f"damaged ({error}). Run it again with --force.") if is_netcdfs else error
