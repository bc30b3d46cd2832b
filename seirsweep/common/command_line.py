"""The command line: writing a command, and starting with the same hash seed as the workers.

The order of a set of names depends on Python's hash seed, which is random unless PYTHONHASHSEED
gives it. A model that loops over such a set would give other runs in every process.
"""

import os
import sys

from seirsweep.common import system

# The command's process holds no values of a script or a notebook, which workers might lack.
is_running = False


def hash_seed() -> str:
    given = os.environ.get("PYTHONHASHSEED", "")
    return given if given.isdecimal() else "0"


def begin() -> None:
    """Start Python again if its hash seed is random. On Linux, that takes about 20 ms."""
    global is_running
    is_random = os.environ.get("PYTHONHASHSEED") != hash_seed()
    if is_random and not sys.flags.ignore_environment:
        system.restart_python(sys.orig_argv[1:], {**os.environ, "PYTHONHASHSEED": hash_seed()})
    is_running = True


def command_of(*arguments: object, **flags: object) -> str:
    """Return a command for the user to type. A flag that is None is left out."""
    words = [str(argument) for argument in arguments]
    for name, value in flags.items():
        words += [] if value is None else [f"--{name.replace('_', '-')}", str(value)]
    return " ".join(map(system.quoted, ["seirsweep", *words]))
