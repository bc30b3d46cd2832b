"""Files and processes on Windows, for an ordinary account. `posix.py` says what each name means."""

import contextlib
import ctypes
import errno
import itertools
import msvcrt
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from ctypes import wintypes
from pathlib import Path
from typing import IO, Any, NoReturn

assert sys.platform == "win32"  # The type checker then reads this file only for Windows.

HAS_SYMLINKS = CAN_FORK = CAN_SYNC_FOLDERS = NETCDF_PLUGINS_WORK = False
OPEN_FILES_ARE_LOCKED = True
# The Task Manager and taskkill give 1, psutil 15, and PowerShell -1.
KILLED, OUT_OF_MEMORY = (1, 15, 0xFFFFFFFF), (0xC0000017, 0xC000012D)
MAX_PATH, ROOM_FOR_NAMES = 259, 130
DEVICE = r"(CON|PRN|AUX|NUL|(COM|LPT)\d) *(\..*)?"

_later = itertools.count(10**10)  # The clock is coarse, and no two answers may be equal.
_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = wintypes.HANDLE


def is_file_name(name: str) -> bool:
    is_device = re.fullmatch(DEVICE, name, re.IGNORECASE)
    return not (is_device or re.search(r'[<>:"/\\|?*\x00-\x1f]|[. ]$', name))


def with_room_for_names(folder: Path) -> Path:
    """Only an administrator can lift the limit on a path's length, but a prefix avoids it."""
    name = os.path.abspath(folder)  # noqa: PTH100
    if len(name) + ROOM_FOR_NAMES <= MAX_PATH or name.startswith("\\\\?\\"):
        return folder
    return Path(f"\\\\?\\UNC{name[1:]}" if name.startswith("\\\\") else f"\\\\?\\{name}")


def try_writing_in(folder: Path) -> None:
    """Where it is refused, `tempfile` takes that for a name in use, and tries others for hours."""
    os.close(os.open(folder / f".{os.urandom(6).hex()}", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY))


@contextlib.contextmanager
def plain_temporary_folder() -> Iterator[str]:
    """The usual folder has the user's name in it, which need not be ASCII."""
    for parent in (tempfile.gettempdir(), os.getenv("PROGRAMDATA"), os.getenv("PUBLIC")):
        if parent and parent.isascii():
            with contextlib.suppress(OSError):
                (folder := Path(parent, f"seirsweep-{os.urandom(6).hex()}")).mkdir(0o700)
                break
    else:
        raise OSError(errno.ENOENT, "netCDF needs TEMP to be a folder with an ASCII name")
    try:
        yield str(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def may_be_from_mkdtemp(path: Path) -> bool:
    """A folder's mode says nothing here, so its place or its name has to."""
    is_in_temp = path.absolute().parent == Path(tempfile.gettempdir())
    return path.is_dir() and (is_in_temp or bool(re.fullmatch(r"tmp\w{8}", path.name)))


def last_change_ns(status: os.stat_result) -> int:
    """Here st_ctime is the time of creation, and a copy keeps st_mtime. So it may be just now."""
    return time.time_ns() + next(_later)


def flush_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)


def refuses_locks(file: IO[bytes]) -> bool:
    return False


def may_be_open_here(path: Path) -> bool:
    return True


def highest_memory() -> int:
    import psutil

    return int(psutil.Process().memory_info().peak_wset)


def free_under_ulimit(memory: Any) -> Iterator[int]:
    return iter(())


def quoted(word: str) -> str:
    """Double quotes suit both cmd.exe and PowerShell, unless PowerShell would expand the word."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    if re.search(r'[`"“”„]|\$[^\\]', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", word) + '"'


def describe_exit(status: int) -> str:
    """Windows' own codes, such as 0xC0000005 for a bad address, are known in hexadecimal."""
    return f"exit status {status}" if status < 1 << 31 else f"exit status 0x{status:X}"


def restart_python(arguments: Sequence[str], variables: Mapping[str, str]) -> NoReturn:
    """Windows can't replace a process. So this one waits, and leaves Ctrl-C to the new one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    group = ProcessGroup()
    status = group.start(arguments, variables).wait()
    sys.exit(ctypes.c_int32(status).value)


def handle_of(file: IO[bytes]) -> int:
    return msvcrt.get_osfhandle(file.fileno())


def descriptor_of(handle: int) -> int:
    return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)


def keep_from_programs(handle: int) -> None:
    os.set_handle_inheritable(handle, False)


class Channel:
    def __init__(self) -> None:
        from multiprocessing.connection import Pipe

        self.connection, self.far_end = Pipe()

    def hang_up(self) -> None:
        """The pipe breaks by itself, since nothing outlives the process's group."""


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    KIND, NO_CRASH_DIALOG, KILL_ON_CLOSE = 9, 0x400, 0x2000
    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("other_limits", ctypes.c_size_t * 5),
        ("transfers", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


def _checked(result: int | None) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


class ProcessGroup:
    """A job object. Windows kills its members when its only handle closes, which is ours."""

    def __init__(self) -> None:
        self._job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
        limits = _JobLimits(flags=_JobLimits.NO_CRASH_DIALOG | _JobLimits.KILL_ON_CLOSE)
        setting = limits.KIND, ctypes.byref(limits), ctypes.sizeof(limits)
        _checked(_kernel.SetInformationJobObject(self._job, *setting))

    def start(
        self, arguments: Sequence[str], variables: Mapping[str, str], **options: Any
    ) -> subprocess.Popen[bytes]:
        # A virtual environment's python.exe only starts the real one, maybe before it has joined
        # the job. So the real one is started here, as `multiprocessing` does it.
        python = getattr(sys, "_base_executable", sys.executable)
        if Path(python) != Path(sys.executable):
            variables = {**variables, "__PYVENV_LAUNCHER__": sys.executable}
        process = subprocess.Popen([python, *arguments], env=variables, **options)
        try:
            handle = wintypes.HANDLE(process._handle)  # type: ignore[attr-defined]
            _checked(_kernel.AssignProcessToJobObject(self._job, handle))
        except OSError:
            process.kill()
            raise
        return process

    def start_python(
        self, arguments: Sequence[str], variables: Mapping[str, str], handles: Sequence[int]
    ) -> subprocess.Popen[bytes]:
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        try:
            return self.start(
                arguments,
                variables,
                stdin=subprocess.DEVNULL,
                startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": [*handles]}),
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
            )
        finally:
            for handle in handles:
                keep_from_programs(handle)

    def kill(self) -> None:
        if self._job:
            _kernel.TerminateJobObject(self._job, 1)
            _kernel.CloseHandle(self._job)
            self._job = wintypes.HANDLE()
