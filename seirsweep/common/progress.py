"""Progress and messages on standard error: a bar on a terminal, else an occasional plain line."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator

from seirsweep.common.units import in_seconds

log = logging.getLogger("seirsweep")
FIRST_LINE_SECONDS, LONGEST_SILENCE_SECONDS = 10.0, 300.0


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, so that a progress bar can place the line above itself.
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextlib.contextmanager
def messages(shown: bool = True) -> Iterator[None]:
    if not shown or any(isinstance(handler, _Messages) for handler in log.handlers):
        yield
        return
    handler, level, propagate = _Messages(), log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextlib.contextmanager
def progress(label: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts finished runs. Any thread may call it."""
    if not shown:
        yield lambda runs: None
    else:
        with (_bar if sys.stderr.isatty() else _lines)(label, total) as advance:
            yield advance


@contextlib.contextmanager
def _bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich import progress as rich
    from rich.console import Console

    name = rich.TextColumn("{task.description}", markup=False)
    columns = (
        name,
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        "runs",
        rich.TimeRemainingColumn(),
    )
    console = Console(file=sys.stderr)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda runs: bar.advance(task, runs)


@contextlib.contextmanager
def _lines(label: str, total: int) -> Iterator[Callable[[int], None]]:
    done, start = 0, time.monotonic()
    lock, finished = threading.Lock(), threading.Event()

    def advance(runs: int) -> None:
        nonlocal done
        with lock:
            done += runs

    def speak() -> None:
        silence = FIRST_LINE_SECONDS
        while not finished.wait(silence):
            spent = time.monotonic() - start
            left = f", about {in_seconds(spent * (total - done) / done)} left" if done else ""
            log.info(f"{label}: {done:,} of {total:,} runs in {in_seconds(spent)}{left}")
            silence = min(2 * silence, LONGEST_SILENCE_SECONDS)

    threading.Thread(target=speak, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()
