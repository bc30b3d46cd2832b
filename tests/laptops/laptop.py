"""Commands as a user starts them, with no call that only some systems have."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest

PROGRAM = str(Path(sysconfig.get_path("scripts"), "seirsweep"))
only_on_windows = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows")


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def begin(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([PROGRAM, *map(str, arguments)], **streams)


def command(*arguments, status=0, **options):
    """Return what it prints, and its messages, which are in the system's own code page."""
    process = begin(*arguments, **options)
    printed, said = process.communicate(timeout=900)
    said = " ".join(said.decode(errors="replace").split())
    assert (process.returncode, "Traceback" in said) == (status, False), said
    return (printed or b"").decode(), said


def have_ended(numbers):
    def has_ended(number):
        try:
            return psutil.Process(int(number)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, numbers))
