"""A finished result whose sweep is asked for again with more seeds."""

import contextlib
import dataclasses
from pathlib import Path

from seirsweep.common.errors import InputError
from seirsweep.contract.model import COMPARTMENT_NAMES
from seirsweep.scheduler.plan import Workload
from seirsweep.store import netcdf
from seirsweep.sweep.axes import read_seeds, write_seeds
from seirsweep.sweep.text import parse_toml

SOMETHING_ELSE = "exists and doesn't hold this sweep"


def seeds_held(path: Path, workload: Workload) -> int:
    """How many seeds the file has, if it holds this sweep but for the last seeds. Otherwise 0."""
    sweep = workload.sweep
    with contextlib.suppress(InputError):
        attrs = netcdf.read_attributes(path)
        count = len(read_seeds(parse_toml(attrs["sweep"].encode()).get("seeds")))
        first = write_seeds(read_seeds(write_seeds(sweep.seeds[:count])))
        earlier = dataclasses.replace(sweep, document={**sweep.document, "seeds": first})
        if count < len(sweep.seeds) and earlier.fingerprint == attrs.get("fingerprint"):
            with netcdf.load(path, lazy=True) as stored:  # anything added to it would be lost
                is_ours = set(stored.variables) == {
                    *workload.schema.variables,
                    *workload.schema.coordinates,
                }
                return count if is_ours and stored.sizes["seed"] == count else 0
    return 0


def can_keep_runs(workload: Workload) -> bool:
    """A fit to the mean over all seeds needs the old seeds' compartments, day by day."""
    recording = workload.sweep.recording
    has_all = set(COMPARTMENT_NAMES) <= {output.name for output in recording.outputs}
    return recording.fit != "cell" or (has_all and not recording.last_day_only)


def how_it_differs(path: Path, workload: Workload) -> str:
    with contextlib.suppress(InputError):
        stored = parse_toml(netcdf.read_attributes(path)["sweep"].encode())
        seeds = read_seeds(stored.get("seeds"))
        is_same = {**stored, "seeds": None} == {**workload.sweep.document, "seeds": None}
        if is_same and seeds != workload.sweep.seeds:
            return f"holds this sweep with other seeds, {len(seeds):,} of them"
    return SOMETHING_ELSE
