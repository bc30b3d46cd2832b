"""Worker processes, for models that hold the GIL, use global generators or may crash.

Each has its own connection, so a crash costs one task, and we know which. They last for one call,
so they never hold stale code. They are not joblib's: those are replaced when they grow, they hang
if a forked helper outlives them, and they leave a model's programs running.
"""

import contextlib
import mmap
import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any

from seirsweep.common import system
from seirsweep.common.errors import RunError
from seirsweep.common.machine import worker_threads
from seirsweep.common.units import in_seconds
from seirsweep.contract.user_code.values import Digests
from seirsweep.scheduler.failures import Activity, Fault
from seirsweep.scheduler.journal import NeedsNewProcess, Record, records_in
from seirsweep.scheduler.workers.model_setup import CannotSend, ModelSetup, ValueChoice

MAX_CRASHES_OUTSIDE_THE_MODEL = 2
LOOK_SECONDS = 0.1
START = """
import os, sys
from multiprocessing import connection as kinds
channel, activity, journal, spare = map(int, sys.argv[1:])
connection = getattr(kinds, "PipeConnection", kinds.Connection)(channel)  # Windows has the first.
spare_files = [open(os.devnull, "rb") for _ in range(spare)]
sys.path[:], sys.argv[:] = connection.recv()
from seirsweep.scheduler.workers.worker_main import serve
serve(connection, activity, journal)
"""


class _Crashed(Exception):
    """A worker died. Its only argument is its exit status."""

    def __str__(self) -> str:
        return _describe_crash(self.args[0])


class _TimedOut(_Crashed):
    """A worker was killed because a call took too long. The argument is the limit."""

    def __str__(self) -> str:
        return f"it took longer than the --timeout of {in_seconds(self.args[0])}"


class _Worker:
    def __init__(self, hash_seed: str, spare_files: int) -> None:
        self._channel = system.Channel()
        self._connection = self._channel.connection
        self._group, self._killing = system.ProcessGroup(), threading.Lock()
        # The journal has a file of its own, because Windows can't shorten a mapped file.
        self._journal = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        with self._channel.far_end as far_end, tempfile.TemporaryFile(buffering=0) as shared:
            shared.write(bytes(Activity.LAYOUT.size))
            self.activity = Activity(mmap.mmap(shared.fileno(), 0))
            handles = far_end.fileno(), system.handle_of(shared), system.handle_of(self._journal)
            flags = ["-PB" if sys.dont_write_bytecode else "-P", *["-O"] * sys.flags.optimize]
            self._process = self._group.start_python(
                [*flags, "-c", START, *map(str, (*handles, spare_files))],
                {**os.environ, **worker_threads(), "PYTHONHASHSEED": hash_seed},
                handles,
            )
        threading.Thread(target=self._tidy_after_its_end, daemon=True).start()

    def _tidy_after_its_end(self) -> None:
        self._process.wait()
        self.kill()
        self._channel.hang_up()

    @property
    def is_alive(self) -> bool:
        return self._process.returncode is None

    def kill(self) -> None:
        with self._killing:
            self._group.kill()
        self._process.kill()  # The model may have taken it out of the group.
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._journal.close()

    def take_journal(self, is_needed: bool = True) -> list[Record]:
        """Empty the journal. The worker shares our position in the file, and writes there."""
        with contextlib.suppress(ValueError):  # The file is closed if the sweep was stopped.
            self._journal.seek(0)
            content = self._journal.read() if is_needed else b""
            self._journal.truncate(self._journal.seek(0))
            return records_in(content)
        return []

    def ask(
        self, *messages: Any, timeout: float | None = None, shown: Activity | None = None
    ) -> Any:
        """Send the messages, and return the answer. If that is an exception, raise it.

        `timeout` limits each call of the model, and `shown` follows the worker's activity.
        """
        try:
            for message in messages:
                self._connection.send(message)
            while not self._connection.poll(min(LOOK_SECONDS, timeout or LOOK_SECONDS)):
                call = self.activity.call
                if shown:
                    shown.copy(self.activity)
                if timeout and call.runs and time.monotonic() - call.began > timeout:
                    self.kill()
                    self.activity.begin(*call[:3])  # It may just have gone on to its next call.
                    raise _TimedOut(timeout)
            answer = self._connection.recv()
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            self.kill()
            raise _Crashed(self._process.returncode) from None
        if isinstance(answer, Exception):
            raise answer
        return answer


class Processes:
    """Any thread may call `attempt`, which starts a process if none is idle.

    With a `choice`, the setup doesn't have the values of the user's script yet.
    """

    def __init__(self, setup: ModelSetup, choice: ValueChoice | None = None) -> None:
        self.setup, self.choice = setup, choice
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._workers: set[_Worker] = set()
        self._starting, self._choosing, self._is_closed = threading.Lock(), threading.Lock(), False

    def attempt(
        self, pickled_task: bytes, timeout: float | None = None, shown: Activity | None = None
    ) -> Any:
        """Return the task's outcome or its failure.

        After a crash, or for a retry, a new worker goes on from the journal of the last one.
        """
        records, worker = list[Record](), self._idle_worker()
        was_killed, crashes_outside = False, 0
        while True:
            try:
                worker = worker or self._new_worker()
                outcome = worker.ask((pickled_task, records), timeout=timeout, shown=shown)
                worker.take_journal(is_needed=False)
                self._idle.put(worker)
                return outcome
            except (NeedsNewProcess, _Crashed) as end:
                call = (worker.activity if worker else Activity()).call
                if worker:
                    worker.kill()
                    records += worker.take_journal()
                    self._dismiss(worker)
                worker = None
                if self._is_closed:
                    raise RunError("the sweep was stopped.") from None
                if isinstance(end, NeedsNewProcess):
                    continue
                if type(end) is _Crashed and end.args[0] in system.KILLED and not was_killed:
                    was_killed = True  # Another program may have killed an innocent run.
                elif call.runs:
                    fault = Fault(str(end), "", call.runs, is_crash=True)
                    records.append(Record([call.row], call.column, call.column + 1, fault))
                elif (crashes_outside := crashes_outside + 1) > MAX_CRASHES_OUTSIDE_THE_MODEL:
                    raise RunError(f"while loading the model or storing its runs, {end}.") from None

    def setup_with_values(self) -> ModelSetup:
        """Return the setup for other processes. That may need a worker, to choose the values."""
        if self.choice and self.choice.digests:
            try:
                self._idle.put(self._new_worker())
            except _Crashed as crash:
                raise CannotSend(str(crash)) from None
        return self.setup

    def _idle_worker(self) -> _Worker | None:
        with contextlib.suppress(queue.Empty):
            while not (worker := self._idle.get_nowait()).is_alive:
                self._dismiss(worker)
            return worker
        return None

    def _new_worker(self) -> _Worker:
        worker, differences = self._import_the_model()
        with self._choosing:
            if self.choice and self.choice.digests:
                values = self.choice.decide(differences, self._import_again)
                self.setup = self.setup._replace(values=values)
        worker.ask(self.setup.values)
        return worker

    def _import_again(self) -> Digests:
        """Open other files first, so that a file descriptor differs between the two imports too."""
        worker, differences = self._import_the_model(spare_files=1)
        self._dismiss(worker)
        return differences

    def _import_the_model(self, spare_files: int = 0) -> tuple[_Worker, Digests]:
        with self._starting:
            if self._is_closed:
                raise RunError("the sweep was stopped.")
            try:
                worker = _Worker(self.setup.hash_seed, spare_files)
            except OSError as error:
                raise CannotSend(f"no process can be started here: {error}") from None
            self._workers.add(worker)
        setup = self.setup._replace(values={}), self.choice.digests if self.choice else {}
        return worker, worker.ask((sys.path, sys.argv), setup)

    def _dismiss(self, worker: _Worker) -> None:
        worker.close()
        with self._starting:
            self._workers.discard(worker)

    def close(self) -> None:
        with self._starting:
            self._is_closed, workers = True, list(self._workers)
        for worker in workers:  # Kill them, since a model's threads could keep one alive.
            worker.close()


def _describe_crash(status: int) -> str:
    hint = ". It may have run out of memory: try a smaller -j" * (status in system.OUT_OF_MEMORY)
    return f"the worker process crashed ({system.describe_exit(status)}){hint}"
