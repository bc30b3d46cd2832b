"""What runs in a worker process: it loads the model, and then attempts one task after another."""

import contextlib
import mmap
import sys
from dataclasses import replace
from multiprocessing.connection import Connection

from seirsweep.common import system
from seirsweep.common.errors import RunError
from seirsweep.contract.user_code.values import set_values
from seirsweep.scheduler.failures import Activity
from seirsweep.scheduler.journal import Journal, NeedsNewProcess
from seirsweep.scheduler.workers.model_setup import CannotSend, unpickled_task
from seirsweep.scheduler.workers.timing import attempt_here


def serve(connection: Connection, activity_handle: int, journal_handle: int) -> None:
    """The answer to a message may be an exception, which the parent raises."""
    for handle in (connection.fileno(), activity_handle, journal_handle):
        system.keep_from_programs(handle)
    activity = Activity(mmap.mmap(system.descriptor_of(activity_handle), Activity.LAYOUT.size))
    journal = Journal(system.descriptor_of(journal_handle))
    try:
        setup, callers_values = connection.recv()
        code, differences = setup.load(callers_values)
        connection.send(differences)
        set_values(connection.recv())
        connection.send(None)
        while True:
            pickled, records = connection.recv()
            task = unpickled_task(pickled, code)
            task = replace(task, activity=activity, records=[*task.records, *records])
            try:
                answer = attempt_here(task, journal)
            except (NeedsNewProcess, RunError) as error:
                answer = error
            journal.end_if_forked()
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(AttributeError, OSError, ValueError):  # It may be closed.
                    stream.flush()
            connection.send(answer)
    except EOFError:
        return
    except CannotSend as reason:
        connection.send(reason)
    except Exception as error:
        connection.send(CannotSend(f"{type(error).__name__}: {error}"))
