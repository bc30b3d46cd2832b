"""Safe writing of files: write a draft beside the final path, then rename it."""

import contextlib
import errno
import os
import re
import shutil
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from seirsweep.common import system
from seirsweep.common.errors import InputError

DRAFT = ".draft"
DAY_SECONDS = 86_400
OutputPath = str | os.PathLike[str]
RETRY_PAUSES = (0, 0.1, 0.3, 1.0)
Value = TypeVar("Value")


class InUse(PermissionError):
    """Windows keeps refusing a file. It gives one error for an open file and a protected one."""


def despite_brief_errors(action: Callable[[], Value]) -> Value:
    """Try again after an error that may pass.

    NFS reports ESTALE if another host has just replaced a file. Windows refuses a file while a
    virus scanner or a backup program looks at it.
    """
    pauses = list(RETRY_PAUSES)
    while True:
        try:
            return action()
        except InUse:
            raise
        except OSError as error:
            is_in_use = system.OPEN_FILES_ARE_LOCKED and isinstance(error, PermissionError)
            if is_in_use and not pauses:
                name = error.filename2 or error.filename
                cause = "is open in another program or in a lazy dataset, or is protected"
                raise InUse(error.errno, f"{Path(name or 'it').name} {cause}", name) from None
            if not (pauses and (is_in_use or error.errno == errno.ESTALE)):
                raise
        time.sleep(pauses.pop(0))


def read_whole(path: Path, start: int = 0, length: int = -1) -> bytes:
    def read() -> bytes:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(length)

    return despite_brief_errors(read)


def move(source: Path, target: Path, how: Callable[[Path, Path], object] | None = None) -> None:
    """Rename or link. NFS may do that and still report an error, if it had to ask twice."""

    def attempt() -> None:
        try:
            (how or os.replace)(source, target)
        except OSError:
            with contextlib.suppress(OSError):
                if _is_same_file(identity, target.stat()):
                    return
            raise

    identity = despite_brief_errors(source.stat)
    despite_brief_errors(attempt)


def _is_same_file(first: os.stat_result, second: os.stat_result) -> bool:
    """Some network and cloud drives give all files the same number, so more has to agree."""
    is_alike = (first.st_size, first.st_mtime_ns) == (second.st_size, second.st_mtime_ns)
    return is_alike and first.st_ino != 0 and os.path.samestat(first, second)


def sync(path: Path) -> None:
    """Make a file's content, or a folder's list of names, outlast a power cut."""
    if (is_folder := path.is_dir()) and not system.CAN_SYNC_FOLDERS:
        return
    # Some file systems can't sync a folder, and some folders may not be read.
    with contextlib.suppress(OSError) if is_folder else contextlib.nullcontext():
        flags = os.O_RDONLY if is_folder else os.O_RDWR
        descriptor = despite_brief_errors(lambda: os.open(path, flags))
        try:
            system.flush_to_disk(descriptor)
        finally:
            os.close(descriptor)


def writable_folder(folder: Path) -> None:
    """Create the folder and test writing in it. netCDF reports a missing one as a denied access."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        system.try_writing_in(folder)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file is in the way" if in_the_way else error.strerror
        raise InputError(
            f"can't write in {folder} ({cause}). Choose another output with -o."
        ) from None


def output_path(output: OutputPath) -> Path:
    """Return a path that can be written as a file. A symbolic link is followed, not replaced."""
    path = Path(output).expanduser()
    try:
        path = Path(os.path.realpath(path)) if path.is_symlink() else path
        is_special = path.exists() and not path.is_file()
    except OSError as error:
        raise InputError(
            f"can't write {path} ({error.strerror}). Choose another output with -o."
        ) from None
    if is_special or str(output).endswith((os.sep, "/")):
        raise InputError(f"the output {output} is a folder or a device. Name a file with -o.")
    if not system.is_file_name(path.name):
        raise InputError(f'this system allows no file named "{path.name}". Choose another with -o.')
    writable_folder(path.parent)
    return path


@contextlib.contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """Yield a unique path for a file or a folder, and remove whatever is there afterwards."""
    draft = folder / f".{socket.gethostname()}.{os.getpid()}.{os.urandom(6).hex()}{DRAFT}"
    try:
        yield draft
    finally:
        remove(draft)


def remove(path: Path) -> None:
    """Remove a file or a folder as far as possible. Another process may be removing it too."""
    try:
        path.unlink()
    except OSError as error:
        if not isinstance(error, FileNotFoundError):
            shutil.rmtree(path, ignore_errors=True)


def entries_of(folder: Path) -> list[Path]:
    """Return the folder's entries, or an empty list if it is missing or is not a folder."""
    try:
        return despite_brief_errors(lambda: sorted(folder.iterdir()))
    except (FileNotFoundError, NotADirectoryError):
        return []


def remove_dead_drafts(folder: Path) -> None:
    """Remove killed processes' drafts. Another host's draft is dead after a day unchanged."""
    for draft in entries_of(folder):
        if not (owner := re.fullmatch(rf"\.(.*)\.(\d+)\.\w+\{DRAFT}(\.\w+)?", draft.name)):
            continue
        import psutil

        with contextlib.suppress(OSError):
            if owner[1] == socket.gethostname():
                is_dead = not psutil.pid_exists(int(owner[2]))
            else:
                is_dead = time.time() - draft.stat().st_mtime > DAY_SECONDS
            if is_dead:
                remove(draft)


def write_whole(target: Path, *parts: bytes | memoryview) -> None:
    with draft_in(target.parent) as draft:
        with despite_brief_errors(lambda: draft.open("wb")) as file:
            file.writelines(parts)
        move(draft, target)
