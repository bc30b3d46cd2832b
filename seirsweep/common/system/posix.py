"""Files and processes on Linux and macOS."""

import contextlib
import fcntl
import os
import resource
import shlex
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from subprocess import Popen

assert sys.platform != "win32"  # The type checker then reads this file only for these systems.

HAS_SYMLINKS = CAN_FORK = CAN_SYNC_FOLDERS = NETCDF_PLUGINS_WORK = True
OPEN_FILES_ARE_LOCKED = False
# The exit statuses of a process that another program has ended, and of one that lacked memory.
KILLED, OUT_OF_MEMORY = (-signal.SIGKILL, -signal.SIGTERM), (-signal.SIGKILL,)


def is_file_name(name: str) -> bool:
    return "/" not in name and "\0" not in name


def with_room_for_names(folder: Path) -> Path:
    """Return the folder in a spelling that allows long paths below it."""
    return folder


def try_writing_in(folder: Path) -> None:
    import tempfile

    tempfile.TemporaryFile(dir=folder).close()


def plain_temporary_folder() -> contextlib.AbstractContextManager[str]:
    """Return a temporary folder whose name C libraries can open."""
    import tempfile

    return tempfile.TemporaryDirectory()


def may_be_from_mkdtemp(path: Path) -> bool:
    return path.stat().st_mode == 0o40700 and path != Path.home()


def last_change_ns(status: os.stat_result) -> int:
    """Return a time after which a file has not changed, even if it was given an older date."""
    return status.st_ctime_ns


def flush_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # There, fsync leaves the data in the drive's own cache.
        with contextlib.suppress(OSError):  # Not every file system can do more.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def refuses_locks(file: IO[bytes]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return False


def may_be_open_here(path: Path) -> bool:
    """Return whether this process has the file open, perhaps in the user's own dataset."""
    status, descriptors = path.stat(), Path("/dev/fd")
    for descriptor in list(descriptors.iterdir()) if descriptors.is_dir() else ():
        with contextlib.suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(int(descriptor.name)), status):
                return True
    return False


def highest_memory() -> int:
    """Return the system's own record for this process, which misses no peak."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def free_under_ulimit(memory: Any) -> Iterator[int]:
    """Yield the bytes that are left under `ulimit -v` and `ulimit -d`."""
    if sys.platform == "darwin":
        return  # They limit other things there, and every process has a huge virtual size.
    for kind, used in (
        (resource.RLIMIT_AS, memory.vms),
        (resource.RLIMIT_DATA, getattr(memory, "data", 0)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - used


def quoted(word: str) -> str:
    """Return a word as the user has to type it in a terminal."""
    return shlex.quote(word)


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    with contextlib.suppress(ValueError):
        return f"signal {signal.Signals(-status).name}"
    return f"signal {-status}"


def restart_python(arguments: Sequence[str], variables: Mapping[str, str]) -> NoReturn:
    os.execve(sys.executable, [sys.executable, *arguments], variables)


def handle_of(file: IO[bytes]) -> int:
    """Return the number by which a new process can inherit a file."""
    return file.fileno()


def descriptor_of(handle: int) -> int:
    return handle


def keep_from_programs(handle: int) -> None:
    """Don't pass an inherited handle on to the programs that this process starts."""
    os.set_inheritable(handle, False)


class Channel:
    """A connection to a new process, which inherits `far_end`."""

    def __init__(self) -> None:
        import socket
        from multiprocessing.connection import Connection

        self._socket, self.far_end = socket.socketpair()
        self._socket.setblocking(True)  # The user's program may have set a default timeout.
        self.far_end.setblocking(True)
        self.connection = Connection(os.dup(self._socket.fileno()))

    def hang_up(self) -> None:
        """A helper that the process has forked would keep the connection open for ever."""
        import socket

        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


class ProcessGroup:
    """Processes that end with this one, however it ends. The programs that they start belong too.

    The first member is a shell that waits for the end of a pipe from this process, and then kills
    the group. That works even after SIGKILL, and while a member holds the GIL.
    """

    def __init__(self) -> None:
        from subprocess import DEVNULL, PIPE, Popen

        # A scheduler may send these signals to every process of a job, and the guard must stay.
        script = "trap '' HUP INT TERM USR1 USR2; read line; kill -s KILL 0"
        self._guard = Popen(
            ["/bin/sh", "-c", script], stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, process_group=0
        )

    def start_python(
        self, arguments: Sequence[str], variables: Mapping[str, str], handles: Sequence[int]
    ) -> "Popen[bytes]":
        """Start a member that inherits the handles, and that Ctrl-C doesn't reach."""
        from subprocess import DEVNULL, Popen

        return Popen(
            [sys.executable, *arguments],
            stdin=DEVNULL,
            env=variables,
            pass_fds=handles,
            process_group=self._guard.pid,
        )

    def join_after_fork(self) -> None:
        os.setpgid(0, self._guard.pid)
        self._close_pipe()

    def kill(self) -> None:
        if self._guard.returncode is None:  # After that, another process may get the number.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._close_pipe()
            self._guard.wait()

    def _close_pipe(self) -> None:
        assert self._guard.stdin
        self._guard.stdin.close()
