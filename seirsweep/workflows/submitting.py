"""A sweep as a Slurm array, and a merge job that waits for it."""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from seirsweep.common.errors import InputError, RunError, at
from seirsweep.common.files import OutputPath, output_path, writable_folder
from seirsweep.common.progress import messages
from seirsweep.contract.values import whole
from seirsweep.scheduler.plan import Workload
from seirsweep.scheduler.unfinished import as_ranges
from seirsweep.scheduler.workspace import Workspace
from seirsweep.sweep import Source
from seirsweep.workflows.opening import open_sweep
from seirsweep.workflows.running import MOST_SHARDS, is_done, start_workspace

OUR_OPTIONS = re.compile(r"-a.*|--(array|wrap)(=.*)?")


def submit(
    sweep: Source,
    output: OutputPath,
    shards: int,
    *,
    sbatch_options: Sequence[str] = (),
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str | None = None,
    force: bool = False,
    dry_run: bool = False,
) -> str:
    """Submit the shards that are neither done nor queued, and a merge. Returns what it did.

    sbatch_options: passed to both jobs, as in ["--partition=short", "--time=30"].
    dry_run: write and submit nothing, and return the sbatch commands with their scripts.
    """
    with at("--shards"):
        shards = whole(1, MOST_SHARDS).read(shards)
    for option in filter(OUR_OPTIONS.fullmatch, sbatch_options):
        raise InputError(f"{option}: submit sets that sbatch option itself. Leave it out.")
    with messages():
        workload = Workload(open_sweep(sweep, seeds, overrides), engine)
    path = (Path(output).expanduser() if dry_run else output_path(output)).absolute()
    if is_done(workload, path, force):
        return f"{path} already holds this sweep."
    logs = path.with_name(path.name + ".logs")
    if dry_run:
        workspace = Workspace.preview(path, workload, shards, force)
    else:
        _check_slurm(shards)
        workspace = start_workspace(workload, path, shards, force)
        writable_folder(logs)

    queued = {} if dry_run else _queued(workspace, shards)
    missing = {number % shards for number in workspace.missing(range(len(workspace.plan)))}
    array = as_ranges(sorted(missing - set(queued)))
    forced = ["--force"] if force else []
    run = ["run", str(workspace.sweep_file), "-o", str(path), "--engine", workload.engine, *forced]
    waits_for, said = set(queued.values()), []

    def sbatch(name: str, own_options: list[str], command: str) -> str:
        defaults = [f"--job-name=seirsweep-{name}", *_log_option(logs, name)]
        arguments = ["sbatch", "--parsable", *defaults, *sbatch_options, *own_options]
        script = f"#!/bin/sh\ncd {shlex.quote(str(Path.cwd()))} || exit\nexec {command}\n"
        if dry_run:
            said.append(f"{shlex.join(arguments)} <<'END OF SCRIPT'\n{script}END OF SCRIPT")
            return "ARRAY_JOB_ID"
        job = _call(arguments, script).strip().splitlines()[-1].partition(";")[0]
        said.append(f"Submitted job {job}: {name} {array if name == 'shard' else path}")
        return job

    if queued:
        said.append(f"Still queued or running: shard {as_ranges(sorted(queued))}")
    if array:
        command = f'{_seirsweep(*run)} --shard "$SLURM_ARRAY_TASK_ID/{shards}"'
        waits_for.add(job := sbatch("shard", [f"--array={array}"], command))
        if not dry_run:
            with contextlib.suppress(FileNotFoundError), _job_list(workspace).open("a") as jobs:
                print(job, shards, file=jobs)
    # After any ending, not only a good one: the merge then fails and names the missing shards,
    # where `afterok` would leave it in the queue for ever.
    dependency = [f"--dependency=afterany:{':'.join(sorted(waits_for))}"] if waits_for else []
    sbatch("merge", dependency, _seirsweep("merge", str(path), *forced))
    return "\n".join(said)


def _seirsweep(*arguments: str) -> str:
    return shlex.join([sys.executable, "-m", "seirsweep", *arguments])


def _log_option(logs: Path, name: str) -> list[str]:
    if "\\" in str(logs):  # Slurm has no way to spell one
        return []
    pattern = "%A_%a" if name == "shard" else "%j"
    return [f"--output={str(logs).replace('%', '%%')}/{name}-{pattern}.log"]


def _call(arguments: list[str], script: str = "") -> str:
    try:
        done = subprocess.run(arguments, input=script, capture_output=True, text=True, check=False)
    except OSError as error:
        raise RunError(f"can't run {arguments[0]} ({error.strerror}).") from None
    if done.returncode:
        raise RunError(f"{arguments[0]} refused: {done.stderr.strip()}")
    return done.stdout


def _check_slurm(shards: int) -> None:
    if not shutil.which("sbatch"):
        raise InputError(
            "there is no sbatch here. Submit from a Slurm login node, or use --dry-run."
        )
    with contextlib.suppress(RunError):
        limit = re.search(r"MaxArraySize\s*=\s*(\d+)", _call(["scontrol", "show", "config"]))
        if limit and shards > int(limit[1]):
            raise InputError(f"--shards: this Slurm's arrays hold {limit[1]} tasks. Take no more.")


def _job_list(workspace: Workspace) -> Path:
    return workspace.folder / "slurm-jobs.txt"


def _queued(workspace: Workspace, shards: int) -> dict[int, str]:
    """The shards that earlier submissions still have in hand, each with its array's job."""
    if not _job_list(workspace).exists():
        return {}
    ours = _job_list(workspace).read_text().splitlines()
    listing = _call(
        ["squeue", "--me", "--noheader", "--array", "--states=PD,R,S,CF", "--format=%F %K"]
    )
    tasks = (line.split() for line in listing.splitlines())
    return {int(task): job for job, task in tasks if f"{job} {shards}" in ours and task.isdigit()}
