"""A table with one set of parameters in each row."""

import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at, unknown
from seirsweep.common.progress import log
from seirsweep.readers.parameters.names import element_named, positions_of, unwrapped
from seirsweep.readers.parameters.not_draws import refuse_unless_draws
from seirsweep.readers.parameters.stan import is_stan, only_draws
from seirsweep.readers.parameters.weights import as_shares, weights_among
from seirsweep.readers.table.columns import ROW_NUMBERS, filled_entries, numbers_in, rows_below
from seirsweep.readers.table.numbers import decimal_set_by, is_number
from seirsweep.readers.table.read import read_table
from seirsweep.readers.table.rows import Row, Table, folded, listed, on_lines, quoted

# Samplers add these columns of their own, so they are not misspelt parameters.
BOOKKEEPING = re.compile(
    r".+__|\.?(chain|draw|iteration|iter|sample)|id|(warmup_)?sample_stats|warmup_posterior"
    r"|log_likelihood|posterior_predictive|.+ \(pyabc\)"
)


class ParameterSets(NamedTuple):
    lines: list[int]
    values: dict[str, list[Any]]  # A value is a number or text, or a list of those.
    weights: Array | None  # They add up to 1.


def read_parameter_sets(
    path: str | os.PathLike[str],
    parameters: Sequence[str],
    chosen: Sequence[str],
    *,
    is_posterior: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ParameterSets:
    """Read the table, and log what goes unused. The caller adds the file's name to errors.

    Unless some are `chosen`, an unknown column is an error, so that no misspelt one is skipped.
    """
    table = read_table(path, encoding=encoding, sheet=sheet, expected=parameters)
    header = _header(table, parameters, chosen)
    names = _names(header)
    with at(f"line {header.line}"):
        positions = positions_of(names, parameters, chosen)
    if missing := [name for name in chosen if name not in positions]:
        raise InputError(f"it has no column {missing[0]}. It has {listed(header.entries)}.")
    used = [int(position) for array in positions.values() for position in array.flat]
    others = [name for position, name in enumerate(names) if position not in used]
    # Files that were joined end to end repeat their header.
    rows = [row for row in rows_below(table, header, used) if row.entries != header.entries]
    if not rows:
        raise InputError("it has no row below its headings. Add some.")
    if is_posterior:
        refuse_unless_draws(table, names, rows)
    if is_stan(table, header):
        rows = only_draws(table, header, rows)

    def column(position: int) -> list[float | str]:
        return _column(table, rows, position, names[position], decimal)

    weights = None
    foreign = [name for name in others if not element_named(name, parameters)]
    if not is_stan(table, header) and (name := weights_among(foreign)):
        advice = f"{quoted(name)} may hold the weights of draws. To use them, add posterior = true"
        if is_posterior:
            is_mcmc = not {"chain", ".chain"}.isdisjoint(names)
            weights = as_shares(name, _as_floats(column(names.index(name))), is_mcmc)
            others = [other for other in others if weights is None or other != name]
        elif chosen:
            log.warning(f"{path}: {advice}. Now all rows count equally.")
        else:
            raise InputError(f"line {header.line}: {advice}. If not, remove that column.")
    if not chosen:
        _refuse_unknown(header, others, parameters)
    values = {
        name: _assembled(array.shape, [column(position) for position in array.flat])
        for name, array in positions.items()
    }
    _name_the_unused(path, table, header, others)
    _name_the_guess(path, table, (row.text(position) for position in used for row in rows))
    return ParameterSets([row.line for row in rows], values, weights)


def _is_pyabc(header: Row) -> bool:
    return "particle_id" in header.entries and any(t.startswith("par_") for t in header.entries)


def _names(header: Row) -> list[str]:
    """Return the columns' names. Those of pyABC's own are marked, as no parameter can be."""
    if not _is_pyabc(header):
        return [unwrapped(text) for text in header.entries]
    return [
        text.removeprefix("par_") if text.startswith("par_") else text and f"{text} (pyABC)"
        for text in header.entries
    ]


def _header(table: Table, parameters: Sequence[str], chosen: Sequence[str]) -> Row:
    """Return the first row that names a parameter. A table without one takes `chosen` in order."""
    for row in table.rows:
        names = [name for name in _names(row) if not is_number(name)]
        if "par_name" in row.entries:
            raise InputError(
                "it has one row for each value, and may hold several generations. Let pyABC "
                "export the last generation of one model, with a column for each parameter."
            )
        if any(element_named(name, parameters) for name in names):
            return row
    first, *rest = ([is_number(text) for text in row.entries] for row in table.rows[:2])
    entries = table.rows[0].entries
    if not any(first) or rest not in ([], [first]):
        raise InputError(f"no heading names a parameter. Its first row has {listed(entries)}.")
    if len(chosen) != len(entries):
        raise InputError(
            f"it has no headings. Name all its columns in order, with columns = [...]. Its first "
            f"row has {len(entries)}: {listed(entries)}."
        )
    is_whole = all(text.isdecimal() for row in table.rows[1:] for text in row.entries)
    if entries == tuple(map(str, range(len(entries)))) and (len(entries) > 1 or not is_whole):
        raise InputError(
            f"line {table.rows[0].line} may hold values, or the column numbers that pandas writes. "
            "Give the table a first line with the parameters' names, in place of any such numbers."
        )
    return Row(table.rows[0].line - 1, tuple(chosen))


def _refuse_unknown(header: Row, others: Sequence[str], parameters: Sequence[str]) -> None:
    for name in others:
        if not (BOOKKEEPING.fullmatch(name.lower()) or folded(name) in ROW_NUMBERS):
            raise InputError(
                f"line {header.line}: {unknown('parameter', name, parameters)} "
                "To skip this column, name the others with columns = [...]."
            )


def _name_the_unused(path: object, table: Table, header: Row, others: Sequence[str]) -> None:
    if table.separator is None:
        log.info(f"{path}: {' '.join(table.notes)}")
    if unused := [name for name in others if folded(name) not in (*ROW_NUMBERS, "sample")]:
        log.info(f"{path}: these columns are not used: {listed(unused, 20)}.")
    titles = [row.line for row in table.rows if row.line < header.line]
    if skipped := sorted([*titles, *([] if is_stan(table, header) else table.comments)]):
        log.info(f"{path}: skipped the titles or comments {on_lines(skipped)}.")


def _name_the_guess(path: object, table: Table, texts: Iterable[str]) -> None:
    if table.guessed_encoding and (text := next((t for t in texts if not t.isascii()), None)):
        log.warning(
            f"{path}: its encoding is guessed to be {table.guessed_encoding}, which gives "
            f'{quoted(text)}. If that is wrong, add the right one, such as encoding = "gbk".'
        )


def _assembled(shape: tuple[int, ...], columns: list[list[float | str]]) -> list[Any]:
    """Return each row's value. Several columns give a list, in which digits must be numbers."""
    if not shape:
        return columns[0]
    elements = [
        [int(value) if isinstance(value, str) and value.isdecimal() else value for value in column]
        for column in columns
    ]
    return list(np.array(elements, object).T.reshape(-1, *shape).tolist())


def _as_floats(column: list[float | str]) -> Array:
    """Return NaN for text that is no number."""
    return np.asarray(pd.to_numeric(pd.Series(column, dtype=object), errors="coerce"), float)


def _column(
    table: Table, rows: list[Row], position: int, name: str, decimal: str | None
) -> list[float | str]:
    entries = filled_entries(rows, position, name)
    bare = [entry._replace(text=entry.text.removesuffix("%").strip()) for entry in entries]
    # Plain digits stay text, since a float would round a long seed.
    numbers = [e for e in bare if is_number(e.text) and not e.text.isdecimal()]
    with decimal_set_by("decimal"):
        values = numbers_in(table, numbers, decimal)
    parsed = dict(zip(numbers, values, strict=True))
    column: list[float | str] = []
    for entry, bare_entry in zip(entries, bare, strict=True):
        if bare_entry not in parsed:
            column.append(entry.text)
        else:
            column.append(parsed[entry] if entry == bare_entry else f"{parsed[bare_entry]!r}%")
    return column
