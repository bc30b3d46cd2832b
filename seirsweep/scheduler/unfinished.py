"""Looking at an unfinished sweep, and finishing it."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from seirsweep.common.errors import InputError, RunError
from seirsweep.common.files import draft_in, output_path, publish, taken
from seirsweep.common.progress import log, messages
from seirsweep.common.progress import progress as show_progress
from seirsweep.scheduler.extending import SOMETHING_ELSE, seeds_held
from seirsweep.scheduler.merging import write_result
from seirsweep.scheduler.workspace import Workspace, replaces_result, unfinished_folders
from seirsweep.store import netcdf
from seirsweep.sweep import Sweep

FAILURES_SHOWN = 5


@dataclass(frozen=True)
class Status:
    """How far a sweep has come. Print it for the whole story."""

    path: Path
    finished: bool
    chunks: int = 0
    missing_chunks: int = 0
    shards: int | None = None
    missing_shards: tuple[int, ...] = ()
    failures: tuple[str, ...] = ()
    advice: str = ""

    def __str__(self) -> str:
        if self.finished:
            return f"{self.path} is finished."
        done = self.chunks - self.missing_chunks
        lines = [f"{self.path}: {done:,} of {self.chunks:,} chunks are done."]
        if self.failures:
            lines.append(f"{len(self.failures):,} failed:")
            lines += [f"  {failure}" for failure in self.failures[:FAILURES_SHOWN]]
        if self.missing_shards:
            lines.append(f"Missing shards of {self.shards}: {as_ranges(self.missing_shards)}.")
        return "\n".join([*lines, self.advice])


def as_ranges(numbers: Sequence[int]) -> str:
    """0-2,5 for [0, 1, 2, 5], as Slurm spells it."""
    present = set(numbers)
    firsts = [number for number in numbers if number - 1 not in present]
    lasts = [number for number in numbers if number + 1 not in present]
    return ",".join(f"{a}-{b}" if a < b else f"{a}" for a, b in zip(firsts, lasts, strict=True))


def status_of(workspace: Workspace, missing: Sequence[int]) -> Status:
    shards, result = workspace.shards, workspace.result
    missing_shards = sorted({number % shards for number in missing}) if shards else []
    failures = tuple(map(str, workspace.failures(missing)))
    rerun = shlex.join(["seirsweep", "run", str(workspace.sweep_file), "-o", str(result)])
    rerun += " --force" if workspace.forced else ""
    merging = shlex.join(["seirsweep", "merge", str(result)])
    if not missing:
        advice = f"Finish it with:\n  {merging}"
    elif missing_shards:
        commands = [f"  {rerun} --shard {shard}/{shards}" for shard in missing_shards[:8]]
        more = ["  ... and so on, or `seirsweep submit` again"] if len(missing_shards) > 8 else []
        advice = "\n".join(["Run them, then merge:", *commands, *more, f"  {merging}"])
    else:
        advice = f"The same command goes on from there, as does:\n  {rerun}"
    if failures:
        advice = (
            f"Each has a .failed file with its cells and traceback in {workspace.folder}.\n{advice}"
        )
    for other in set(unfinished_folders(result)) - {workspace.folder}:
        advice += f"\n{other} holds parts of another sweep. They are not used."
    return Status(
        result,
        False,
        len(workspace.plan),
        len(missing),
        shards,
        tuple(missing_shards),
        failures,
        advice,
    )


def holds(path: Path, sweep: Sweep) -> bool:
    try:
        return bool(netcdf.read_attributes(path).get("fingerprint") == sweep.fingerprint)
    except InputError:
        return False


def finish(workspace: Workspace, force: bool, shown: bool) -> None:
    """The old file, if any, stays until the new one is whole."""
    sweep, result = workspace.plan.workload.sweep, workspace.result
    held = seeds_held(result, workspace.plan.workload)
    if held < workspace.plan.kept_seeds:
        raise OSError("the earlier seeds are gone from it")
    with draft_in(workspace.folder) as draft:
        with show_progress("writing", sweep.runs, shown) as advance:
            write_result(workspace, draft, advance)
        try:
            publish(draft, result, replace=force or held > 0)
        except FileExistsError:
            if not holds(result, sweep):
                raise taken(result, SOMETHING_ELSE) from None
    workspace.remove()


def interrupted(path: Path, error: OSError) -> RunError:
    return RunError(
        f"{path}: can't go on ({error.strerror or error}). Finished chunks are kept: "
        "mend that, and the same command goes on from them."
    )


def _find(path: Path, force: bool = False) -> Workspace | None:
    """None if the file is finished: it outranks any parts that are not to replace it."""
    for folder in unfinished_folders(path)[:1]:
        if force or replaces_result(folder) or not netcdf.is_netcdf(path):
            return Workspace.at(path, folder)
    netcdf.read_attributes(path)
    return None


def status(path: str | os.PathLike[str]) -> Status:
    """Check every chunk of a sweep that is being written to `path`."""
    path = Path(path).expanduser()
    if workspace := _find(path.resolve() if path.is_symlink() else path):
        return status_of(workspace, workspace.missing(range(len(workspace.plan))))
    return Status(path, finished=True)


def merge(path: str | os.PathLike[str], *, force: bool = False, progress: bool = True) -> Status:
    """Join the chunks that shards have left into the result. Raises RunError if any is missing."""
    with messages(progress):
        path = output_path(path)
        if workspace := _find(path, force):
            force = force or workspace.forced
            if path.exists() and not force and not seeds_held(path, workspace.plan.workload):
                raise taken(path, SOMETHING_ELSE)
            try:
                if missing := workspace.missing(range(len(workspace.plan))):
                    raise RunError(str(status_of(workspace, missing)))
                finish(workspace, force, progress)
            except (OSError, RunError) as error:
                if not overtaken(workspace):
                    raise (
                        interrupted(path, error) if isinstance(error, OSError) else error
                    ) from None
        log.info(f"{path} is finished.")
    return Status(path, finished=True)


def overtaken(workspace: Workspace) -> bool:
    """Another process has finished the same sweep, and cleared the chunks away under our hands."""
    if not workspace.sweep_file.exists() and holds(workspace.result, workspace.plan.workload.sweep):
        workspace.remove()
        return True
    return False
