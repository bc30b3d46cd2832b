"""What a process takes from the variables of its scheduler and its launcher."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import environment, wait_until
from running.test_shards import setting, slurm

from seirsweep.common import machine, own_job
from seirsweep.running.shards import read_shard


@pytest.mark.parametrize(
    ("variables", "chosen"),
    [
        ("", {}),
        ("OMP_NUM_THREADS=", {}),
        ("OMP_NUM_THREADS=8", {"OMP": "8"}),
        ("NCPUS=8 OMP_NUM_THREADS=8", {}),
        ("NCPUS=8 OMP_NUM_THREADS=8 NUMBA_NUM_THREADS=2", {"NUMBA": "2"}),
        ("SLURM_CPUS_PER_TASK=4 SLURM_CPUS_ON_NODE=8 MKL_NUM_THREADS=4", {}),
        ("_CONDOR_MACHINE_AD=slot OPENBLAS_NUM_THREADS=8 NUMEXPR_NUM_THREADS=8", {}),
        ("_CONDOR_MACHINE_AD=slot OMP_NUM_THREADS=64", {"OMP": "64"}),
    ],
)
def test_a_worker_gets_one_thread_unless_the_user_has_chosen(variables, chosen):
    Path("slot").write_text("TotalCpus = 64\nCpus = 8\nMemory = 2048\n")
    libraries = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
    with setting(variables):
        assert machine.worker_threads() == {
            f"{library}_NUM_THREADS": chosen.get(library, "1") for library in libraries
        } | {"VECLIB_MAXIMUM_THREADS": "1"}


@pytest.fixture
def large_node(monkeypatch):
    """16 CPUs and 64 GiB, of which this process holds nothing."""
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(os, "isatty", lambda _: False)
    monkeypatch.setattr(machine, "_cgroups", lambda _: ())
    memory = SimpleNamespace(total=64 * 2**30, available=60 * 2**30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=0, vms=0))


@pytest.mark.parametrize(
    ("variables", "cpus", "gibibytes"),
    [
        ("", 16, 60),
        ("SLURM_CPUS_ON_NODE=8 SLURM_GTIDS=4,5,6,7 SLURM_MEM_PER_NODE=8192", 2, 2),
        ("SLURM_CPUS_ON_NODE=8 SLURM_GTIDS=0,1 SLURM_CPUS_PER_TASK=3 SLURM_MEM_PER_CPU=1024", 3, 4),
        ("SLURM_CPUS_ON_NODE=8 SLURM_CPUS_PER_TASK=8 OMPI_COMM_WORLD_LOCAL_SIZE=4", 2, 16),
        ("SLURM_CPUS_ON_NODE=8 SLURM_GTIDS=3 MPI_LOCALNRANKS=8 SLURM_MEM_PER_NODE=8192", 1, 1),
        ("MPI_LOCALNRANKS=32", 1, 2),
        ("SLURM_CPUS_ON_NODE=1 SLURM_MEM_PER_NODE=500 SLURM_MEM_PER_CPU=3072", 1, 3),
    ],
)
def test_ranks_share_the_cpus_and_the_memory_of_a_node(variables, cpus, gibibytes, large_node):
    with setting(variables):
        assert (machine.usable_cpus(), machine.free_memory() / 2**30) == (cpus, gibibytes)


def test_an_interactive_shell_has_the_cpus_of_its_idle_ranks(large_node, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda _: True)
    with setting("SLURM_CPUS_ON_NODE=4 SLURM_GTIDS=0,1,2,3"):
        assert machine.usable_cpus() == 4


@pytest.mark.parametrize(
    ("ranks_by_node", "steps", "shard"),
    [
        ("1(x2)", "StepId=7.batch\n\nStepId=7.0", (2, 4)),
        ("1(x2)", "StepId=7.batch\n\nStepId=7.extern", (1, 2)),
        ("1(x2)", "", (2, 4)),
        ("2", "", (1, 2)),
    ],
)
def test_rank_0_is_told_from_a_batch_script(ranks_by_node, steps, shard, monkeypatch):
    """With stand-ins, since a step with one rank on each node needs several nodes."""
    monkeypatch.setattr(own_job, "_show", lambda kind, _: steps if kind == "step" else "")
    step = f"SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=2 SLURM_STEP_TASKS_PER_NODE={ranks_by_node}"
    with setting(f"SLURM_JOB_ID=7 SLURM_PROCID=0 SLURM_GTIDS=0 {step} {slurm(1, 0, 1, 1, 2)}"):
        assert read_shard("auto") == shard


REPORT = """
import sys
from seirsweep.common import machine
from seirsweep.running.shards import read_shard
shard, gigabytes = read_shard("auto"), round(machine.free_memory() / 2**30)
with open("seen", "a") as seen:
    print(sys.argv[1], *shard, machine.usable_cpus(), min(gigabytes, 4), file=seen)
"""


@pytest.mark.slurm
def test_a_job_believes_only_what_describes_its_own_task():
    """Each line has the shard, the number of shards, the CPUs, and the GiB up to 4."""
    Path("report.py").write_text(REPORT)
    report = shlex.join([sys.executable, "report.py"])
    Path("parent.sh").write_text(f"""#!/bin/sh
export OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_LOCAL_SIZE=8
sbatch --array=1-2 --mem-per-cpu=1100 --wrap "{report} array"
sbatch --array=4 --exclusive --wrap "SLURM_CLUSTERS=elsewhere {report} unlimited"
sbatch --ntasks=2 --mem=2200 --wrap "srun {report} ranks"
""")
    in_a_step = "srun sh -c '[ $SLURM_ARRAY_TASK_ID.$SLURM_PROCID != 4.1 ] || sh parent.sh'"
    parent = ["sbatch", "--array=3-4", "--ntasks=2", "--mem=300", "--wrap", in_a_step]
    subprocess.run(parent, env=environment(), check=True)
    wait_until(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    assert sorted(Path("seen").read_text().splitlines()) == [
        *("array 0 2 1 1", "array 1 2 1 1"),
        *("ranks 0 2 1 1", "ranks 1 2 1 1"),
        "unlimited 0 1 2 4",
    ]
