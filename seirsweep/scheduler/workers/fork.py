"""Runs in a copy of the calling process, which has all that a script or a notebook has set.

The calling process itself is not used, since a run may crash it or change its values.
"""

import contextlib
import os
import pickle
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from seirsweep.common.machine import worker_threads
from seirsweep.common.system import CAN_FORK, ProcessGroup
from seirsweep.scheduler.task import ChunkTask
from seirsweep.scheduler.workers.timing import attempt_here


def attempt_in_a_fork(tasks: Sequence[ChunkTask], max_seconds: float) -> list[Any] | None:
    """Return None if the copy crashes or takes too long, as some threaded libraries make it."""
    if not CAN_FORK:
        return None
    with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
        file, group = stack.enter_context(tempfile.TemporaryFile()), ProcessGroup()
        stack.callback(group.kill)
        with warnings.catch_warnings(action="ignore"):  # Python warns of forks beside threads.
            child = os.fork()
        if not child:
            _attempt_and_exit(tasks, group, file)
        if _ends_well(child, time.monotonic() + max_seconds):
            file.seek(0)
            return list(pickle.load(file))
    return None


def _ends_well(child: int, deadline: float) -> bool:
    ended, pause = 0, 0.001
    try:
        while time.monotonic() < deadline:
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                return status == 0
            time.sleep(pause := min(0.05, 1.5 * pause))
        return False
    finally:
        if not ended:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _attempt_and_exit(tasks: Sequence[ChunkTask], group: ProcessGroup, file: Any) -> NoReturn:
    try:
        from threadpoolctl import threadpool_limits

        group.join_after_fork()
        signal.set_wakeup_fd(-1)
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
        for descriptor in (1, 2):
            os.dup2(sys.stdout.fileno(), descriptor)
        own_number = os.getpid()
        # Workers have one thread unless the user sets more, and sums should be rounded alike.
        os.environ.update(worker_threads())
        with threadpool_limits(1 if os.environ["OMP_NUM_THREADS"] == "1" else None):
            outcomes = [attempt_here(task) for task in tasks]
        if os.getpid() == own_number:
            pickle.dump(outcomes, file)
            file.flush()
        os._exit(0)
    finally:
        os._exit(1)
