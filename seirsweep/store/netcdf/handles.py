"""Opening and closing netCDF files: from any thread, under any name, and without file locks."""

import contextlib
import ctypes
import io
import mmap
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seirsweep.common import system
from seirsweep.common.atomic_files import despite_brief_errors

NO_LOCKS = (
    "the file system has no locks. Import seirsweep before netCDF4, "
    "or set HDF5_USE_FILE_LOCKING=FALSE"
)


class _Lock:
    """A re-entrant lock that a lazy dataset can be copied or pickled with."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self.acquire, self.release = self._lock.acquire, self._lock.release

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LOCK"


# The netCDF library crashes if two threads are in it, so every call holds this lock.
LOCK: Any = _Lock()


@contextlib.contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """Yield a name that netCDF accepts, which is a link if the path has unusual characters.

    netCDF reads a backslash as a slash, and needs UTF-8.
    """
    name = str(path.absolute())
    if "\\" not in name and name.isascii():
        yield name
        return
    with system.plain_temporary_folder() as folder:
        (link := Path(folder, "result.nc")).symlink_to(name)
        yield str(link)


def _refuses_locks(path: Path) -> bool:
    """Return whether the file system refuses file locks.

    Importing seirsweep turns HDF5's file locks off, but that is too late if HDF5 was loaded before.
    """
    with despite_brief_errors(lambda: path.open("rb")) as file:
        return system.refuses_locks(file)


def _open_mapped(path: Path) -> Any:
    """Open the file as mapped memory, which HDF5 neither locks nor shares with another handle."""
    import netCDF4

    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    # netCDF4 never releases the memory of a damaged file, and Windows can't replace a mapped file.
    # So it gets a view that doesn't keep the mapping from being closed.
    address = np.frombuffer(content, np.uint8).ctypes.data
    view: Any = (ctypes.c_char * len(content)).from_address(address)
    view.mapping = content
    try:
        return netCDF4.Dataset(os.devnull, memory=view)
    except Exception:
        content.close()
        raise


def open_to_read(path: Path) -> Any:
    import netCDF4

    with LOCK:
        # By default each variable would keep up to 64 MB of the tiles that it has read.
        previous_cache = netCDF4.get_chunk_cache()
        netCDF4.set_chunk_cache(1_000_000)
        try:
            # Two handles of a file with text labels crash HDF5 once one closes (HDF5 issue 5359).
            if system.may_be_open_here(path):
                return _open_mapped(path)
            with _plain_name(path) as name:
                return netCDF4.Dataset(name)
        except OSError:
            if not _refuses_locks(path):
                raise
            return _open_mapped(path)
        finally:
            netCDF4.set_chunk_cache(*previous_cache)


@contextlib.contextmanager
def listing_filters() -> Iterator[None]:
    """Hold the lock, and keep netCDF4 from looking for plugins that it can't load.

    Those in its wheels for Windows are broken, and it tries them all again for each variable. That
    takes seconds, and can crash. Our files need no plugin.
    """
    import netCDF4

    settings: Any = vars(netCDF4._netCDF4)  # type: ignore[attr-defined]
    plugins = () if system.NETCDF_PLUGINS_WORK else ("zstandard", "bzip2", "blosc")
    names = settings.keys() & {f"__has_{plugin}_support__" for plugin in plugins}
    with LOCK:
        usual = {name: settings[name] for name in names}
        settings.update(dict.fromkeys(names, False))
        try:
            yield
        finally:
            settings.update(usual)


@contextlib.contextmanager
def name_to_write(path: Path) -> Iterator[str]:
    """Yield a name for netCDF to write, whose content then ends up at `path`."""
    path.touch()
    with _as_os_error():
        if not system.HAS_SYMLINKS or (_refuses_locks(path) and not _can_create(path)):
            with system.plain_temporary_folder() as folder:
                local = Path(folder, "result.nc")
                if _refuses_locks(path) and not _can_create(local):
                    raise OSError(NO_LOCKS)
                yield str(local)
                despite_brief_errors(lambda: shutil.copyfile(local, path))
        else:
            with _plain_name(path) as name:
                yield name


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not is_netcdf_error(error):
            raise
        raise OSError(f"{error}; the disk may be full") from None


class _DeferredErrorFile(io.FileIO):
    """A file that hides write errors from HDF5, which can crash after one, and records them."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        unwritten = memoryview(content).cast("B")
        size = len(unwritten)
        try:
            while unwritten and not self.error:
                unwritten = unwritten[super().write(unwritten) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextlib.contextmanager
def open_to_add_tiles(path: Path) -> Iterator[Any]:
    """Open a file with h5py. If a write fails, its error is raised when the file is closed."""
    import h5py

    with _as_os_error(), despite_brief_errors(lambda: _DeferredErrorFile(path, "r+")) as raw:
        try:
            with LOCK:
                file = h5py.File(raw, "r+")
            with closing(file):
                yield file
        finally:
            if raw.error:
                raise raw.error


def _can_create(path: Path) -> bool:
    import netCDF4

    with LOCK, _plain_name(path) as name, contextlib.suppress(OSError):
        netCDF4.Dataset(name, "w").close()
        return True
    return False


@contextlib.contextmanager
def closing(file: Any) -> Iterator[Any]:
    try:
        yield file
    finally:
        with LOCK:
            file.close()


def is_netcdf_error(error: BaseException) -> bool:
    return isinstance(error, RuntimeError) and str(error).startswith("NetCDF")
