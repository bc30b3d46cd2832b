"""Before any computing: what the output holds already, and which workspace to go on in."""

from pathlib import Path
from typing import NamedTuple

from seirsweep.common.progress import log
from seirsweep.scheduler import limits
from seirsweep.scheduler.parts import plan_workspace, settle, unfinished_folders, workspaces_of
from seirsweep.scheduler.plan import Workload
from seirsweep.scheduler.spot_check import check_result
from seirsweep.scheduler.workspace import Workspace
from seirsweep.store.target import Consent, Verdict, open_target


class Start(NamedTuple):
    """A decision to compute. Nothing is written until `commit`."""

    workspace: Workspace
    shards: int | None
    consent: Consent
    extends: bool
    stamp: str | None  # of the file that was there

    def commit(self) -> Workspace:
        workspace = settle(self.workspace)
        workspace.note_start(self.shards, self.consent, self.extends)
        for other in sorted(set(unfinished_folders(workspace.result)) - {workspace.folder}):
            log.info(
                f"{other} has parts of another sweep, or of a changed model or changed input "
                "files. They are not used."
            )
        return workspace


def decide(
    workload: Workload, path: Path, shards: int | None, *, force: bool, keep_runs: bool
) -> Start | None:
    """None if the file holds the sweep already. Raises InputError if it may not be made to."""
    sweep, existing = workload.sweep, workspaces_of(path, workload, keep_runs)
    with open_target(path) as target:
        earlier = [workspace.consent for workspace in existing]
        # A shard replaces nothing itself, and a queued one must not ask for --force again later.
        is_forced = force or bool(shards and any(target.stamp in c.replace for c in earlier))
        was_checked = any(target.stamp in consent.keep_runs for consent in earlier)
        stamps = {target.stamp}
        consent = Consent(stamps if is_forced else (), stamps if keep_runs or was_checked else ())
        verdict = target.judge(sweep, workload.schema, consent, thorough=False)
        if verdict.is_done or not (shards and existing):  # not again for each of many shards
            verdict = target.judge(sweep, workload.schema, consent)
        kept = verdict.permitted().seeds * verdict.is_trusted
        if target.stored and kept and not was_checked and (keep_runs or not verdict.is_same_code):
            check_result(workload, target.stored, kept)
            consent = Consent(consent.replace, stamps)
    if verdict.is_done:
        return None
    kept *= workload.can_keep_runs
    _say_what_is_kept(path, verdict, kept, len(sweep.seeds))
    workspace = next((found for found in existing if found.plan.kept_seeds <= kept), None)
    if workspace is None:
        limits.check_disk(workload, path)
        workspace = plan_workspace(path, workload, shards, kept)
    return Start(workspace, shards, consent, verdict.seeds > 0, target.stamp)


def _say_what_is_kept(path: Path, verdict: Verdict, kept: int, seeds: int) -> None:
    if kept:
        log.info(f"{path} keeps its {kept:,} seeds, and gains {seeds - kept:,}.")
    elif verdict.seeds and verdict.is_trusted:
        log.info(f"{path} lacks the daily counts for a new ODE fit, so its seeds are run again.")
    elif verdict.seeds:
        log.info(
            f"{path} was saved by another program, so its seeds are run again and compared with "
            "it. If its values are unchanged, --keep-runs saves that time."
        )
