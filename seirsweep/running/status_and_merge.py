"""`status` and `merge`: looking at an unfinished sweep, and finishing it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from seirsweep.common.atomic_files import output_path
from seirsweep.common.errors import InputError
from seirsweep.common.progress import log, messages
from seirsweep.scheduler.checkpoints.find_or_create import reopen, unfinished_folders
from seirsweep.scheduler.checkpoints.finish import (
    finish,
    has_lost_runs,
    loss_of_good_runs,
    unless_finished_elsewhere,
)
from seirsweep.scheduler.checkpoints.folder import (
    LAST_START,
    CheckpointFolder,
    clear_discarded,
    consent_in,
    read_json,
)
from seirsweep.scheduler.checkpoints.probes import SKIPPED
from seirsweep.scheduler.checkpoints.slow_runs import slow_runs
from seirsweep.scheduler.checkpoints.status import Status, others_note, require_within, status_of
from seirsweep.scheduler.tolerance import Tolerance
from seirsweep.store.failed_runs import failures_in_result
from seirsweep.store.netcdf.read import read_attributes
from seirsweep.store.reuse.existing_file import (
    Consent,
    ExistingFile,
    ReuseDecision,
    open_existing_file,
)


@dataclass
class _Survey:
    """A file's checkpoint folders, latest first, split by whether they may replace the file."""

    pending: list[tuple[CheckpointFolder, ReuseDecision]] = field(default_factory=list)
    refused: list[tuple[CheckpointFolder, ReuseDecision]] = field(default_factory=list)


def _file_and_folder(path: str | os.PathLike[str]) -> tuple[Path, Path | None]:
    """Return the result's path, and the checkpoint folder if `path` names one in FILE.parts."""
    given = Path(path).expanduser()
    if given.parent.suffix == ".parts" and not given.is_file():
        return given.parent.with_suffix(""), given
    return (given.resolve() if given.is_symlink() else given), None


def _survey(existing: ExistingFile, chosen: Path | None) -> _Survey:
    """Sort the checkpoint folders, and remove those whose runs the file has."""
    survey, result = _Survey(), existing.path
    for folder in unfinished_folders(result):
        if chosen and chosen.name != folder.name:
            continue
        try:
            checkpoints = reopen(result, folder)
        except InputError:
            is_for_this_file = existing.stamp in consent_in(folder, result).replace
            is_for_this_file |= bool(read_json(folder / LAST_START).get("extends"))
            is_wanted = chosen or existing.fault or is_for_this_file
            if is_wanted and not survey.pending and folder.exists():
                raise
            continue
        decision = checkpoints.judge(existing)
        if decision.has_all_runs:
            checkpoints.remove()
        else:
            (survey.refused if decision.refusal else survey.pending).append((checkpoints, decision))
    clear_discarded(result)
    return survey


def _finished(path: Path) -> Status:
    """Check the file. It is opened again, since another process may just have finished it."""
    with open_existing_file(path) as existing:
        existing.verify()
    if existing.stamp is None:
        raise InputError(f"{path}: no such file. Name the result of `seirsweep run`.")
    if existing.fault:
        raise InputError(
            f"{path} is not a complete result: {existing.fault}. Run it again with --force."
        )
    return _finished_status(path, others_note(unfinished_folders(path)))


def _finished_status(path: Path, advice: list[str]) -> Status:
    if failures := tuple(failures_in_result(read_attributes(path))):
        advice = ["To compute only those runs again, run the sweep with the same output.", *advice]
    return Status(path, finished=True, failures=failures, advice="\n".join(advice))


def status(path: str | os.PathLike[str]) -> Status:
    """Say how far the sweep for a file has come.

    Every chunk is checked, or every value of a finished result. Checkpoint folders whose runs the
    result already has are removed.

    Parameters
    ----------
    path
        The result's file, or one folder of FILE.parts where that has several.

    Returns
    -------
    Status
        Print it for the missing shards and the commands that finish the sweep.

    Raises
    ------
    InputError
        If there is neither a complete result nor an unfinished sweep.
    """
    result, chosen = _file_and_folder(path)
    with open_existing_file(result) as existing:
        survey = _survey(existing, chosen)
    if survey.pending:
        checkpoints, decision = survey.pending[0]
        gaps = checkpoints.gaps(checkpoints.plan.numbers())
        obstacle = loss_of_good_runs(checkpoints, decision, checkpoints.errors_of(gaps))
        if has_lost_runs(checkpoints, decision):
            obstacle = f"The earlier runs are gone from {result}. Run the sweep again."
        state = status_of(checkpoints, obstacle, gaps=gaps)
        if checkpoints.folder.exists():
            return state
    if survey.refused and (chosen or existing.fault):
        checkpoints, decision = survey.refused[0]
        return status_of(checkpoints, str(decision.refusal))
    if slow := slow_runs(result):  # They hang in the measurement, before there is a plan.
        return Status(result, finished=False, slow_runs=slow)
    return _finished(result)


def merge(
    path: str | os.PathLike[str],
    *,
    force: bool = False,
    progress: bool = True,
    allow_failures: int | str | None = None,
) -> Status:
    """Join the chunks that shards have left into the result.

    Parameters
    ----------
    path
        The result's file. Where FILE.parts has several sweeps, the latest is merged, unless
        `path` names the folder of another.
    force
        Replace the file that is there now, although it holds something else.
    progress
        Show progress and messages.
    allow_failures
        As for `run`.

    Returns
    -------
    Status

    Raises
    ------
    RunError
        If a chunk is missing, or too many runs have failed.
        The message has the commands that compute it.
    InputError
        If the file holds something else that may not be replaced.
    """
    result, chosen = _file_and_folder(path)
    tolerance = Tolerance.read(allow_failures=allow_failures)
    with messages(progress):
        with open_existing_file(output_path(result)) as existing:
            survey = _survey(existing, chosen)
        if checkpoints := _choose(survey, existing, chosen, force):
            earlier = checkpoints.consent
            replace = {*earlier.replace, existing.stamp} if force else earlier.replace
            consent = Consent(replace, earlier.keep_runs)
            with unless_finished_elsewhere(checkpoints, consent, existing.stamp, tolerance):
                _merge(checkpoints, consent, tolerance, progress)
            state = _finished_status(result, [])
        else:
            state = _finished(result)
        log.info(str(state))
    return state


def _choose(
    survey: _Survey, existing: ExistingFile, chosen: Path | None, force: bool
) -> CheckpointFolder | None:
    allowed = {c.folder: c for c, _ in survey.pending + (survey.refused if force else [])}
    for folder in unfinished_folders(existing.path):
        if folder in allowed:
            return allowed[folder]
    for checkpoints, decision in survey.refused:
        # If the file were called finished, the user would take it for the result of these shards.
        if chosen or existing.fault or not checkpoints.gaps(checkpoints.plan.numbers()).absent:
            raise InputError(f"{checkpoints.folder} can't be merged. {decision.refusal}")
    return None


def _merge(
    checkpoints: CheckpointFolder, consent: Consent, tolerance: Tolerance, shows_progress: bool
) -> None:
    gaps = checkpoints.gaps(checkpoints.plan.numbers())
    require_within(checkpoints, gaps, tolerance)
    if (checkpoints.folder / SKIPPED).exists():
        log.info("Some shards skipped the check that all of them ran the same model.")
    finish(checkpoints, gaps, consent, shows_progress)
