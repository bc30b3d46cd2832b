"""An unfinished sweep on disk: FILE.parts/FINGERPRINT/ with the sweep, its plan and its chunks.

There are no locks, which cluster file systems often lack. Every file appears by an atomic rename,
and two processes that compute one chunk write the same bytes.
"""

import contextlib
import hashlib
import io
import json
import math
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.files import draft_in, publish, remove_dead_drafts, write_whole
from seirsweep.contract.cells import describe_cell
from seirsweep.scheduler.extending import can_keep_runs, seeds_held
from seirsweep.scheduler.plan import Chunk, ChunkPlan, Workload
from seirsweep.scheduler.task import Arrays, Failure
from seirsweep.sweep import read_sweep

CHECKSUM_BYTES = 32
CHUNKS_PER_FOLDER = 1000
LEAST_CHUNKS = 16
PLAN, SWEEP, LAST_START = "plan.json", "sweep.toml", "start.json"
PLAN_KEYS = ("chunk_cells", "chunk_seeds", "kept_seeds")


def parts_of(result: Path) -> Path:
    return result.with_name(result.name + ".parts")


def folder_of(result: Path, workload: Workload) -> Path:
    return parts_of(result) / workload.sweep.fingerprint[:16]


def unfinished_folders(result: Path) -> list[Path]:
    """The latest started first."""
    starts = {}
    with contextlib.suppress(FileNotFoundError):  # another process may be clearing them away
        for start in parts_of(result).glob(f"[!.]*/{LAST_START}"):
            starts[start.parent] = start.stat().st_mtime_ns
    return sorted(starts, key=starts.__getitem__, reverse=True)


def _read_json(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def replaces_result(folder: Path) -> bool:
    start = _read_json(folder / LAST_START)
    return bool(start.get("force") or start.get("extends"))


def _stored_plan(
    folder: Path, workload: Workload, seeds_at_hand: float = math.inf
) -> ChunkPlan | None:
    """None if it is damaged, or counts on seeds that the result has lost since."""
    stored = _read_json(folder / PLAN)
    shape: list[Any] = [stored.get(key) for key in PLAN_KEYS]
    is_whole = all(isinstance(size, int) for size in shape) and min(shape[:2]) > 0
    return ChunkPlan(workload, *shape) if is_whole and 0 <= shape[2] <= seeds_at_hand else None


def _keepable_seeds(held: int, workload: Workload, force: bool) -> int:
    return held if can_keep_runs(workload) and not force else 0


class Workspace:
    def __init__(self, result: Path, plan: ChunkPlan) -> None:
        self.result, self.plan = result, plan
        self.folder = folder_of(result, plan.workload)
        self.sweep_file = self.folder / SWEEP

    @classmethod
    def start(
        cls, result: Path, workload: Workload, shards: int | None, force: bool
    ) -> "Workspace":
        """The first process to arrive cuts the chunks, and all others follow its plan."""
        folder = folder_of(result, workload)
        folder.mkdir(parents=True, exist_ok=True)
        remove_dead_drafts(folder)
        held = seeds_held(result, workload)
        kept = _keepable_seeds(held, workload, force)
        while (plan := _stored_plan(folder, workload, kept)) is None:
            proposed = workload.cut(max(LEAST_CHUNKS, shards or 0), kept)
            shape = {key: getattr(proposed, key) for key in PLAN_KEYS}
            damaged = (folder / PLAN).exists() and _stored_plan(folder, workload, kept) is None
            with draft_in(folder) as draft, contextlib.suppress(FileExistsError):
                draft.write_text(json.dumps(shape))
                publish(draft, folder / PLAN, replace=damaged)
        write_whole(folder / SWEEP, workload.sweep.text.encode())
        earlier = _read_json(folder / LAST_START)
        start = {"shards": shards or earlier.get("shards"), "force": force or earlier.get("force")}
        start["extends"] = held > 0
        write_whole(folder / LAST_START, json.dumps(start).encode())
        return cls(result, plan)

    @classmethod
    def preview(cls, result: Path, workload: Workload, shards: int, force: bool) -> "Workspace":
        """What `start` would give, with nothing written."""
        kept = _keepable_seeds(seeds_held(result, workload), workload, force)
        stored = _stored_plan(folder_of(result, workload), workload, kept)
        return cls(result, stored or workload.cut(max(LEAST_CHUNKS, shards), kept))

    @classmethod
    def at(cls, result: Path, folder: Path) -> "Workspace":
        workload = Workload(read_sweep(folder / SWEEP))
        plan = _stored_plan(folder, workload)
        if plan is None or folder != folder_of(result, workload):
            raise InputError(
                f"{folder} is damaged, or its model or input files have changed since. "
                "Run the sweep again."
            )
        return cls(result, plan)

    @property
    def shards(self) -> int | None:
        return _read_json(self.folder / LAST_START).get("shards")

    @property
    def forced(self) -> bool:
        return bool(_read_json(self.folder / LAST_START).get("force"))

    def _path(self, chunk: Chunk, suffix: str) -> Path:
        return (
            self.folder / f"{chunk.number // CHUNKS_PER_FOLDER:04}" / f"{chunk.number:07}.{suffix}"
        )

    def _checksum(self, chunk: Chunk, content: memoryview) -> bytes:
        """It covers the sweep and the chunk's place in it, so a foreign chunk fails it too."""
        digest = hashlib.sha256(f"{self.plan.workload.sweep.fingerprint} {chunk}".encode())
        digest.update(content)
        return digest.digest()

    def save(self, chunk: Chunk, outcome: Arrays | Failure) -> None:
        """Without a sync: after a power cut the checksum tells which chunks to compute again."""
        failed = self._path(chunk, "failed")
        failed.parent.mkdir(exist_ok=True)
        if isinstance(outcome, Failure):
            write_whole(failed, json.dumps(self._describe(chunk, outcome), indent=2).encode())
            return
        content = io.BytesIO()
        np.save(content, np.array(list(outcome)))
        for values in outcome.values():
            np.save(content, _narrowed(values))
        write_whole(
            self._path(chunk, "chunk"),
            self._checksum(chunk, content.getbuffer()),
            content.getbuffer(),
        )
        failed.unlink(missing_ok=True)

    def _describe(self, chunk: Chunk, failure: Failure) -> dict[str, Any]:
        task = self.plan.task(chunk)
        cells = [describe_cell(task.cells, cell) for cell in range(len(task.cells))]
        return {"failure": failure._asdict(), "cells": cells, "seeds": task.seeds.tolist()}

    def _content(self, chunk: Chunk) -> memoryview | None:
        try:
            stored = memoryview(self._path(chunk, "chunk").read_bytes())
        except OSError:
            return None
        checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        return content if checksum == self._checksum(chunk, content) else None

    def read(self, chunk: Chunk) -> Arrays:
        if (content := self._content(chunk)) is None:
            raise OSError(f"{self._path(chunk, 'chunk')} is missing or damaged")
        stream = io.BytesIO(content)
        return {str(name): np.load(stream) for name in np.load(stream)}

    def missing(self, numbers: Iterable[int]) -> list[int]:
        return [number for number in numbers if self._content(self.plan[number]) is None]

    def failures(self, numbers: Iterable[int]) -> list[Failure]:
        records = (_read_json(self._path(self.plan[number], "failed")) for number in numbers)
        return [Failure(**record["failure"]) for record in records if record]

    def remove(self) -> None:
        """By way of a rename, so that others see the workspace either whole or not at all."""
        doomed = self.folder.with_name(f".{os.urandom(6).hex()}")
        with contextlib.suppress(OSError):
            self.folder.rename(doomed)
        shutil.rmtree(doomed, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.folder.parent.rmdir()


def _narrowed(values: Array) -> Array:
    if values.dtype.kind in "iu" and values.min() >= 0:
        return np.ascontiguousarray(values, np.min_scalar_type(values.max()))
    return np.ascontiguousarray(values)
