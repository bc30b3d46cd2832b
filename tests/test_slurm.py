"""`seirsweep submit`. The marked tests need `make test-slurm`."""

import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import assert_holds, chunk_files, cli, command_line, wait_until

import seirsweep

ODD = 'it\'s 100%j $(touch hacked); "odd"/out.nc'


def queue(*options):
    return subprocess.check_output(["squeue", "--noheader", *options], text=True).split()


def test_a_dry_run_quotes_every_path_and_passes_options_on(small, tmp_path):
    shown = cli(
        "submit", small, "-o", ODD, "--shards", 3, "--dry-run", "--", "--comment=a b", "-p", "x"
    ).stdout
    lines = [shlex.split(line) for line in shown.splitlines()]
    array, merge = (line for line in lines if line[0] == "sbatch")
    assert array[-5:-1] == ["--comment=a b", "-p", "x", "--array=0-2"]
    assert merge[-2].startswith("--dependency=afterany:")
    assert sum(str(tmp_path / ODD) in line for line in lines) == 2
    assert list(tmp_path.iterdir()) == [small]


def test_mistakes_are_refused(small):
    submit = ["submit", small, "-o", "out.nc", "--shards"]
    assert "--shards" in cli(*submit, 0, status=2).stderr
    assert "Leave it out" in cli(*submit, 2, "--", "--array=1", status=2).stderr
    assert "no sbatch" in cli(*submit, 2, status=2, env={"PATH": ""}).stderr


@pytest.mark.slurm
def test_an_array_and_its_merge_give_the_plain_dataset(small, tmp_path):
    cli("submit", small, "-o", ODD, "--shards", 3, "--", "--time=5", "--partition=test")
    wait_until(lambda: not queue(), 300)
    assert_holds(ODD, small)
    assert len(list(Path(f"{ODD}.logs").iterdir())) == 4
    assert not list(tmp_path.rglob("hacked"))
    assert "already holds" in cli("submit", small, "-o", ODD, "--shards", 3).stdout


@pytest.mark.slurm
def test_only_a_cancelled_task_is_submitted_again(toy):
    submit = ["submit", toy, "-o", "out.nc", "--shards", 2]
    job = cli(*submit, env={"TOY_SECONDS": 1.5}).stdout.split()[2].rstrip(":")
    assert "Submitted job" not in cli(*submit).stdout.splitlines()[0]
    wait_until(lambda: any(int(path.stem) % 2 for path in chunk_files()))
    subprocess.run(["scancel", f"{job}_1"], check=True)
    wait_until(lambda: not queue())
    status = seirsweep.status("out.nc")
    assert status.missing_shards == (1,)
    assert all(
        "Missing shards of 2: 1" in log.read_text() for log in Path("out.nc.logs").glob("merge*")
    )

    assert cli(*submit, env={"TOY_LOG": "log"}).stdout.splitlines()[0].endswith("shard 1")
    wait_until(lambda: not queue())
    assert len(Path("log").read_text().splitlines()) == 6 * status.missing_chunks
    assert_holds("out.nc", toy)


@pytest.mark.slurm
def test_a_one_cpu_task_uses_one_thread(small):
    command = shlex.join(command_line("run", small, "--dry-run"))
    subprocess.run(
        ["sbatch", "--wait", "--cpus-per-task=1", "--output=log", "--wrap", command], check=True
    )
    assert "-j 1" in Path("log").read_text()


@pytest.mark.slurm
def test_slurms_refusals_are_passed_on(small):
    submit = ["submit", small, "-o", "out.nc", "--shards"]
    assert "1001" in cli(*submit, 1002, status=2).stderr
    assert "partition" in cli(*submit, 2, "--", "--partition=absent", status=1).stderr
