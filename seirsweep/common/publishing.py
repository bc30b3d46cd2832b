"""Renaming a finished draft into place, so that it replaces only the file that was meant.

A process may be paused for any time between checking a file and renaming over it. Cluster file
systems often have no locks to prevent that, so only renames are used. A process marks its draft
as ready, removes that mark from all other drafts, checks the file, and renames its marked draft.
If another process has removed the mark meanwhile, the rename fails, and the process starts again.
"""

import contextlib
import hashlib
import os
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from seirsweep.common import system
from seirsweep.common.atomic_files import (
    OutputPath,
    despite_brief_errors,
    draft_in,
    entries_of,
    move,
    output_path,
    remove,
    remove_dead_drafts,
    sync,
)
from seirsweep.common.errors import InputError, RunError

READY = ".ready"
STAMPED_BYTES = 1 << 16
MAX_TRIES = 100


def stamp_of(path: Path) -> str | None:
    """Return a stamp that changes with the file and is equal on all hosts, or None if missing."""
    return despite_brief_errors(lambda: _stamp_of(path))


def _stamp_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            status, start = os.fstat(file.fileno()), file.read(STAMPED_BYTES)
    except FileNotFoundError:
        return None
    except PermissionError:
        status, start = path.stat(), b""
    return hashlib.sha256(b"%d %d " % (status.st_size, status.st_mtime_ns) + start).hexdigest()[:16]


def parts_of(target: Path) -> Path:
    """Return the folder that holds the file's drafts and checkpoints."""
    return system.with_room_for_names(target.with_name(target.name + ".parts"))


def tidy_parts(target: Path) -> None:
    remove_dead_drafts(parts_of(target))
    with contextlib.suppress(OSError):
        parts_of(target).rmdir()


@contextlib.contextmanager
def draft_for(target: Path, make: Callable[[Path], object] = Path.touch) -> Iterator[Path]:
    """Yield a draft in the file's .parts folder. While it exists, the folder can't be removed."""
    try:
        with draft_in(parts_of(target)) as draft:
            for tries_left in reversed(range(MAX_TRIES)):
                try:
                    draft.parent.mkdir(exist_ok=True)
                    make(draft)
                    break
                except (FileNotFoundError, FileExistsError):
                    if not tries_left:
                        raise
            yield draft
    finally:
        tidy_parts(target)


def publish(draft: Path, target: Path, approve: Callable[[], bool]) -> bool:
    """Rename the draft if `approve` returns True. `approve` checks the target, and may raise."""
    sync(draft)
    with draft_for(target) as unmarked:
        move(draft, unmarked)
        ready = unmarked.with_name(unmarked.name + READY)
        try:
            for attempt in range(MAX_TRIES):
                move(unmarked, ready)
                for other in entries_of(unmarked.parent):
                    if other.suffix == READY and other != ready:
                        with contextlib.suppress(FileNotFoundError):
                            other.rename(other.with_suffix(""))
                seems_absent = stamp_of(target) is None
                if not approve():
                    return False
                try:
                    _put_in_place(ready, target, seems_absent)
                    return True
                except FileExistsError:
                    if stamp_of(target) is None:
                        raise taken(target, "was written by another host meanwhile") from None
                    with contextlib.suppress(FileNotFoundError):
                        move(ready, unmarked)
                except FileNotFoundError:
                    pass
                time.sleep(random.SystemRandom().uniform(0, 0.01 * 2 ** min(attempt, 10)))
        finally:
            remove(ready)
    raise OSError("other processes keep writing it")


def _put_in_place(ready: Path, target: Path, seems_absent: bool) -> None:
    """NFS may remember that there was no such file. Unlike a rename, a link then fails."""
    try:
        move(ready, target, os.link if seems_absent else None)
    except OSError as error:
        if not seems_absent or isinstance(error, FileExistsError | FileNotFoundError):
            raise
        move(ready, target)  # This file system has no links.
    sync(target.parent)  # The checkpoints are removed next.


def taken(path: Path, holding: str = "exists") -> InputError:
    return InputError(
        f"{path} {holding}. Choose another output with -o, or replace it with --force."
    )


@contextlib.contextmanager
def new_file(output: OutputPath, force: bool) -> Iterator[Path]:
    """Yield a draft that becomes the output on success. `force` covers only the present file."""
    path = output_path(output)
    stamp = stamp_of(path)
    if stamp and not force:
        raise taken(path)

    def is_unchanged() -> bool:
        if stamp_of(path) not in (None, stamp):
            raise taken(path, "was written by another process meanwhile")
        return True

    try:
        with draft_for(path) as draft:
            yield draft
            publish(draft, path, is_unchanged)
    except OSError as error:
        raise RunError(
            f"can't write {path} ({error.strerror or error}). Nothing was changed."
        ) from None
