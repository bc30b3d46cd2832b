"""The keywords of `read_cases`, from which commands get their flags and [calibrate] its keys.

This module imports nothing heavy, so that `seirsweep --help` stays quick.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class ReaderOption(NamedTuple):
    value_type: type
    usage: str  # the flags for true and false, or else the placeholder for the value
    help: str


# A saved posterior lists the keys of its [calibrate] table in this order.
READER_OPTIONS = {
    "column": ReaderOption(str, "NAME", "The heading of the counts."),
    "date_column": ReaderOption(str, "NAME", "The heading of the dates."),
    "decimal": ReaderOption(str, "MARK", "The decimal mark: a point or a comma."),
    "encoding": ReaderOption(str, "NAME", "The file's encoding, such as cp932."),
    "sheet": ReaderOption(str, "NAME", "The sheet to read from an xlsx file."),
    "period": ReaderOption(str, "day|week|month", "The period that each count covers."),
    "weeks": ReaderOption(str, "iso|mmwr", "The kind of week numbers."),
    "cumulative": ReaderOption(
        bool, "--cumulative/--daily", "Whether the file has running totals or new counts."
    ),
    "day_first": ReaderOption(
        bool, "--day-first/--month-first", "Whether 01/02/2020 is 1 February or 2 January."
    ),
    "period_starts": ReaderOption(
        bool,
        "--period-starts/--period-ends",
        "Whether a date is the first or the last day of its period.",
    ),
    "line_list": ReaderOption(bool, "--line-list/--no-line-list", "Whether each row is one case."),
    "where": ReaderOption(Mapping, "COLUMN=VALUE", "Keep only the rows that have this value."),
    "add_up": ReaderOption(bool, "--add-up", "Add the rows that share a date, after --where."),
    "year": ReaderOption(int, "YEAR", "The year of the first week, if week numbers have none."),
}


def as_flags(options: Mapping[str, Any]) -> list[str]:
    flags = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if READER_OPTIONS[name].value_type is bool:
            flags += READER_OPTIONS[name].usage.split("/")[not value :][:1]
        elif isinstance(value, Mapping):
            flags += [word for column, text in value.items() for word in (flag, f"{column}={text}")]
        else:
            flags += [flag, str(value)]
    return flags
