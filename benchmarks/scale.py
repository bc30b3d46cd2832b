"""93 million runs as summaries, through a real Slurm, with one task killed.

bash .ci/slurm .venv/bin/python -m benchmarks.scale
"""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

import seirsweep
from benchmarks.timing import verdict

SEEDS, SHARDS, VICTIM = 10_000, 8, 3
SUMMARIES = {"output.runs": False}
CHECKED_CELL = {"app_usage": 0.6, "app_stay_home": 0.6, "app_registration": 1}


class Watch:
    """Waits, and notes the largest memory of any job's process."""

    def __init__(self, result: Path) -> None:
        self.result, self.peak_bytes = result, dict[str, int]()

    def until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            for process in psutil.process_iter(["cmdline"]):
                words = process.info["cmdline"] or ()
                if any(word.startswith(str(self.result)) for word in words):
                    with contextlib.suppress(psutil.Error):
                        job = "the merge" if "merge" in words else "a task"
                        self.peak_bytes[job] = max(
                            self.peak_bytes.get(job, 0), process.memory_info().rss
                        )
            time.sleep(0.1)


def queue_is_empty() -> bool:
    return not subprocess.check_output(["squeue", "--noheader"]).strip()


def main(result: Path) -> None:
    def submit() -> str:
        return seirsweep.submit("cocoa_fine", result, SHARDS, seeds=SEEDS, overrides=SUMMARIES)

    def victim_has_begun() -> bool:
        chunks = Path(f"{result}.parts").rglob("*.chunk")
        return any(int(chunk.stem) % SHARDS == VICTIM for chunk in chunks)

    seirsweep.estimate("cocoa_fine", result, seeds=100, overrides=SUMMARIES)  # it compiles
    watch, start = Watch(result), time.perf_counter()
    array = submit().split()[2].rstrip(":")
    watch.until(victim_has_begun)
    subprocess.run(["scancel", "--signal=KILL", "--full", f"{array}_{VICTIM}"], check=True)
    watch.until(queue_is_empty)
    status = seirsweep.status(result)
    assert status.missing_shards == (VICTIM,), status
    parts = sum(chunk.stat().st_size for chunk in Path(f"{result}.parts").rglob("*.chunk"))
    submit()
    watch.until(queue_is_empty)

    verdict("seconds from the first submission to the result", time.perf_counter() - start)
    verdict(f"chunks lost with the task, of {status.chunks}", status.missing_chunks)
    verdict("the other chunks, MB", parts / 1e6)
    verdict("the result, MB", result.stat().st_size / 1e6)
    for job, size in watch.peak_bytes.items():
        verdict(f"peak memory of {job}, MB", size / 1e6)
    runs = seirsweep.run("cocoa_fine", seeds=SEEDS, overrides=CHECKED_CELL).total_infected.values
    expected = [runs.mean(), runs.std(ddof=1), *np.quantile(runs, [0.05, 0.5, 0.95])]
    found = seirsweep.load(result).total_infected_summary.sel(CHECKED_CELL).values.ravel()
    verdict(
        "one cell's summary, largest difference from its runs",
        np.abs(found - expected).max(),
        most=1e-12,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "fine.nc"))
