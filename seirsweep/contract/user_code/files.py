"""Digests of the programs, scripts and data files that a model names as its `files`."""

import functools
import hashlib
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from seirsweep.common import system
from seirsweep.common.errors import InputError
from seirsweep.contract.user_code.sources import digest_of

FILE_PREFIX = "file "  # No module's name has a space, so both kinds can share one table.


def file_digests(files: Sequence[str | os.PathLike[str]], module: str) -> dict[str, str]:
    """Return a digest for each file or folder. `module` is the one that has the model's code."""
    source = getattr(sys.modules.get(module), "__file__", None)
    home = Path(source).resolve().parent if source else Path.cwd()
    digests = {}
    for name in (os.fspath(file) for file in files):
        path = _located(name, home)
        members = [*filter(Path.is_file, path.rglob("*"))] if path.is_dir() else [path]
        members.sort(key=lambda member: member.parts)  # All systems must agree on the digest.
        try:
            contents = [(m.relative_to(path).as_posix(), _content_digest(m)) for m in members]
        except OSError as error:
            raise InputError(f"files: {error.filename} can't be read ({error.strerror}).") from None
        # With a relative name, the project's folder may move.
        shown = path.relative_to(home).as_posix() if path.is_relative_to(home) else name
        digests[f"{FILE_PREFIX}{shown}"] = digest_of(contents)
    return digests


def _located(name: str, home: Path) -> Path:
    given = Path(name).expanduser()
    for path in (home / given, given.absolute()):
        if path.exists():
            return path
    if program := shutil.which(name):
        return Path(program)
    raise InputError(
        f'files: "{name}" is not in {home}, in the current folder or on the PATH. '
        "Give its path from the model's own file."
    )


def _content_digest(path: Path) -> str:
    status = path.stat()
    return _cached_digest(path, status.st_size, status.st_mtime_ns, system.last_change_ns(status))


@functools.lru_cache(maxsize=1024)
def _cached_digest(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
