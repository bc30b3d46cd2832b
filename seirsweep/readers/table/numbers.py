"""A column of text as numbers, whichever decimal and thousands marks it uses."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import AdvisedError, InputError
from seirsweep.readers.table.rows import Entry, quoted

MARK_NAMES = {".": "point", ",": "comma"}
OTHER_MARK = {".": ",", ",": "."}
MISSING = {"", "na", "n/a", "nan", "null", "-", "–", "—", ".", "..", "...", "…"}
# Accountants write (5) or 5-, and Japanese tables write ▲5.
NEGATIVE = re.compile(r"[-−–▲△] ?(.+)|\((.+)\)|(.+)-")
PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?")
UNSIGNED = {
    decimal: re.compile(
        rf"\+?(?=[{decimal}]?\d)"
        # Groups of two, as in 12,34,567, are Indian.
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<mark>[{thousands} '’])(?:\d{{3}}(?P=mark))*\d{{3}}"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
    )
    for decimal, thousands in OTHER_MARK.items()
}


@contextlib.contextmanager
def decimal_set_by(key: str) -> Iterator[None]:
    """Advise this key of a sweep where an error would advise the option --decimal."""
    try:
        yield
    except AdvisedError as error:
        if error.option != "decimal":
            raise
        advice = f'Give {key} = "." or ",", whichever is the decimal mark, or correct the cell.'
        raise InputError(f"{error.cause} {advice}") from None


def parse_numbers(
    entries: Sequence[Entry],
    *,
    decimal: str | None = None,
    context: Iterable[str] = (),
    fallback: str | None = None,
) -> tuple[list[float], list[str]]:
    """Return the entries' values, with NaN for a blank or "n/a", and notes on how they were read.

    Without `decimal`, the meaning of 1.234 is decided by the column's other numbers, then by
    `context` (the rest of the file), then by `fallback`. If none of them decides, it is an error.
    """
    if decimal not in (None, *MARK_NAMES):
        raise AdvisedError(
            f'unknown decimal mark "{decimal}".', "Give --decimal . or --decimal ,", "decimal"
        )
    reason = "as given"
    if decimal is None:
        decimal, reason = infer_decimal(entries, context, fallback)
    values = []
    for entry in entries:
        value = math.nan if is_missing(entry.text) else as_number(entry.text, decimal)
        if value is None and is_number(entry.text):
            raise AdvisedError(
                f"{entry} is not a number with a decimal {MARK_NAMES[decimal]}.",
                "Correct the cell, or give the right --decimal MARK.",
                "decimal",
            )
        if value is None:
            raise AdvisedError(f"{entry} is not a number.", "Correct the cell.")
        values.append(value)
    marks = {mark for entry in entries for mark in MARK_NAMES if mark in entry.text}
    note = f"The decimal mark is a {MARK_NAMES[decimal]}"
    if OTHER_MARK[decimal] in marks:
        note += f" and {MARK_NAMES[OTHER_MARK[decimal]]}s mark thousands"
    return values, [f"{note}, {reason}."] if marks else []


def infer_decimal(
    entries: Sequence[Entry], context: Iterable[str], fallback: str | None
) -> tuple[str, str]:
    """Return the decimal mark, and the reason for choosing it."""
    texts = [entry.text for entry in entries]
    ambiguous = [
        entry for entry in entries if as_number(entry.text, ".") != as_number(entry.text, ",")
    ]
    bare = [text for text in texts if text.isdecimal()]
    if evidence := decisive_texts(texts):
        mark = Counter(evidence.values()).most_common(1)[0][0]
        proof = next(entry for entry in entries if evidence.get(entry.text) == mark)
        if len(evidence) == 1:
            _refuse_lone_proof(proof, mark, ambiguous, bare)
        return mark, f"as {quoted(proof.text)} shows"
    if not ambiguous:
        return ".", "as usual"
    # A program that writes 987 without decimals would not pad 1.23 to 1.230.
    padded = next((entry.text for entry in ambiguous if entry.text.endswith("0")), None)
    if padded and bare and max(map(len, bare)) <= 3:
        return "," if "." in padded else ".", f'as "{padded}" beside "{bare[0]}" shows'
    evidence = decisive_texts(context)
    if len(set(evidence.values())) == 1:
        text, mark = next(iter(evidence.items()))
        return mark, f"as {quoted(text)} elsewhere in the file shows"
    if fallback:
        return fallback, "as is usual in such a file; if that is wrong, give --decimal"
    mark = "." if "." in ambiguous[0].text else ","
    raise AdvisedError(
        f"{ambiguous[0]} may have a thousands mark or a decimal mark.",
        f'Give --decimal "{OTHER_MARK[mark]}" if it is whole, or --decimal "{mark}" if not.',
        "decimal",
    )


def _refuse_lone_proof(proof: Entry, mark: str, ambiguous: list[Entry], bare: list[str]) -> None:
    """A mistyped 12.5 must not turn 870, 950, 1.020 and 1.130 into numbers near 1."""
    thousands = [entry for entry in ambiguous if entry.text != proof.text and mark in entry.text]
    if len(thousands) > 1 and sum(len(text) == 3 for text in bare) > 1:
        raise AdvisedError(
            f"{proof} has a decimal {MARK_NAMES[mark]}, but {quoted(thousands[0].text)} seems to "
            "have a thousands mark.",
            f'Correct the cell, or give --decimal "{mark}".',
            "decimal",
        )


def decisive_texts(texts: Iterable[str]) -> dict[str, str]:
    """Return the texts that are numbers with only one of the decimal marks, each with that mark."""
    evidence = {}
    for text in texts:
        # "1." is more often an ordinal than a number.
        if ("." in text or "," in text) and text[-1] not in MARK_NAMES:
            marks = [mark for mark in MARK_NAMES if as_number(text, mark) is not None]
            if len(marks) == 1:
                evidence[text] = marks[0]
    return evidence


@lru_cache(maxsize=1 << 16)  # A large table repeats its small counts.
def as_number(text: str, decimal: str) -> float | None:
    negative = NEGATIVE.fullmatch(text)
    parts = UNSIGNED[decimal].fullmatch("".join(negative.groups("")) if negative else text)
    if not parts:
        return None
    whole = re.sub(r"\D", "", parts["whole"])
    value = float(f"{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}")
    if math.isinf(value):
        return None
    return -value if negative else value


def plain_numbers(texts: Iterable[str]) -> Array:
    """Read many numbers quickly, with NaN for any that has a comma or another unusual form."""
    return np.array([float(text) if PLAIN.fullmatch(text) else math.nan for text in texts])


def is_number(text: str) -> bool:
    return any(as_number(text, mark) is not None for mark in MARK_NAMES)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING
