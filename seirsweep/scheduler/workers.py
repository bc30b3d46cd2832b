"""Fanning chunks out with joblib: to threads, or to a Dask cluster."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from seirsweep.errors import InputError
from seirsweep.scheduler.plan import Chunk, Plan
from seirsweep.scheduler.task import Arrays, Failure, Task

Receiver = Callable[[Chunk, Arrays | Failure], None]
CHUNKS_PER_DASK_THREAD = 16  # in flight at once: finished ones wait in the client's memory
DASK_WAIT_SECONDS = 30


def compute_on_threads(plan: Plan, chunks: Iterable[Chunk], jobs: int, receive: Receiver) -> None:
    """The kernels release the GIL, and threads need neither pickling nor a `__main__` guard."""
    import joblib

    def compute(chunk: Chunk) -> None:
        receive(chunk, plan.task(chunk).attempt())

    parallel = joblib.Parallel(jobs, backend="threading", batch_size=1)
    parallel(joblib.delayed(compute)(chunk) for chunk in chunks)


@contextlib.contextmanager
def dask_client(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError('--dask needs Dask. Install the extra: pip install ".[dask]".') from None
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--dask: no scheduler answers at {address} ({error}). Check it."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=DASK_WAIT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--dask: the cluster at {address} has no workers. Start one."
            ) from None
        yield client


def _attempt(chunk: Chunk, task: Task) -> tuple[Chunk, Arrays | Failure]:
    return chunk, task.attempt()


def compute_on_dask(plan: Plan, chunks: Iterable[Chunk], client: Any, receive: Receiver) -> None:
    """Results come back to this process, so workers need no shared file system."""
    import joblib

    waiting = iter(chunks)
    with joblib.parallel_config(backend="dask", client=client):
        while True:
            # With a single thread in the cluster, joblib would compute in the client instead.
            threads = max(2, sum(client.nthreads().values()))
            wave = list(itertools.islice(waiting, CHUNKS_PER_DASK_THREAD * threads))
            if not wave:
                return
            parallel = joblib.Parallel(threads, batch_size=1, return_as="generator_unordered")
            for chunk, outcome in parallel(joblib.delayed(_attempt)(c, plan.task(c)) for c in wave):
                receive(chunk, outcome)
