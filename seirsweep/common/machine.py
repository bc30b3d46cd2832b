"""What this process may use: CPUs and memory, within a batch job's allocation."""

import contextlib
import os
from pathlib import Path

from seirsweep.common.errors import InputError
from seirsweep.common.units import in_bytes

# In a one-CPU Slurm task the operating system may still count the whole node.
CPU_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN")
MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _setting(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def usable_cpus() -> int:
    import joblib

    return min([int(joblib.cpu_count()), *filter(None, map(_setting, CPU_ALLOCATIONS))])


def free_memory() -> int:
    import psutil

    per_cpu = _setting("SLURM_MEM_PER_CPU") * max(1, _setting("SLURM_CPUS_ON_NODE"))
    limits = [(_setting("SLURM_MEM_PER_NODE") or per_cpu) * 2**20]
    for path in MEMORY_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    held = psutil.Process().memory_info().rss
    return int(min([psutil.virtual_memory().available, *(max(0, n - held) for n in limits if n)]))


def require_memory(size: float, purpose: str, mend: str) -> None:
    if size > (free := free_memory()):
        raise InputError(
            f"{purpose} needs {in_bytes(size)} of memory; {in_bytes(free)} are free. {mend}."
        )
