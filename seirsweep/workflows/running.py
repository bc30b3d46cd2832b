"""Running a sweep, into memory or into a file."""

import contextlib
import math
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seirsweep.common.errors import InputError, RunError
from seirsweep.common.files import OutputPath, output_path, taken, writable_folder
from seirsweep.common.progress import log, messages, progress
from seirsweep.common.units import in_bytes, in_seconds
from seirsweep.scheduler import limits
from seirsweep.scheduler.extending import can_keep_runs, how_it_differs, seeds_held
from seirsweep.scheduler.memory import MemoryResult
from seirsweep.scheduler.plan import Chunk, ChunkPlan, Workload
from seirsweep.scheduler.task import Arrays, Failure
from seirsweep.scheduler.unfinished import (
    finish,
    holds,
    interrupted,
    overtaken,
    status_of,
)
from seirsweep.scheduler.workers import (
    Receiver,
    cluster_threads,
    compute_on_dask,
    compute_on_threads,
    dask_client,
)
from seirsweep.scheduler.workspace import Workspace, folder_of, parts_of, unfinished_folders
from seirsweep.store import netcdf
from seirsweep.store.schema import Schema
from seirsweep.sweep import Source
from seirsweep.workflows.opening import open_sweep

if TYPE_CHECKING:
    import xarray as xr

LARGEST_EAGER_RESULT = 32_000_000
MOST_SHARDS = 100_000


@dataclass(frozen=True)
class _Pool:
    jobs: int
    client: Any
    shown: bool

    @classmethod
    def open(
        cls,
        stack: contextlib.ExitStack,
        workload: Workload,
        jobs: int | None,
        dask: str | None,
        shown: bool,
        in_memory: bool,
    ) -> "_Pool":
        if dask is None:
            return cls(limits.choose_jobs(workload, jobs, in_memory), None, shown)
        if in_memory:
            limits.choose_jobs(workload, 1, in_memory)
        client = stack.enter_context(dask_client(dask))
        return cls(cluster_threads(client), client, shown)

    def compute(self, plan: ChunkPlan, numbers: Sequence[int], receive: Receiver) -> None:
        total = sum(plan[number].runs for number in numbers)
        with progress(plan.workload.sweep.name, total, self.shown) as advance:

            def counted(chunk: Chunk, outcome: Arrays | Failure) -> None:
                receive(chunk, outcome)
                advance(chunk.runs)

            chunks = map(plan.__getitem__, numbers)
            if self.client:
                compute_on_dask(plan, chunks, self.client, counted)
            else:
                compute_on_threads(plan, chunks, self.jobs, counted)


def run(
    sweep: Source,
    *,
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    engine: str | None = None,
    output: OutputPath | None = None,
    force: bool = False,
    progress: bool = True,
    dask: str | None = None,
) -> "xr.Dataset":
    """Run a sweep and return its result.

    sweep: a bundled name, the path of a sweep file or of a result, or a dict shaped like the TOML.
    seeds: replaces the sweep's seeds.
    overrides: replaces other keys, as `--set` does: {"days": 60, "ode.fit": "run"}.
    jobs: threads; by default one for each CPU allotted.
    output: a netCDF file. The sweep then runs in flat memory and can be resumed, and a large
        result is returned lazily. Without it nothing is written.
    force: replace an `output` that holds something else, once the new one is whole.
    dask: the address of a Dask scheduler to compute on.
    """
    with messages(progress), contextlib.ExitStack() as stack:
        workload = Workload(open_sweep(sweep, seeds, overrides), engine)
        if output is not None:
            path = _to_file(workload, output, jobs, force, progress, None, dask)
            return load_sensibly(path, workload.schema)
        pool = _Pool.open(stack, workload, jobs, dask, progress, in_memory=True)
        # More chunks than workers even out the load, but each prepares its towns anew.
        rounds = min(8, math.ceil(workload.runs * workload.cost.seconds_per_run / pool.jobs / 0.05))
        plan, result = workload.cut(pool.jobs * max(1, rounds)), MemoryResult(workload)
        pool.compute(plan, range(len(plan)), result.receive)
        return result.dataset()


def load_sensibly(path: Path, schema: Schema) -> "xr.Dataset":
    return netcdf.load(path, lazy=schema.nbytes > LARGEST_EAGER_RESULT)


def run_to_file(
    sweep: Source,
    output: OutputPath | None = None,
    *,
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    engine: str | None = None,
    force: bool = False,
    progress: bool = True,
    shard: str | None = None,
    dask: str | None = None,
) -> Path:
    """Like `run`, but it returns the path of the result, by default results/NAME.nc.

    shard: "K/N", to compute only the K-th of N parts, counted from 0. `merge` joins them.
    """
    with messages(progress):
        workload = Workload(open_sweep(sweep, seeds, overrides), engine)
        output = default_output(workload) if output is None else output
        return _to_file(workload, output, jobs, force, progress, _read_shard(shard), dask)


def default_output(workload: Workload) -> Path:
    return Path("results", f"{workload.sweep.name}.nc")


def _read_shard(shard: str | None) -> tuple[int, int] | None:
    if shard is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(shard))
    if not match or not int(match[1]) < int(match[2]) <= MOST_SHARDS:
        raise InputError(
            f'--shard: "{shard}" is not K/N with K from 0 to N - 1 and N up to {MOST_SHARDS:,}. '
            "Four shards are 0/4 to 3/4."
        )
    return int(match[1]), int(match[2])


def is_done(workload: Workload, path: Path, force: bool) -> bool:
    """Whether the file holds the sweep already. Raises InputError if it can't be made to."""
    if path.exists() and not force:
        if holds(path, workload.sweep):
            return True
        if not (held := seeds_held(path, workload)):
            raise taken(path, how_it_differs(path, workload))
        if can_keep_runs(workload):
            log.info(
                f"{path} keeps its {held:,} seeds, and gains {len(workload.sweep.seeds) - held:,}."
            )
        else:
            log.info(
                f"{path} lacks the daily counts for a new ODE fit, so its seeds are run again."
            )
    if not folder_of(path, workload).exists():
        limits.check_disk(workload, path)
    return False


def _to_file(
    workload: Workload,
    output: OutputPath,
    jobs: int | None,
    force: bool,
    shown: bool,
    shard: tuple[int, int] | None,
    dask: str | None,
) -> Path:
    start, path = time.perf_counter(), output_path(output)
    if is_done(workload, path, force):
        log.info(f"{path} already holds this sweep.")
        return path
    with contextlib.ExitStack() as stack:
        pool = _Pool.open(stack, workload, jobs, dask, shown, in_memory=False)
        workspace = start_workspace(workload, path, shard[1] if shard else None, force)
        for other in set(unfinished_folders(path)) - {workspace.folder}:
            log.info(
                f"{other} has parts of another sweep, or of changed input files. They are not used."
            )
        try:
            _compute_missing(workspace, pool, shard or (0, 1))
            if shard:
                log.info(
                    f"Shard {shard[0]}/{shard[1]} is done. Once all are, run `seirsweep merge`."
                )
                return path
            finish(workspace, force, shown)
        except OSError as error:
            if not overtaken(workspace):
                raise interrupted(path, error) from None
    log.info(
        f"Wrote {path} ({in_bytes(path.stat().st_size)}): {workload.sweep.runs:,} runs, "
        f"{workload.runs:,} of them distinct, in {in_seconds(time.perf_counter() - start)}."
    )
    return path


def start_workspace(workload: Workload, path: Path, shards: int | None, force: bool) -> Workspace:
    writable_folder(parts_of(path))
    try:
        return Workspace.start(path, workload, shards, force)
    except OSError as error:
        raise interrupted(path, error) from None


def _compute_missing(workspace: Workspace, pool: _Pool, shard: tuple[int, int]) -> None:
    own = range(shard[0], len(workspace.plan), shard[1])
    missing, failed = workspace.missing(own), []
    if len(missing) < len(own):
        log.info(f"Going on from {len(own) - len(missing):,} of {len(own):,} finished chunks.")

    def save(chunk: Chunk, outcome: Arrays | Failure) -> None:
        workspace.save(chunk, outcome)
        if isinstance(outcome, Failure):
            failed.append(chunk.number)

    pool.compute(workspace.plan, missing, save)
    if failed:
        raise RunError(str(status_of(workspace, workspace.missing(range(len(workspace.plan))))))
