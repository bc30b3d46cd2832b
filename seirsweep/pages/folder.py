"""A report's folder. A report replaces only what an earlier one wrote, and nobody has changed.

The page lists its files with their hashes. All files are first written as drafts, so a write error
changes nothing. Then old files go, the page comes, and new files follow. So that list is true
wherever a process is killed.

A netCDF file, such as a posterior, is a result. Only a complete new one takes its place, and until
then every page goes on listing it.
"""

import contextlib
import functools
import hashlib
import html
import re
from collections.abc import Mapping
from pathlib import Path

from seirsweep.common.atomic_files import (
    despite_brief_errors,
    draft_in,
    move,
    remove_dead_drafts,
    sync,
)
from seirsweep.common.errors import InputError

PAGE, RESULT_SUFFIX = "index.html", ".nc"
SIGNATURE = b'<meta name="generator" content="seirsweep">'
# The first release's pages have no hashes.
LISTED = re.compile(r'<code(?: data-sha256="(\w+)")?>([^<>/]+\.(?:png|svg|pdf|csv|nc))</code>')


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def files_of_earlier_report(folder: Path) -> list[Path]:
    """Raises InputError if the folder has a page that isn't a report."""
    page = folder / PAGE
    if not (page.exists() or page.is_symlink()):
        return []
    if not page.is_file() or SIGNATURE not in (content := page.read_bytes()):
        raise InputError(f"{page} is not a seirsweep report. Choose another folder with -o.")
    listed: dict[Path, set[str]] = {}
    for sha256, name in LISTED.findall(content.decode(errors="replace")):
        listed.setdefault(folder / html.unescape(name), set()).add(sha256)
    return [
        path
        for path, hashes in listed.items()
        if path.parent == folder and path.is_file() and hashes & {"", sha256_of(path.read_bytes())}
    ]


def _is_in_the_way(path: Path, earlier: list[Path]) -> bool:
    return (path.exists() or path.is_symlink()) and path not in earlier


def _refusal(path: Path) -> InputError:
    return InputError(
        f"the report would replace {path}, which no report wrote or which has been changed "
        "since. Move that file, or choose another folder with -o."
    )


def check_replaceable(folder: Path, name: str) -> None:
    """Refuse at once what `write_folder` would refuse after a long computation."""
    if _is_in_the_way(folder / name, files_of_earlier_report(folder)):
        raise _refusal(folder / name)


def write_folder(folder: Path, page: bytes, files: Mapping[str, bytes]) -> Path:
    earlier = files_of_earlier_report(folder)
    for name, content in files.items():
        path = folder / name
        if _is_in_the_way(path, earlier) and not (path.is_file() and path.read_bytes() == content):
            raise _refusal(path)
    results = [path for path in earlier if path.suffix == RESULT_SUFFIX]
    for path in results:
        listing = f'<code data-sha256="{sha256_of(path.read_bytes())}">{html.escape(path.name)}'
        page += f"<!-- {listing}</code> -->\n".encode()
    remove_dead_drafts(folder)
    with contextlib.ExitStack() as stack:
        drafts = {name: stack.enter_context(draft_in(folder)) for name in (PAGE, *files)}
        for name, content in {PAGE: page, **files}.items():
            drafts[name].write_bytes(content)
            if name.endswith(RESULT_SUFFIX):
                sync(drafts[name])
        for path in set(earlier) - set(results):
            despite_brief_errors(functools.partial(path.unlink, missing_ok=True))
        for name, draft in drafts.items():
            move(draft, folder / name)
    sync(folder)
    return folder / PAGE
