"""The command line: argument parsing and nothing else. Each command calls a public function."""

import io
import signal
import sys
from typing import Any

# isort: off
from seirsweep.cli import running, analysis, observed  # noqa: F401 (in the order of --help)
from seirsweep.cli.options import app
from seirsweep.common.errors import InputError, RunError


class Stopped(BaseException):
    """A signal, raised so that drafts are cleared away on the way out."""


def _stop(number: int, _: Any) -> None:
    raise Stopped(number)


def main() -> None:
    signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, _stop)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # a batch job's locale may be plain ASCII
    try:
        app(prog_name="seirsweep")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Stopped as stopped:
        print("Stopped. The same command goes on from any finished chunks.", file=sys.stderr)
        sys.exit(128 + stopped.args[0])
