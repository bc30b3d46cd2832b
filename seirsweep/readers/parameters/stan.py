"""The rows of Stan's CSV files that are not draws from the posterior."""

import re
from collections import Counter

from seirsweep.common.errors import InputError
from seirsweep.common.progress import log
from seirsweep.common.units import counted
from seirsweep.readers.table.rows import Row, Table

END_OF_WARMUP = "Adaptation terminated"
MIN_WARMUP_ROWS = 20  # Stan adapts little in fewer.


def is_stan(table: Table, header: Row) -> bool:
    has_marks = any(END_OF_WARMUP in text for text in table.comments.values())
    return has_marks or "lp__" in map(str.lower, header.entries)


def only_draws(table: Table, header: Row, rows: list[Row]) -> list[Row]:
    """Drop the warm-up rows, and the mean that comes first in a variational fit."""
    values = [name for name in header.entries if not name.endswith("__")]
    if any({f"p_{name}", f"g_{name}"} <= set(values) for name in values):
        raise InputError(
            "it is Stan's diagnostic file, whose values are on the unconstrained scale. Give the "
            "output file of the same run."
        )
    starts = [row.line for row in table.rows if row.entries == header.entries]
    settings = "".join(text for line, text in table.comments.items() if line < header.line)
    has_warmup = re.search(r"save_warmup *= *(1|true)", settings, re.IGNORECASE)
    has_warmup = None if "fixed_param" in settings.lower() else has_warmup
    ends = [line for line, text in table.comments.items() if END_OF_WARMUP in text]
    draws = []
    # Where the files of several chains were joined, each chain begins with the header.
    for start, stop in zip(starts, [*starts[1:], rows[-1].line + 1], strict=True):
        warm_until = max((line for line in ends if start < line < stop), default=start)
        chain = [row for row in rows if warm_until < row.line < stop]
        if not chain or (has_warmup and warm_until == start):
            raise InputError(
                f'the chain from line {start} has no draws after "# {END_OF_WARMUP}", so it '
                "has only warm-up rows. Let Stan finish, or run it without save_warmup."
            )
        draws += chain[1:] if re.search(r"method *= *variational", settings) else chain
    if not ends and "stepsize__" in header.entries:
        draws = _with_settled_steps(draws, header.entries.index("stepsize__"))
    if not draws:
        raise InputError("it has only the mean of a variational fit. Let Stan write draws too.")
    if dropped := len(rows) - len(draws):
        log.info(f"Left out {counted(dropped, 'row')} of Stan's warm-up or variational mean.")
    return draws


def _with_settled_steps(rows: list[Row], position: int) -> list[Row]:
    """Find the warm-up without the comments. Only there does the step size keep changing."""
    uses = Counter(row.text(position) for row in rows)
    settled = [row for row in rows if uses[row.text(position)] > 2]
    return settled if settled and len(rows) - len(settled) >= MIN_WARMUP_ROWS else rows
