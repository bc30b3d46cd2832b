"""What resuming costs: a chunk, the merge, and peak memory up to a million runs."""

import tempfile
from pathlib import Path

import seirsweep
from benchmarks.timing import in_turns, peak_bytes, verdict
from seirsweep.scheduler.parts import plan_workspace, settle
from seirsweep.scheduler.plan import Workload
from seirsweep.scheduler.task import Failure
from seirsweep.sweep import read_sweep
from seirsweep.workflows.bench import seconds_for

SEEDS = 4630  # of COCOA's 216 cells: a million runs


def chunk_costs(folder: Path, seeds: int) -> None:
    workload = Workload(read_sweep("cocoa", seeds))
    workspace = settle(plan_workspace(folder / "chunk.nc", workload, None, 0))
    chunk = workspace.plan[0]
    arrays = workspace.plan.task(chunk).attempt()
    assert not isinstance(arrays, Failure)
    steps = {
        "compute": workspace.plan.task(chunk).compute,
        "save": lambda: workspace.save(chunk, arrays),
    }
    for step, seconds in in_turns({**steps, "read": lambda: workspace.read(chunk)}).items():
        verdict(f"a chunk of {chunk.runs:,} runs, milliseconds to {step}", 1e3 * seconds)
    verdict("  its kB on disk", next(workspace.folder.rglob("*.chunk")).stat().st_size / 1e3)
    workspace.remove()


def merge_costs(folder: Path) -> None:
    path = folder / "merged.nc"
    seconds = seconds_for(
        lambda: seirsweep.run_to_file("cocoa", path, seeds=SEEDS, shard="0/1", progress=False)
    )
    verdict("a million runs, seconds to compute", seconds)
    verdict("  seconds to merge", seconds_for(lambda: seirsweep.merge(path, progress=False)))
    verdict("  MB on disk", path.stat().st_size / 1e6)


def peak_memory(folder: Path, fit: str) -> None:
    command = (
        "-m",
        "seirsweep",
        "run",
        "cocoa",
        "-o",
        folder / "peak.nc",
        "--force",
        "--quiet",
        "--report",
    )
    fewer, more = (
        peak_bytes(*command, "--seeds", n, "--set", f"ode.fit={fit}") for n in (SEEDS // 10, SEEDS)
    )
    verdict(f"a million runs with report, a fit a {fit}: peak MB", more / 1e6)
    verdict("  times the peak at a tenth of the seeds", more / fewer, most=1.3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chunk_costs(Path(scratch), 30)
        chunk_costs(Path(scratch), SEEDS)
        merge_costs(Path(scratch))
        peak_memory(Path(scratch), "cell")
        peak_memory(Path(scratch), "run")
