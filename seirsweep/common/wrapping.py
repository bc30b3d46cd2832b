"""Text for a terminal, which would otherwise break a line in the middle of a word or a number."""

import contextlib
import os
import textwrap
from typing import TextIO

USUAL_WIDTH = 80


def width_of(stream: TextIO) -> int:
    if (columns := os.environ.get("COLUMNS", "")).isdecimal() and int(columns):
        return int(columns)
    with contextlib.suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or USUAL_WIDTH
    return USUAL_WIDTH


def lines_of(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    ) or [""]


def show(text: object, stream: TextIO) -> None:
    """A log file gets whole lines. So does an indented line, which is a command to copy."""
    lines = str(text).split("\n")
    if stream.isatty():
        width = width_of(stream)
        lines = [own if own[:1] == " " else "\n".join(lines_of(own, width)) for own in lines]
    print("\n".join(lines), file=stream, flush=True)
