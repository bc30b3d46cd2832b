"""Fanning chunks out with joblib: to threads, or to a Dask cluster."""

import contextlib
import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import seirsweep
from seirsweep.common.errors import InputError, RunError, import_extra
from seirsweep.models import make_importable
from seirsweep.scheduler.plan import Chunk, ChunkPlan
from seirsweep.scheduler.task import Arrays, Failure

Receiver = Callable[[Chunk, Arrays | Failure], None]
CHUNKS_PER_DASK_THREAD = 16  # in flight at once: finished ones wait in the client's memory
DASK_WAIT_SECONDS = 30


def compute_on_threads(
    plan: ChunkPlan, chunks: Iterable[Chunk], jobs: int, receive: Receiver
) -> None:
    """The kernels release the GIL, and threads need neither pickling nor a `__main__` guard."""
    import joblib

    def compute(chunk: Chunk) -> None:
        receive(chunk, plan.task(chunk).attempt())

    parallel = joblib.Parallel(jobs, backend="threading", batch_size=1)
    parallel(joblib.delayed(compute)(chunk) for chunk in chunks)


@contextlib.contextmanager
def dask_client(address: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "dask")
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


def cluster_threads(client: Any) -> int:
    """Never 1, which joblib takes as a cue to compute in the client instead."""
    return int(max(2, sum(client.nthreads().values())))


def _attempt_afar(
    chunk: Chunk, release: str, model_folder: str | None, parcel: bytes
) -> tuple[Chunk, Arrays | Failure]:
    """The task comes pickled, since its model may not be importable until the folder is known."""
    if release != seirsweep.__version__:
        raise RunError(f"a Dask worker has seirsweep {seirsweep.__version__}. Install {release}.")
    make_importable(model_folder)
    return chunk, pickle.loads(parcel).attempt()


def compute_on_dask(
    plan: ChunkPlan, chunks: Iterable[Chunk], client: Any, receive: Receiver
) -> None:
    """Results come back to this process, so workers need no shared file system."""
    import cloudpickle
    import joblib

    def call(chunk: Chunk) -> Any:
        folder, parcel = (
            plan.workload.sweep.document.get("model_folder"),
            cloudpickle.dumps(plan.task(chunk)),
        )
        return joblib.delayed(_attempt_afar)(chunk, seirsweep.__version__, folder, parcel)

    waiting = iter(chunks)
    with joblib.parallel_config(backend="dask", client=client) as config:
        config["backend"].effective_n_jobs = lambda _: cluster_threads(client)
        while True:
            threads = cluster_threads(client)
            wave = list(itertools.islice(waiting, CHUNKS_PER_DASK_THREAD * threads))
            if not wave:
                return
            parallel = joblib.Parallel(threads, batch_size=1, return_as="generator_unordered")
            for chunk, outcome in _from_cluster(parallel, map(call, wave)):
                receive(chunk, outcome)


def _from_cluster(parallel: Any, calls: Iterable[Any]) -> Iterator[tuple[Chunk, Arrays | Failure]]:
    try:
        yield from parallel(calls)
    except Exception as error:
        raise RunError(f"the Dask cluster failed ({type(error).__name__}: {error}).") from error
