"""Fanning chunks out: to joblib's threads, or to a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from seirsweep.common.progress import log, progress
from seirsweep.common.units import in_seconds
from seirsweep.scheduler import dask_cluster, limits
from seirsweep.scheduler.plan import Chunk, ChunkPlan, Workload
from seirsweep.scheduler.task import Arrays, Failure

Receiver = Callable[[Chunk, Arrays | Failure], None]
LONG_SECONDS = 3600


@dataclass(frozen=True)
class Pool:
    jobs: int
    client: Any  # of Dask, or None
    shown: bool

    def compute(self, plan: ChunkPlan, numbers: Sequence[int], receive: Receiver) -> None:
        total = sum(plan[number].runs for number in numbers)
        say_if_long(plan.workload, total, min(self.jobs, len(numbers)))
        with progress(plan.workload.sweep.name, total, self.shown) as advance:

            def counted(chunk: Chunk, outcome: Arrays | Failure) -> None:
                receive(chunk, outcome)
                advance(chunk.runs)

            chunks = map(plan.__getitem__, numbers)
            if self.client is None:
                _compute_on_threads(plan, chunks, self.jobs, counted)
                return
            with contextlib.closing(dask_cluster.outcomes(plan, chunks, self.client)) as outcomes:
                for chunk, outcome in outcomes:
                    counted(chunk, outcome)


@contextlib.contextmanager
def open_pool(
    workload: Workload, jobs: int | None, dask: Any, shown: bool, in_memory: bool
) -> Iterator[Pool]:
    if dask is None:
        yield Pool(limits.choose_jobs(workload, jobs, in_memory), None, shown)
        return
    if in_memory:
        limits.check_result_fits(workload)
    with dask_cluster.connect(dask) as client:
        yield Pool(dask_cluster.planned_threads(client), client, shown)


def say_if_long(workload: Workload, runs: int, jobs: int) -> None:
    """From the model's own guess at its cost. Without one, the progress lines have to tell."""
    seconds = runs * workload.cost.seconds_per_run / max(1, jobs)
    if workload.sweep.model.cost and seconds > LONG_SECONDS:
        log.info(
            f"These {runs:,} runs may take up to about {in_seconds(seconds)} with -j {jobs}. "
            "That is a rough guess; --dry-run measures it."
        )


def _compute_on_threads(
    plan: ChunkPlan, chunks: Iterable[Chunk], jobs: int, receive: Receiver
) -> None:
    """The kernels release the GIL, and threads need neither pickling nor a `__main__` guard."""
    import joblib

    def compute(chunk: Chunk) -> None:
        receive(chunk, plan.task(chunk).attempt())

    parallel = joblib.Parallel(jobs, backend="threading", batch_size=1)
    parallel(joblib.delayed(compute)(chunk) for chunk in chunks)
