"""Finding a sweep's checkpoint folder in FILE.parts, or making one."""

import contextlib
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from seirsweep.common.atomic_files import (
    despite_brief_errors,
    entries_of,
    read_whole,
    remove_dead_drafts,
    write_whole,
)
from seirsweep.common.errors import InputError
from seirsweep.common.progress import log
from seirsweep.common.publishing import draft_for, parts_of
from seirsweep.contract.user_code.sources import digest_of
from seirsweep.scheduler.checkpoints.folder import (
    IDENTITY,
    LAST_START,
    PLAN,
    SAME_COUNTS,
    SWEEP,
    CheckpointFolder,
    code_mark,
    marks,
    read_json,
)
from seirsweep.scheduler.checkpoints.spot_check import check_chunks
from seirsweep.scheduler.plan import ChunkPlan, cut
from seirsweep.scheduler.workers import Workers
from seirsweep.scheduler.workload import Workload
from seirsweep.store.reuse.growth import StoredRuns
from seirsweep.store.reuse.identity import Identity, listed
from seirsweep.sweep import Sweep, read_sweep

MIN_CHUNKS = 16
NAME_LENGTH = 16


class Origin(NamedTuple):
    """What computed a folder's chunks."""

    identity: Identity
    fingerprint: str
    arrangement: str | None  # The first release didn't record it.


def unfinished_folders(result: Path) -> list[Path]:
    """Return a result's checkpoint folders, with the one that was started last in front."""
    starts = {}
    for folder in entries_of(parts_of(result)):
        with contextlib.suppress(OSError):  # Another process may be removing it.
            if not folder.name.startswith("."):
                starts[folder] = max(
                    path.stat().st_mtime_ns
                    for path in (folder / SWEEP, folder / LAST_START)
                    if path.name == SWEEP or path.exists()
                )
    return sorted(starts, key=starts.__getitem__, reverse=True)


def _origin_of(folder: Path, sweep: Sweep) -> Origin | None:
    """Return None if the folder is damaged, or is the first release's and of another sweep."""
    with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
        text = read_whole(folder / SWEEP).decode()
        if not (folder / IDENTITY).exists():
            return _origin_in_first_release(folder, Identity.read(text, 0, None), sweep)
        stored = read_json(folder / IDENTITY)
        identity = Identity.read(text, stored["model_version"], stored["model_code"])
        return Origin(identity, stored["fingerprint"], stored["arrangement"])
    return None


def _origin_in_first_release(folder: Path, identity: Identity, sweep: Sweep) -> Origin | None:
    """Find the model's version from the folder's name, which was the sweep's fingerprint."""
    known = identity.document.get("parameters", {})
    parameters = {n: v for n, v in sweep.document.get("parameters", {}).items() if n in known}
    document = {**sweep.document, "parameters": parameters}
    as_spelt = replace(sweep, document={key: value for key, value in document.items() if value})
    newest = sweep.model.version
    for version in range(newest, max(-1, newest - 100), -1):
        fingerprint = as_spelt.as_computed_by(version, None).fingerprint
        if fingerprint[:NAME_LENGTH] == folder.name:
            return Origin(replace(identity, version=version), fingerprint, None)
    return None


def _checkpoints_in(
    result: Path, folder: Path, origin: Origin, workload: Workload
) -> CheckpointFolder | None:
    """Open the folder if its chunks belong to this workload. The model's code is not compared."""
    identity, sweep = origin.identity, workload.sweep
    if identity.seeds != sweep.seeds or identity.differences(sweep):
        return None
    plan = _read_plan(read_json(folder / PLAN), workload)
    if plan is None or origin.arrangement not in (None, workload.arrangement):
        return None
    return CheckpointFolder(result, folder, plan, origin.fingerprint)


def _plan_record(plan: ChunkPlan) -> dict[str, Any]:
    """Return the content of plan.json. Its keys must stay as earlier releases wrote them."""
    record = {
        "chunk_cells": plan.chunk_cells,
        "chunk_seeds": plan.chunk_seeds,
        "slab": plan.tile_shape,
        "kept_seeds": plan.stored_runs.seeds,
        "kept_positions": plan.stored_runs.positions,
        "failed": plan.stored_runs.failed,
    }
    seconds = plan.workload.known_seconds_per_run
    return record | {"checksum": _checksum_of(record), "seconds_per_run": seconds}


def _checksum_of(record: dict[str, Any]) -> str:
    cuts = {
        key: value for key, value in record.items() if key not in ("checksum", "seconds_per_run")
    }
    return digest_of(json.dumps(cuts))


def _read_plan(record: dict[str, Any], workload: Workload) -> ChunkPlan | None:
    """Return None if it is damaged. Earlier releases lacked some of the keys."""

    def are_within(numbers: Any, low: int, high: float = math.inf) -> bool:
        return all(isinstance(number, int) and low <= number <= high for number in numbers)

    sweep, tile_shape, positions = workload.sweep, record.get("slab"), record.get("kept_positions")
    with contextlib.suppress(KeyError, TypeError, ValueError):
        sizes, stored_seeds = (record["chunk_cells"], record["chunk_seeds"]), record["kept_seeds"]
        failed = record.get("failed", ())
        max_seeds = len(sweep.seeds) - (positions is None and not failed)
        is_valid = are_within(sizes, 1) and are_within([stored_seeds], 0, max_seeds)
        for cell, first, end in failed:
            is_valid &= are_within([cell], 0, len(sweep.cells) - 1)
            is_valid &= are_within([first, end], 0, stored_seeds)
        if positions:
            for places, size in zip(positions, sweep.shape, strict=True):
                is_valid &= bool(places) and are_within(places, 0, size - 1)
        if tile_shape is not None:
            is_valid &= len(tile_shape) == len(sweep.shape) and are_within(tile_shape, 1)
            is_valid &= math.prod(tile_shape) == sizes[0]
        if is_valid and record.get("checksum") in (None, _checksum_of(record)):
            return ChunkPlan(
                workload, *sizes, StoredRuns(stored_seeds, positions, failed), tile_shape
            )
    return None


def _has_code(folder: Path, origin: Origin, sweep: Sweep) -> bool:
    return origin.identity.code == sweep.code or code_mark(sweep.code) in marks(folder, SAME_COUNTS)


def find_checkpoints(
    result: Path, workload: Workload, workers: Workers, keep_runs: bool
) -> list[CheckpointFolder]:
    """Return the folders with chunks of this sweep, sorted by the stored seeds that they reuse."""
    matches, sweep = [], workload.sweep
    for folder in sorted(unfinished_folders(result)):
        origin = _origin_of(folder, sweep)
        if not origin or not (checkpoints := _checkpoints_in(result, folder, origin, workload)):
            continue
        if not _has_code(folder, origin, sweep):
            if (edits := origin.identity.edits(sweep)) and not keep_runs:
                log.info(
                    f"The model has changed since {folder} was computed ({listed(edits)}). "
                    "If the change alters no count so far, add --keep-runs to resume."
                )
                continue
            if not check_chunks(checkpoints, workers, insist=keep_runs):
                continue
        elif sweep.code and "model_libraries" not in read_json(folder / IDENTITY):
            check_chunks(checkpoints, workers, insist=True)  # Earlier releases made no probes.
        matches.append(checkpoints)
    return sorted(matches, key=lambda checkpoints: -checkpoints.plan.stored_runs.seeds)


def plan_checkpoints(
    result: Path, workload: Workload, shards: int, jobs: int, stored_runs: StoredRuns
) -> CheckpointFolder:
    """Plan a new checkpoint folder, but write nothing yet."""
    fingerprint = workload.sweep.fingerprint
    name = f"{fingerprint[:NAME_LENGTH]}-{workload.arrangement[:4]}"
    name += f"-from-{stored_runs.seeds}" if stored_runs.seeds else ""
    name += f"-{digest_of(stored_runs.positions)[:8]}" if stored_runs.positions else ""
    name += f"-redo-{digest_of(stored_runs.failed)[:8]}" if stored_runs.failed else ""
    plan = cut(workload, max(MIN_CHUNKS, shards), stored_runs, workers=shards * jobs)
    return CheckpointFolder(result, parts_of(result) / name, plan, fingerprint)


def create_or_join(planned: CheckpointFolder) -> CheckpointFolder:
    """Write a planned folder. If another process was first, use its plan instead."""
    result, folder, workload = planned.result, planned.folder, planned.plan.workload
    if not folder.exists():
        with draft_for(result, Path.mkdir) as draft:
            _write_description(planned, draft)
            with contextlib.suppress(OSError):  # Another process was quicker.
                despite_brief_errors(lambda: draft.rename(folder))
    origin = _origin_of(folder, workload.sweep)
    checkpoints = origin and _checkpoints_in(result, folder, origin, workload)
    if not origin or not checkpoints:  # A power cut may have damaged it.
        checksums = (
            read_json(folder / IDENTITY).get("plan"),
            read_json(folder / PLAN).get("checksum"),
        )
        if any(checksums) and _plan_record(planned.plan)["checksum"] not in checksums:
            log.info(f"The plan in {folder} is damaged, so its chunks are computed again.")
            planned.remove()  # With another plan, their rows would mean other cells.
            return create_or_join(planned)
        _write_description(planned, folder)
        return planned
    if not _has_code(folder, origin, workload.sweep):
        checkpoints.mark(SAME_COUNTS, code_mark(workload.sweep.code))
    remove_dead_drafts(folder)
    return checkpoints


def _write_description(checkpoints: CheckpointFolder, folder: Path) -> None:
    workload, sweep = checkpoints.plan.workload, checkpoints.plan.workload.sweep
    identity = {
        "fingerprint": checkpoints.fingerprint,
        "model_version": sweep.model.version,
        "model_code": sweep.code,
        "model_libraries": sweep.libraries,
        "arrangement": workload.arrangement,
        "plan": _plan_record(checkpoints.plan)["checksum"],
        "notes_versions": True,
    }
    for name, text in (
        (IDENTITY, json.dumps(identity)),
        (PLAN, json.dumps(_plan_record(checkpoints.plan))),
        (SWEEP, sweep.text),
    ):
        write_whole(folder / name, text.encode())


def reopen(result: Path, folder: Path) -> CheckpointFolder:
    """Open a folder by itself. Its sweep gets the version and code that computed the chunks."""
    sweep = read_sweep(folder / SWEEP)
    if origin := _origin_of(folder, sweep):
        code = sweep.code if _has_code(folder, origin, sweep) else origin.identity.code
        libraries = read_json(folder / IDENTITY).get("model_libraries", {})
        sweep = replace(sweep.as_computed_by(origin.identity.version, code), libraries=libraries)
        workload = Workload(sweep)
        if checkpoints := _checkpoints_in(result, folder, origin, workload):
            return checkpoints
    raise InputError(
        f"{folder} is damaged, or its model's outputs or its input files have changed since. "
        "Run the sweep again."
    )
