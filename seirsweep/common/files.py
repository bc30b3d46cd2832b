"""Writing files so that nothing is lost: a draft beside the target, then one rename."""

import contextlib
import os
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from seirsweep.common.errors import InputError, RunError

DRAFT = ".draft"
OutputPath = str | os.PathLike[str]


def writable_folder(folder: Path) -> None:
    """Make the folder and prove it writable. netCDF would blame a missing one on permissions."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file is in the way" if in_the_way else error.strerror
        raise InputError(
            f"can't write in {folder} ({cause}). Choose another output with -o."
        ) from None


def output_path(output: str | os.PathLike[str]) -> Path:
    """A path that can be written as a file. A symbolic link is followed, not replaced."""
    path = Path(output).expanduser()
    try:
        path = Path(os.path.realpath(path)) if path.is_symlink() else path
        is_special = path.exists() and not path.is_file()
    except OSError as error:
        raise InputError(
            f"can't write {path} ({error.strerror}). Choose another output with -o."
        ) from None
    if is_special or str(output).endswith(os.sep):
        raise InputError(f"the output {output} is a folder or a device. Name a file with -o.")
    writable_folder(path.parent)
    return path


@contextlib.contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """A name of our own, which is gone afterwards."""
    draft = folder / f".{socket.gethostname()}.{os.getpid()}.{os.urandom(6).hex()}{DRAFT}"
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def remove_dead_drafts(folder: Path) -> None:
    """Those that a killed process on this host has left."""
    for draft in folder.glob(f".*{DRAFT}"):
        import psutil

        host, pid, *_ = draft.name[1:].rsplit(".", 3)
        if host == socket.gethostname() and pid.isdigit() and not psutil.pid_exists(int(pid)):
            draft.unlink(missing_ok=True)


def publish(draft: Path, target: Path, replace: bool) -> None:
    """Give a whole draft its name. Without `replace`, a taken name raises FileExistsError."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    if not replace:
        try:
            os.link(draft, target)  # unlike a rename, it fails if another process was quicker
            return
        except OSError:
            if target.exists():
                raise FileExistsError(target) from None
    draft.replace(target)


def taken(path: Path, holding: str = "exists") -> InputError:
    return InputError(
        f"{path} {holding}. Choose another output with -o, or replace it with --force."
    )


@contextlib.contextmanager
def new_file(output: str | os.PathLike[str], force: bool) -> Iterator[Path]:
    """A draft that becomes the output if all goes well."""
    path = output_path(output)
    if path.exists() and not force:
        raise taken(path)
    try:
        with draft_in(path.parent) as draft:
            yield draft
            publish(draft, path, replace=force)
    except OSError as error:
        raise RunError(
            f"can't write {path} ({error.strerror or error}). Nothing was changed."
        ) from None


def write_whole(target: Path, *parts: bytes | memoryview) -> None:
    with draft_in(target.parent) as draft:
        with draft.open("wb") as file:
            file.writelines(parts)
        draft.replace(target)
