"""A CSV file or an xlsx sheet as rows of text, whatever they are about."""

import csv
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from seirsweep.common.errors import InputError
from seirsweep.observed.decoding import decode
from seirsweep.observed.rows import Row, quoted, tidy
from seirsweep.observed.workbook import read_sheet

# In order of preference: commas and spaces also stand within numbers and names.
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    "，": "full-width commas",
}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "a netCDF or HDF5 file",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}
LEFTOVER_SEPARATOR = re.compile(r"\d[;\t|]|[;\t|]\d|\d,$")


@dataclass(frozen=True)
class Table:
    rows: list[Row]  # Titles, header and footers too, but no blank rows. Never empty.
    notes: list[str]
    separator: str | None  # None for a workbook.

    def texts(self) -> Iterator[str]:
        return (text for row in self.rows for text in row.entries)


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    expected: Collection[str] = (),
) -> Table:
    """Read a file. Errors leave its name to the caller: call this within `at(path)`.

    `expected` holds words that the file may contain, which help to tell its code page.
    """
    try:
        content = Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"can't be read ({cause}). Check the path.") from None
    for signature, kind in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"it is {kind}. Save the table as plain CSV or xlsx.")
    if content.startswith(b"PK\x03\x04"):
        rows, note = read_sheet(content, sheet)
        table = Table(rows, [note], None)
    elif sheet is not None:
        raise InputError("it is a text file and has no sheets. Leave out --sheet.")
    else:
        table = split_text(*decode(content, encoding, expected))
    if not table.rows:
        raise InputError("it is empty. Export or download it again.")
    return table


def split_text(text: str, encoding_note: str) -> Table:
    text = text.lstrip("\ufeff").replace("\0", "")
    lines = [line + "\n" for line in re.split(r"\r{0,2}\n|\r", text)]
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t ]*$', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], "\n"
    else:
        separator = detect_separator([line for line in lines if line.strip()][:200])
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    note = f"Cells are separated by {SEPARATORS.get(separator, quoted(separator))}."
    rows = [Row(line, tuple(map(tidy, entries))) for line, entries in records(lines, separator)]
    return Table([row for row in rows if any(row.entries)], [encoding_note, note], separator)


def detect_separator(lines: list[str]) -> str:
    """The separator that cuts most lines cleanly into the same number of cells."""

    def agreeing_lines(separator: str) -> int:
        widths: Counter[int] = Counter()
        for line in lines:  # One by one, so that a stray quote spoils a single line.
            with suppress(csv.Error):
                entries = next(
                    csv.reader([line.strip()], delimiter=separator, skipinitialspace=True)
                )
                unquoted = map(str.strip, set(entries) - set(re.findall('"([^"]*)"', line)))
                if len(entries) > 1 and not any(map(LEFTOVER_SEPARATOR.search, unquoted)):
                    widths[len(entries)] += 1
        return max(widths.values(), default=0)

    best = max(SEPARATORS, key=agreeing_lines)
    if agreeing_lines(best) > min(1, len(lines) - 1):
        return best
    return max([",", best, " "], key=agreeing_lines)


def records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and cells."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for entries in reader:
            # A stray quote would swallow the lines after it, so these are held to the standard.
            if reader.line_num > start + 1:
                spanned = lines[start : reader.line_num]
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            yield start + 1, entries
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f'line {start + 1}: a quote (") is not closed, or a cell is too long. Mend the line.'
        ) from None
