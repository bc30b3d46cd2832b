"""Writing a result tile by tile, and other datasets whole."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.atomic_files import OutputPath
from seirsweep.common.errors import InputError
from seirsweep.common.publishing import new_file
from seirsweep.store.netcdf.checksums import GROUP, Checksums
from seirsweep.store.netcdf.handles import LOCK, closing, name_to_write, open_to_add_tiles
from seirsweep.store.netcdf.packing import DEFLATE_LEVEL, PackedTile, is_deflated, pack
from seirsweep.store.schema import FILL, Schema, as_array
from seirsweep.store.tiles import slices

if TYPE_CHECKING:
    import xarray as xr

TABLES = (".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".parquet", ".feather")
PICTURES = (".html", ".pdf", ".png", ".svg", ".gif", ".jpg")


def check_netcdf_name(output: OutputPath) -> None:
    """Refuse a name whose suffix would make people and programs expect another format."""
    suffix = Path(os.fspath(output).lower().removesuffix(".gz")).suffix
    if suffix in (*TABLES, *PICTURES):
        command, action = ("export", "makes a table") if suffix in TABLES else ("report", "draws")
        raise InputError(
            f"-o: {output} would be a netCDF file, not {suffix}. End the name in .nc. "
            f"Then `seirsweep {command}` {action} from it."
        )


class Layout(NamedTuple):
    """The shapes of a file's tiles on the grid, for variables with and without seeds."""

    run_tile_shape: Sequence[int]
    seeds: int
    cell_tile_shape: Sequence[int]


class ResultWriter:
    """A writer that takes a result tile by tile.

    netCDF4 lays the file out. The variables are added with h5py, which can take packed tiles.
    """

    def __init__(self, file: Any, schema: Schema, layout: Layout) -> None:
        self.schema, self.checksums, self._stored = schema, Checksums(), {}
        run_shape = (*layout.run_tile_shape, layout.seeds)
        for name, variable in schema.variables.items():
            leading = run_shape if variable.per_run else layout.cell_tile_shape
            tile_shape, dims = (*leading, *schema.sizes(variable.tail)), schema.dims(name)
            deflated = is_deflated(variable.dtype)
            self._stored[name] = stored = file.create_dataset(
                name,
                schema.sizes(dims),
                np.dtype(variable.dtype).newbyteorder("<"),
                chunks=tile_shape,
                shuffle=deflated,
                compression=DEFLATE_LEVEL if deflated else None,
                fletcher32=True,
                track_order=True,
                fillvalue=variable.attrs.get(FILL),
            )
            for position, dim in enumerate(dims):
                stored.dims[position].attach_scale(file[dim])
            labels = " ".join(n for n, c in schema.coordinates.items() if n != c.dim in dims)
            attrs = {**variable.attrs, "coordinates": labels} if labels else variable.attrs
            for key, value in attrs.items():
                # Bytes make netCDF's plain text attributes, which every reader knows.
                is_plain = isinstance(value, str) and value.isascii() and value
                value = np.atleast_1d(value) if key == FILL else value
                stored.attrs[key] = np.bytes_(value) if is_plain else value
            self.checksums.start(name, tile_shape)

    def copy(self, name: str, corner: Sequence[int], tile: PackedTile) -> None:
        """Write a tile that was packed for this corner."""
        stored = self._stored[name]
        if tuple(tile.full_shape) != stored.chunks or np.dtype(tile.dtype) != stored.dtype:
            raise OSError(f"a tile of {name} doesn't fit the result")
        self.checksums.add(name, tile.checksum)
        offsets = (*corner, *[0] * (stored.ndim - len(corner)))
        with LOCK:
            stored.id.write_direct_chunk(offsets, tile.content)

    def write(self, index: tuple[slice, ...], arrays: Mapping[str, Array]) -> None:
        """Pack and write one tile. `index` spans the grid, and the seeds if the arrays have any."""
        corner, sizes = [axis.start for axis in index], [axis.stop - axis.start for axis in index]
        for name, values in arrays.items():
            variable = self.schema.variables[name]
            shape = (*sizes, *self.schema.sizes(variable.tail))
            if FILL in variable.attrs and values.dtype.kind == "f":
                is_missing = np.isnan(values)
                values = np.where(is_missing, 0, values).astype(variable.dtype)
                values[is_missing] = variable.attrs[FILL]
            tile = np.asarray(values, variable.dtype).reshape(shape)
            self.copy(name, corner, pack(tile, corner, self.checksums.tile_shapes[name]))


def _lay_out(name: str, schema: Schema) -> None:
    import netCDF4

    with LOCK, closing(netCDF4.Dataset(name, "w")) as file:
        file.setncatts(schema.attrs)
        file.createGroup(GROUP)
        for label, (dim, values, attrs) in schema.coordinates.items():
            if label == dim:
                file.createDimension(dim, len(values))
            dtype = as_array(values[:1]).dtype
            stored = file.createVariable(label, str if dtype.kind in "UO" else dtype, dim)
            stored.setncatts(attrs)
            for positions in slices(len(values), 100_000):
                stored[positions] = as_array(values[positions])


@contextlib.contextmanager
def create(
    path: Path, schema: Schema, layout: Layout, *, as_computed: bool = True
) -> Iterator[ResultWriter]:
    """Create a result. Unless `as_computed`, mark its counts as possibly changed by others."""
    with name_to_write(path) as name:
        _lay_out(name, schema)
    with open_to_add_tiles(path) as file:
        with LOCK:
            writer = ResultWriter(file, schema, layout)
        yield writer
        with LOCK:
            (writer.checksums if as_computed else Checksums()).write_to(file)


@contextlib.contextmanager
def saving(output: OutputPath | None, force: bool) -> Iterator[Callable[["xr.Dataset"], None]]:
    """Check the output, and yield a function that saves a dataset there, if there is an output."""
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
