"""The command line: argument parsing and nothing else. Each command calls a public function."""

import io
import os
import sys
from typing import NoReturn

# isort: off
from seirsweep.cli import running, analysis, observed  # noqa: F401
from seirsweep.cli.options import app
from seirsweep.cli.stopping import stop_on_signals
from seirsweep.common.errors import InputError, RunError, Stopped
from seirsweep.cli.output import say


def _fail(message: object, status: int) -> NoReturn:
    say(f"error: {message}")
    sys.exit(status)


def main() -> None:
    stop_on_signals()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A batch job's locale may be plain ASCII, a terminal may lack a letter, and a path may not
        # be valid text.
        is_utf8 = not sys.stdout.isatty() or sys.stdout.encoding.lower() == "utf-8"
        errors = "surrogateescape" if is_utf8 else "backslashreplace"
        sys.stdout.reconfigure(encoding="utf-8" if is_utf8 else None, errors=errors)
    try:
        try:
            app(prog_name="seirsweep")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except (InputError, RunError) as error:
        _fail(error, 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("out of memory. Request more memory, or use fewer workers with -j.", 1)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Python's flush at exit would fail again.
        _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}.", 1)
    except Stopped as stopped:
        say("Stopped. Finished chunks are kept. Run the same command to resume.")
        sys.exit(128 + stopped.args[0])
