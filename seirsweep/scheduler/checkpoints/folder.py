"""An unfinished sweep on disk: a folder in FILE.parts/ with the sweep, its plan and its chunks.

There are no locks, which cluster file systems often lack. Every file appears by an atomic rename,
and two processes that compute one chunk write the same bytes.
"""

import contextlib
import functools
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seirsweep.common.atomic_files import (
    despite_brief_errors,
    entries_of,
    read_whole,
    remove,
    write_whole,
)
from seirsweep.common.publishing import parts_of, stamp_of, tidy_parts
from seirsweep.contract.cells import describe_cell
from seirsweep.contract.user_code.sources import digest_of
from seirsweep.scheduler.checkpoints.chunk_files import PARTIAL_CHUNK, WHOLE, ChunkFiles
from seirsweep.scheduler.checkpoints.file import decoded, encoded, is_intact
from seirsweep.scheduler.failures import Failure, Partial
from seirsweep.scheduler.plan import Chunk, ChunkPlan
from seirsweep.scheduler.task import PARTIAL, Arrays, Outcome, failures_in, was_given_up
from seirsweep.store.failed_runs import Errors
from seirsweep.store.netcdf.packing import pack, values_of
from seirsweep.store.reuse.existing_file import Consent, ExistingFile, ReuseDecision
from seirsweep.store.versions import LIBRARIES, UNRECORDED, with_libraries

MAX_RECORDS = 5  # Where files must be few, a process leaves only so many with tracebacks.
KEPT = "kept "  # A partial chunk stores its unpacked values under this prefix.
UNTRIED = "untried runs"  # It has this mask too, if it was given up.
VERSIONS = "versions"  # Each set of versions that has computed chunks leaves a file of this kind.
PLAN, SWEEP, IDENTITY, LAST_START = "plan.json", "sweep.toml", "identity.json", "start.json"
# Empty files named KIND-VALUE record what the user has allowed. No process can undo another's.
REPLACE, KEEP_RUNS, SAME_COUNTS = "may-replace", "may-keep-runs-of", "same-counts-as"
DISCARDED = ".discarded"


def read_json(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(content := json.loads(read_whole(path)), dict):
            return content
    return {}


def marks(folder: Path, kind: str) -> set[str]:
    names = (path.name for path in entries_of(folder))
    return {name.removeprefix(f"{kind}-") for name in names if name.startswith(f"{kind}-")}


def code_mark(code: Mapping[str, str] | None) -> str:
    return digest_of(sorted((code or {}).items()))


def consent_in(folder: Path, result: Path) -> Consent:
    replace: set[str | None] = {*marks(folder, REPLACE)}
    # The first release didn't record which file --force was for. It can only be an older one.
    if read_json(folder / LAST_START).get("force"):
        with contextlib.suppress(OSError):
            stamp = stamp_of(result)
            if result.stat().st_mtime_ns < (folder / LAST_START).stat().st_mtime_ns:
                replace.add(stamp)
    return Consent(replace, marks(folder, KEEP_RUNS))


def _as_tiles(outcome: Outcome) -> Outcome:
    if PARTIAL not in outcome:
        return outcome
    kept, failures, untried = outcome[PARTIAL]
    # The tracebacks are in the .failed file.
    text = json.dumps([failure._replace(details="", refusal="") for failure in failures]).encode()
    tiles = {f"{KEPT}{name}": pack(values) for name, values in kept.items()}
    if untried is not None:
        tiles[UNTRIED] = pack(untried.view(np.uint8))
    return outcome | tiles | {PARTIAL: pack(np.frombuffer(text, np.uint8))}


def _with_partial(tiles: Outcome) -> Outcome:
    failures = [Failure(*fields) for fields in json.loads(values_of(tiles[PARTIAL]).tobytes())]
    names = [name for name in tiles if name.startswith(KEPT)]
    kept = {name.removeprefix(KEPT): values_of(tiles.pop(name)) for name in names}
    untried = values_of(tiles.pop(UNTRIED)).astype(bool) if UNTRIED in tiles else None
    return tiles | {PARTIAL: Partial(kept, failures, untried)}


class Gaps(NamedTuple):
    """What some chunks still lack."""

    absent: list[int]
    partial: dict[int, Sequence[Failure]]  # These chunks have all runs but the failed ones.
    given_up: list[Failure]  # why some of the absent chunks are so

    @property
    def failures(self) -> list[Failure]:
        return [*self.given_up, *itertools.chain(*self.partial.values())]


@dataclass(frozen=True)
class CheckpointFolder:
    result: Path
    folder: Path
    plan: ChunkPlan
    fingerprint: str  # the sweep's fingerprint when the folder was made
    shard: tuple[int, int] = (0, 1)  # Only its chunks are sure to be found.
    _recorded: Iterator[int] = field(default_factory=itertools.count, compare=False)
    _noted_versions: set[str] = field(default_factory=set, compare=False)

    @property
    def sweep_file(self) -> Path:
        return self.folder / SWEEP

    @property
    def shards(self) -> int | None:
        return read_json(self.folder / LAST_START).get("shards")

    @property
    def seconds_per_run(self) -> float | None:
        """Return the cost that the plan was made for, if that was known."""
        seconds = read_json(self.folder / PLAN).get("seconds_per_run")
        return seconds if isinstance(seconds, float) else None

    @property
    def consent(self) -> Consent:
        return consent_in(self.folder, self.result)

    def judge(self, existing: ExistingFile, consent: Consent | None = None) -> ReuseDecision:
        workload = self.plan.workload
        return existing.judge(workload.sweep, workload.schema, consent or self.consent)

    def mark(self, kind: str, value: str) -> None:
        (self.folder / f"{kind}-{value}").touch()

    def note_versions(self, versions: Mapping[str, str]) -> None:
        text = json.dumps(with_libraries(versions, self.plan.workload.sweep.libraries))
        if text not in self._noted_versions:
            write_whole(self.folder / f"{VERSIONS}-{digest_of(text)}", text.encode())
            self._noted_versions.add(text)

    @property
    def versions(self) -> list[Mapping[str, str]]:
        """Return the version attributes of all that have computed chunks."""
        identity, names = read_json(self.folder / IDENTITY), sorted(marks(self.folder, VERSIONS))
        found = [read_json(self.folder / f"{VERSIONS}-{name}") for name in names]
        if not identity.get("notes_versions"):
            found.append(with_libraries(UNRECORDED, identity.get(LIBRARIES, {})))
        return [*found]

    def note_start(self, shards: int | None, consent: Consent, extends: bool) -> None:
        for kind, stamps in ((REPLACE, consent.replace), (KEEP_RUNS, consent.keep_runs)):
            for stamp in filter(None, stamps):
                self.mark(kind, stamp)
        start = {"shards": shards or self.shards, "extends": extends}
        write_whole(self.folder / LAST_START, json.dumps(start).encode())

    @functools.cached_property
    def _files(self) -> ChunkFiles:
        files = ChunkFiles(self.folder, len(self.plan), self.shard)
        files.refresh()
        return files

    def _label(self, chunk: Chunk, kind: str) -> str:
        """Released checkpoints hold `repr(chunk)` in their checksums, so that must never change."""
        return f"{self.fingerprint} {chunk}" + ("" if kind == WHOLE else f" {kind}")

    def save(self, chunk: Chunk, outcome: Outcome | Failure) -> None:
        failures, record = failures_in(outcome), self._files.path(chunk.number, "failed")
        if failures and (not self._files.uses_bundles or next(self._recorded) < MAX_RECORDS):
            record.parent.mkdir(exist_ok=True)
            write_whole(
                record, json.dumps(self._failure_record(chunk, failures), indent=2).encode()
            )
        if isinstance(outcome, Failure) or (failures and self._would_lose_runs(chunk, outcome)):
            return
        kind = PARTIAL_CHUNK if failures else WHOLE
        self._files.write(
            chunk.number, kind, *encoded(self._label(chunk, kind), _as_tiles(outcome))
        )
        if not failures:
            record.unlink(missing_ok=True)
            self._files.path(chunk.number, PARTIAL_CHUNK).unlink(missing_ok=True)

    def _would_lose_runs(self, chunk: Chunk, outcome: Outcome) -> bool:
        """Return whether another process has meanwhile saved a run that this outcome lacks."""
        if not (stored := self.read_partial(chunk)):
            return False
        missing_in = self.plan.task(chunk).missing_in
        return bool((missing_in(outcome[PARTIAL]) & ~missing_in(stored[PARTIAL])).any())

    def _failure_record(self, chunk: Chunk, failures: Sequence[Failure]) -> dict[str, Any]:
        task = self.plan.task(chunk)
        cells = [describe_cell(task.cells, cell) for cell in range(len(task.cells))]
        first, *others = (failure._asdict() for failure in failures)
        return {"failure": first, "others": others, "cells": cells, "seeds": task.seeds.tolist()}

    def _intact(self, chunk: Chunk, kind: str) -> Iterator[bytes]:
        label = self._label(chunk, kind)
        return (v for v in self._files.versions(chunk.number, kind) if is_intact(v, label))

    def read_partial(self, chunk: Chunk) -> Outcome | None:
        """Return the version that lacks the fewest runs, if the chunk is stored with failures."""
        versions = (_with_partial(decoded(v)) for v in self._intact(chunk, PARTIAL_CHUNK))
        return min(versions, key=lambda outcome: outcome[PARTIAL].missing_runs, default=None)

    def read(self, chunk: Chunk) -> Outcome:
        """Raise OSError unless the whole chunk is stored."""
        if (stored := next(self._intact(chunk, WHOLE), None)) is None:
            raise OSError(f"{self._files.path(chunk.number, WHOLE)} is missing or damaged")
        return decoded(stored)

    def runs_in(self, chunk: Chunk, stored: Outcome) -> Arrays:
        """Return values[row, seed, ...]. If all runs have failed, there may be no fits."""
        rows, runs = chunk.cells.stop - chunk.cells.start, {}
        grid_dims = 1 if self.plan.tile_shape is None else len(self.plan.tile_shape)
        for name in stored.keys() & self.plan.workload.schema.run_variables:
            values = values_of(stored[name])
            runs[name] = values.reshape(rows, *values.shape[grid_dims:])
        return runs

    def missing(self, numbers: Iterable[int]) -> list[int]:
        """Return the chunks that are not stored, or that have failed runs."""
        self._files.refresh()
        return [n for n in numbers if next(self._intact(self.plan[n], WHOLE), None) is None]

    def gaps(self, numbers: Iterable[int]) -> Gaps:
        gaps = Gaps([], {}, [])
        for number in self.missing(numbers):
            if (partial := self.read_partial(self.plan[number])) and not was_given_up(partial):
                gaps.partial[number] = failures_in(partial)
            else:
                gaps.absent.append(number)
                if record := read_json(self._files.path(number, "failed")):
                    gaps.given_up.append(Failure(**record["failure"]))
        return gaps

    def errors_of(self, gaps: Gaps) -> Errors:
        by_chunk = (self.plan.errors_of(self.plan[n], own) for n, own in gaps.partial.items())
        return {run: error for errors in by_chunk for run, error in errors.items()}

    def remove(self) -> None:
        """Rename the folder first, so that others see it either whole or not at all."""
        discarded = self.folder.with_name(f".{os.urandom(6).hex()}{DISCARDED}")
        with contextlib.suppress(OSError):
            despite_brief_errors(lambda: self.folder.rename(discarded))
        clear_discarded(self.result)


def clear_discarded(result: Path) -> None:
    """Delete the discarded checkpoint folders, and FILE.parts too if it is then empty."""
    for folder in entries_of(parts_of(result)):
        if folder.suffix == DISCARDED:
            remove(folder)
    tidy_parts(result)
