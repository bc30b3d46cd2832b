"""Opening results: as xarray datasets, or as plain arrays from one file that is held open."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.atomic_files import InUse, despite_brief_errors
from seirsweep.common.errors import InputError, RunError
from seirsweep.common.machine import require_memory
from seirsweep.common.publishing import stamp_of
from seirsweep.readers.hdf5_heaps import check_heaps
from seirsweep.store.netcdf.blank_tiles import variables_with_blank_tiles
from seirsweep.store.netcdf.checksums import Checksums, checksum_of
from seirsweep.store.netcdf.handles import (
    LOCK,
    closing,
    is_netcdf_error,
    listing_filters,
    open_to_read,
)
from seirsweep.store.schema import FORMAT_VERSION, with_dates_decoded

if TYPE_CHECKING:
    import xarray as xr

SIGNATURE = b"\x89HDF"


class Unreadable(InputError):
    """A file that is not a complete result. `cause` says why, without advice."""

    def __init__(self, path: object, cause: str = "", advice: str = "") -> None:
        super().__init__(f"{path}: {cause}. {advice}" if cause else path)
        self.cause = cause


def damaged(path: object, error: Exception | str) -> Unreadable:
    return Unreadable(path, f"damaged ({error})", "Run it again with --force.")


def is_netcdf(path: Path) -> bool:
    try:
        if not path.is_file():  # Reading from a pipe would consume its first bytes.
            return False
        with path.open("rb") as file:
            return file.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False


class StoredVariable(NamedTuple):
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any


class StoredResult:
    """An open result. It keeps reading the same file, even if another file takes its name."""

    def __init__(self, path: Path, file: Any, stamp: str) -> None:
        self.path, self._file, self.stamp = path, file, stamp
        with listing_filters():
            self.attrs = _checked_attributes(path, file)
            file.set_auto_maskandscale(False)
            self.variables = {
                name: StoredVariable(v.dimensions, v.shape, v.dtype)
                for name, v in file.variables.items()
            }
            self._checksums = Checksums.read_from(file)
            outputs = {n: v for n, v in file.variables.items() if v.filters()["fletcher32"]}
            if self._checksums is None:
                # The first release kept no checksums of ours. Unlike xarray, it turned filling off.
                is_ours = all(variable.get_fill_value() is None for variable in outputs.values())
            else:
                is_ours = bool(self._checksums.sums)
            self._tile_shapes = {name: variable.chunking() for name, variable in outputs.items()}
        # A file is original if seirsweep wrote it, and no other program has saved it again.
        self.is_original = is_ours and bool(outputs)

    def read(self, name: str, index: tuple[slice | int | Array, ...] = ()) -> Array:
        try:
            with LOCK:
                return np.asarray(self._file[name][(*index, ...)])
        except RuntimeError as error:
            raise damaged(self.path, error) from None

    def verify(self) -> None:
        """Read every value. Raise Unreadable if one is damaged, or was edited in place."""
        self._verify_labels()
        expected = self._checksums
        for name, tile_shape in (expected.tile_shapes if expected else self._tile_shapes).items():
            self._verify_variable(name, tile_shape)

    def verify_unguarded_parts(self) -> None:
        """Verify only the parts in which HDF5's own checks may miss damage."""
        self._verify_labels()
        if expected := self._checksums:
            for name in variables_with_blank_tiles(self.path, expected.sums):
                self._verify_variable(name, expected.tile_shapes[name])

    def _verify_labels(self) -> None:
        """Labels have no checksum. But those of a dimension all differ, unless some are erased."""
        for name, variable in self.variables.items():
            if self.is_original and variable.dims == (name,):
                labels = self.read(name)
                if (labels == ("" if labels.dtype.kind in "OU" else 0)).sum() > 1:
                    raise damaged(self.path, f"its labels of {name} are erased")

    def _verify_variable(self, name: str, tile_shape: Sequence[int]) -> None:
        computed = Checksums()
        computed.start(name, tile_shape)
        if name in self.variables and len(tile_shape) == len(self.variables[name].shape):
            for index in computed.tile_indices(name, self.variables[name].shape):
                corner = [axis.start for axis in index]
                computed.add(name, checksum_of(self.read(name, index), corner))
        if self._checksums and computed.sums[name] != self._checksums.sums[name]:
            cause = f"its values of {name} were changed after it was written"
            raise Unreadable(self.path, cause, "Run it again with --force.")


def _checked_attributes(path: Path, file: Any) -> dict[str, Any]:
    attrs = {name: file.getncattr(name) for name in file.ncattrs()}
    version = attrs.get("format_version")
    if not isinstance(attrs.get("sweep"), str) or not isinstance(version, np.integer):
        raise Unreadable(path, "not a seirsweep result", "Name a file that `seirsweep run` wrote.")
    if version > FORMAT_VERSION:
        raise Unreadable(path, f"format {version} is too new", "Upgrade seirsweep.")
    return attrs


@contextlib.contextmanager
def _as_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except InUse as error:  # It is not damaged, so --force would be bad advice.
        raise RunError(f"can't read {path} ({error.strerror}). Nothing was changed.") from None
    except (OSError, RuntimeError, AttributeError, ValueError) as error:
        detail = getattr(error, "strerror", None) or error
        advice = "If it is a damaged result, copy it again, or run it again with --force."
        raise Unreadable(path, f"not a complete netCDF file ({detail})", advice) from None


def _open_checked(path: Path) -> Any:
    with path.open("rb") as file:
        check_heaps(file)
    return open_to_read(path)


def _open(path: Path) -> tuple[Any, str]:
    """Return the open file and its stamp. If it is replaced meanwhile, open the new one."""
    while True:
        if not despite_brief_errors(path.is_file) or (stamp := stamp_of(path)) is None:
            raise Unreadable(path, "no such file", "Name the result of `seirsweep run`.")
        try:
            with _as_unreadable(path):
                file = despite_brief_errors(lambda: _open_checked(path))
        except Unreadable:
            if stamp_of(path) == stamp:
                raise
            continue
        if stamp_of(path) == stamp:
            return file, stamp
        with LOCK:
            file.close()


@contextlib.contextmanager
def open_result(path: Path) -> Iterator[StoredResult]:
    file, stamp = _open(path)
    with closing(file):
        with _as_unreadable(path):
            stored = StoredResult(path, file, stamp)
        yield stored


def read_attributes(path: Path) -> dict[str, Any]:
    with open_result(path) as stored:
        return stored.attrs


class _SameFileOpener:
    """xarray may close a lazy dataset's file and reopen it. This refuses a replaced file."""

    def __init__(self, path: Path) -> None:
        self.path, self.absolute, self.stamp = path, path.absolute(), ""

    def __call__(self, mode: str) -> Any:
        file, stamp = _open(self.absolute if self.stamp else self.path)
        try:
            with LOCK, _as_unreadable(self.path):
                if not self.stamp:
                    StoredResult(self.path, file, stamp).verify_unguarded_parts()
            if self.stamp not in ("", stamp):
                raise RunError(f"{self.path} was replaced after it was opened. Load it again.")
        except BaseException:
            with closing(file):
                raise
        self.stamp = stamp
        return file


def load(path: str | os.PathLike[str], *, lazy: bool = False) -> "xr.Dataset":
    """Open a result as an xarray dataset.

    Parameters
    ----------
    path
        A file that `run` wrote. It is read whole, and then closed.
    lazy
        Read values only when they are asked for, so that the result may be larger than memory.

    Returns
    -------
    xarray.Dataset

    Raises
    ------
    InputError
        If the file is not a complete result, or doesn't fit in memory.

    Examples
    --------
    >>> path = seirsweep.run_to_file({"model": "commuter", "seeds": 3}, "town.nc", progress=False)
    >>> seirsweep.load(path).seed.values.tolist()
    [0, 1, 2]
    """
    import xarray as xr
    from xarray.backends import CachingFileManager, NetCDF4DataStore

    path = Path(path).expanduser()
    with listing_filters():
        manager = CachingFileManager(_SameFileOpener(path), mode="r", lock=LOCK)
        store = NetCDF4DataStore(manager, mode="r", lock=LOCK)
        try:
            dataset = xr.open_dataset(
                store, decode_times=False, decode_timedelta=False, cache=False
            )
            with_dates_decoded(dataset)
        except RuntimeError as error:
            store.close()
            raise (damaged(path, error) if is_netcdf_error(error) else error) from None
    for encoding in (dataset.encoding, *(v.encoding for v in dataset.variables.values())):
        encoding["source"] = str(path.absolute())
    if lazy:
        return dataset
    with dataset:
        require_memory(dataset.nbytes, str(path), "Open it with lazy=True")
        try:
            return dataset.load()
        except RuntimeError as error:
            raise (damaged(path, error) if is_netcdf_error(error) else error) from None
