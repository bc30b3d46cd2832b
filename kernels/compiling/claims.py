"""Letting one of many processes compile a kernel, while the others wait for its file.

A claim is a file that only one process can create. Its owner keeps adding to it, so the others
notice a killed owner without comparing the clocks of two machines. A claim only saves work: the
cache is just as safe if several processes compile.
"""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path

BEAT_SECONDS, SILENT_SECONDS, LOOK_SECONDS = 1.0, 15.0, 0.25
MAX_WAIT_SECONDS = 600.0
# If this many owners have died, compiling itself may kill them. Then nobody waits any longer.
MAX_OWNERS = 3


class Claim:
    """The right to compile the kernel that is to be stored at `path`, if anywhere."""

    def __init__(self, path: Path | None) -> None:
        # Each owner has a name of its own, so that only one process can succeed a dead one.
        self._files = [path.with_name(f"{path.name}.claim{n}") for n in range(MAX_OWNERS) if path]
        self._is_over = threading.Event()
        self._heartbeat: threading.Thread | None = None

    def take_or_wait(self, announce: Callable[[], None]) -> None:
        """Return as the owner, or once there is no owner left to wait for."""
        deadline = time.monotonic() + MAX_WAIT_SECONDS
        for file in self._files:
            try:
                with file.open("x", encoding="utf-8") as claim:
                    print(socket.gethostname(), os.getpid(), file=claim)
            except FileExistsError:
                if _is_abandoned(file, deadline, announce):
                    continue
            except OSError:
                pass  # The folder is full or gone, so there will be no file to wait for either.
            else:
                self._heartbeat = threading.Thread(target=self._beat, args=[file], daemon=True)
                self._heartbeat.start()
            return
        self._remove_files()

    def release(self) -> None:
        if self._heartbeat and not self._is_over.is_set():
            self._is_over.set()
            self._heartbeat.join()
            self._remove_files()

    def _remove_files(self) -> None:
        for file in self._files:
            with contextlib.suppress(OSError):
                file.unlink()

    def _beat(self, file: Path) -> None:
        while not self._is_over.wait(BEAT_SECONDS):
            # NFS shows a change to other machines when the file is closed.
            with contextlib.suppress(OSError), file.open("r+b") as claim:
                claim.seek(0, os.SEEK_END)
                claim.write(b".")


def _is_abandoned(file: Path, deadline: float, announce: Callable[[], None]) -> bool:
    """Wait until the claim is released, or until its owner is dead or silent."""
    seen, changed = None, time.monotonic()
    while time.monotonic() < deadline:
        try:
            content = file.read_text("utf-8", errors="replace")
        except OSError:
            return False
        if _has_ended_here(content) or (
            content == seen and time.monotonic() > changed + SILENT_SECONDS
        ):
            return True
        if seen is None:
            announce()
        if content != seen:
            seen, changed = content, time.monotonic()
        time.sleep(LOOK_SECONDS)
    return False


def _has_ended_here(content: str) -> bool:
    import psutil

    host, _, number = content.partition("\n")[0].rpartition(" ")
    return (
        host == socket.gethostname() and number.isdecimal() and not psutil.pid_exists(int(number))
    )
