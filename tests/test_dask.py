"""A real local cluster of worker processes."""

import os
import signal
from pathlib import Path

import pytest
import xarray as xr
from distributed import LocalCluster
from helpers import assert_holds, chunk_files, run, start, wait_until

from seirsweep import InputError


def cluster(workers, **variables):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        env=variables,
    )


def pids():
    return {int(line.split()[1]) for line in Path("log").read_text().splitlines()}


def test_a_worker_killed_midway_changes_nothing(toy, tmp_path):
    with cluster(2, TOY_LOG=str(tmp_path / "log"), TOY_SECONDS="0.3") as workers:
        client = start("run", toy, "-o", "out.nc", "--dask", workers.scheduler_address)
        wait_until(lambda: len(chunk_files()) >= 2)
        os.kill(min(pids()), signal.SIGKILL)
        assert len(chunk_files()) < 16
        errors = client.communicate(timeout=200)[1]
    assert client.returncode == 0, errors
    assert client.pid not in pids()
    assert_holds("out.nc", toy)


def test_a_single_worker_does_the_work_itself(toy, small, tmp_path):
    with cluster(1, TOY_LOG=str(tmp_path / "log")) as workers:
        for sweep in (toy, small):
            xr.testing.assert_identical(run(sweep, dask=workers.scheduler_address), run(sweep))
    assert len(pids()) == 1
    assert os.getpid() not in pids()


def test_a_bad_address_is_named(small):
    with pytest.raises(InputError, match="--dask"):
        run(small, dask="tcp://127.0.0.1:not-a-port")
