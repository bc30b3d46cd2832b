"""What this process may use: CPUs and memory, within a batch job's allocation."""

import contextlib
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from seirsweep.common import system
from seirsweep.common.errors import AdvisedError
from seirsweep.common.own_job import own_variables
from seirsweep.common.units import in_bytes

# In a one-CPU Slurm task the operating system may still count the whole node.
CPU_ALLOCATIONS = (
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
)
RANKS_ON_THIS_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
THREAD_COUNTS = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",  # for Apple's Accelerate, which NumPy uses on macOS
)
OWN_CGROUPS, CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _number(variables: Mapping[str, str], name: str) -> int:
    text = variables.get(name, "")
    return int(text) if text.isdecimal() else 0


def _allotted_cpus(variables: Mapping[str, str]) -> list[int]:
    """Return each number of CPUs that a scheduler states for all of this job's ranks on a node."""
    counts = [_number(variables, name) for name in CPU_ALLOCATIONS]
    with contextlib.suppress(KeyError, OSError):  # HTCondor describes its slot in a file.
        slot = Path(variables["_CONDOR_MACHINE_AD"]).read_text(errors="replace")
        counts += map(int, re.findall(r"^Cpus = (\d+)$", slot, re.MULTILINE))
    return [count for count in counts if count]


def worker_threads() -> dict[str, str]:
    """Return the variables that give a worker process one thread, or as many as the user chose.

    PBS, HTCondor and many job scripts set them to the job's CPUs. That is meant for one process,
    and not for each of several workers.
    """
    no_choice = {"", os.environ.get("SLURM_CPUS_PER_TASK"), *map(str, _allotted_cpus(os.environ))}
    given = {name: os.environ.get(name, "").strip() for name in THREAD_COUNTS}
    return {name: "1" if value in no_choice else value for name, value in given.items()}


def _ranks_on_node(variables: Mapping[str, str]) -> int:
    """Return how many processes of one launcher share the job's part of this node."""
    if ranks := max(_number(variables, name) for name in RANKS_ON_THIS_NODE):
        return ranks
    # After `srun --pty bash`, only the rank with the terminal does any work.
    return 1 if os.isatty(0) else len(variables.get("SLURM_GTIDS", "0").split(","))


def usable_cpus() -> int:
    import joblib

    variables, own = own_variables(), int(joblib.cpu_count())
    on_node = min([max(own, os.cpu_count() or 1), *_allotted_cpus(variables), *_cpu_quotas()])
    share = max(1, on_node // _ranks_on_node(variables))
    return min(own, share, _number(variables, "SLURM_CPUS_PER_TASK") or share)


def _cgroups(controller: str) -> set[tuple[Path, bool]]:
    """Return the folders of this process's cgroups and their parents, and if each is version 2."""
    lines = ["0::/", f"1:{controller}:/"]  # A container may hide the path to its cgroup.
    with contextlib.suppress(OSError):
        lines += OWN_CGROUPS.read_text(errors="surrogateescape").splitlines()
    cgroups = set()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        path = Path(name.lstrip("/"))
        if not controllers or controller in controllers.split(","):
            root = CGROUP_ROOT / controller if controllers else CGROUP_ROOT
            cgroups |= {(root / folder, not controllers) for folder in (path, *path.parents)}
    return cgroups


def _cpu_quotas() -> Iterator[int]:
    for folder, is_version_2 in _cgroups("cpu"):
        names = ["cpu.max"] if is_version_2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with contextlib.suppress(OSError, ValueError):  # There is no such file, or it says "max".
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                yield math.ceil(quota / period)


def _memory_limits() -> Iterator[tuple[Path, str, str]]:
    """Yield (folder, limit file, key of the usage). Above memory.high, a job nearly stops."""
    for folder, is_version_2 in _cgroups("memory"):
        if is_version_2:
            yield from ((folder, name, "anon") for name in ("memory.max", "memory.high"))
        else:
            yield folder, "memory.limit_in_bytes", "total_rss"


def _cgroup_memory() -> Iterator[tuple[int, int]]:
    """Yield each cgroup's limit and its free bytes.

    The job's other processes count as usage. The page cache doesn't, because it can be reclaimed.
    """
    for folder, limit_file, usage_key in _memory_limits():
        try:
            limit = int((folder / limit_file).read_text())
        except (OSError, ValueError):  # There is no limit file, or it says "max".
            continue
        used = 0
        with contextlib.suppress(OSError, ValueError):
            words = (folder / "memory.stat").read_text().split()
            used = int(words[words.index(usage_key) + 1])
        yield limit, limit - used


def _slurm_memory(variables: Mapping[str, str]) -> int:
    """Return the job's bytes on this node, or 0 if it has no limit."""
    cpus = max(1, _number(variables, "SLURM_CPUS_ON_NODE"))
    per_node, per_cpu = (_number(variables, f"SLURM_MEM_PER_{unit}") for unit in ("NODE", "CPU"))
    # A job has only one of the two. If it is unknown which, the larger can't refuse a good sweep.
    return max(per_node, per_cpu * cpus) * 2**20


def free_memory() -> int:
    import psutil

    variables, memory = own_variables(), psutil.Process().memory_info()
    machine, ranks = psutil.virtual_memory(), _ranks_on_node(variables)
    pools = [*_cgroup_memory()]
    if allotted := _slurm_memory(variables):
        pools.append((allotted, allotted))
    # Ranks that start together all see the same free memory, so each keeps to its share.
    free_bytes = [min(free, size // ranks - memory.rss) for size, free in pools]
    free_bytes.append(machine.available)
    if ranks > 1:
        free_bytes.append(machine.total // ranks - memory.rss)
    free_bytes += system.free_under_ulimit(memory)
    return max(0, int(min(free_bytes)))


def require_memory(size: float, purpose: str, advice: str, option: str | None = None) -> None:
    if size > (free := free_memory()):
        cause = f"{purpose} needs {in_bytes(size)} of memory; {in_bytes(free)} are free."
        raise AdvisedError(cause, f"{advice}.", option)
