"""Tables on standard output: aligned on a terminal, CSV anywhere else."""

import sys
from typing import TYPE_CHECKING, Literal

from seirsweep.common.tables import readable, to_csv

if TYPE_CHECKING:
    import pandas as pd


def print_table(table: "pd.DataFrame") -> None:
    say(*table.attrs.get("notes", ()))
    if not sys.stdout.isatty():
        sys.stdout.write(to_csv(table))
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    aligned = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, name in enumerate(table.columns):
        is_number = table[name].dtype.kind in "iuf"
        justify: Literal["left", "right"] = "right" if is_number else "left"
        aligned.add_column(
            Text(name.replace("_", " ")), justify=justify, overflow="fold", no_wrap=position == 0
        )
    for row in table.itertuples(index=False):
        aligned.add_row(*(Text(readable(value)) for value in row))
    Console().print(aligned)


def say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
