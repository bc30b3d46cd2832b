"""What this process may use: CPUs and memory, within a batch job's allocation."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seirsweep.common.errors import InputError
from seirsweep.common.units import in_bytes

# In a one-CPU Slurm task the operating system may still count the whole node.
CPU_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN")
OWN_CGROUPS, CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _setting(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def usable_cpus() -> int:
    import joblib

    return min([int(joblib.cpu_count()), *filter(None, map(_setting, CPU_ALLOCATIONS))])


def _cgroups() -> Iterator[tuple[Path, str, str]]:
    """Ours and all above it: each folder, its limit's file, and its name for memory in use."""
    lines = ["0::/", "1:memory:/"]  # a container may hide the path to its own
    with contextlib.suppress(OSError):
        lines += OWN_CGROUPS.read_text(errors="surrogateescape").splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        own = Path(name.lstrip("/"))
        for folder in (own, *own.parents):
            if not controllers:
                yield CGROUP_ROOT / folder, "memory.max", "anon"
            elif "memory" in controllers.split(","):
                yield CGROUP_ROOT / "memory" / folder, "memory.limit_in_bytes", "total_rss"


def _room_in_cgroups(held: int) -> Iterator[int]:
    """Other processes of the job count too. The page cache doesn't, since it gives way."""
    for folder, limit_file, in_use in set(_cgroups()):
        try:
            limit = int((folder / limit_file).read_text())
        except (OSError, ValueError):  # there is none, or it is "max"
            continue
        used = held
        with contextlib.suppress(OSError, ValueError):
            words = (folder / "memory.stat").read_text().split()
            used = max(held, int(words[words.index(in_use) + 1]))
        yield limit - used


def _room_under_ulimit(memory: Any) -> Iterator[int]:
    """`ulimit -v` and `-d`."""
    import resource

    for kind, used in (
        (resource.RLIMIT_AS, memory.vms),
        (resource.RLIMIT_DATA, getattr(memory, "data", 0)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - used


def free_memory() -> int:
    import psutil

    memory = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *_room_in_cgroups(memory.rss)]
    rooms += _room_under_ulimit(memory) if os.name == "posix" else ()
    per_cpu = _setting("SLURM_MEM_PER_CPU") * max(1, _setting("SLURM_CPUS_ON_NODE"))
    if mebibytes := _setting("SLURM_MEM_PER_NODE") or per_cpu:
        rooms.append(mebibytes * 2**20 - memory.rss)
    return max(0, int(min(rooms)))


def require_memory(size: float, purpose: str, advice: str) -> None:
    if size > (free := free_memory()):
        raise InputError(
            f"{purpose} needs {in_bytes(size)} of memory; {in_bytes(free)} are free. {advice}."
        )
