"""A user's function in worker processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import chunk_files, run, wait_until
from laptop import begin, command, have_ended, write

import seirsweep

pytestmark = pytest.mark.laptop

STALLS = """
import os, subprocess, sys, time
from pathlib import Path
def model(seed):
    if seed == 30 and Path("stall").exists():
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(900)"])
        Path("draft").write_text(f"{os.getpid()} {helper.pid}")
        os.rename("draft", "numbers")
        time.sleep(900)
    return {"a": seed}
"""
MISBEHAVES = """
import faulthandler, time
def model(seed):
    if seed == 3:
        time.sleep(900)
    if seed == 5:
        faulthandler._read_null()
    return {"a": seed * 10}
"""


def test_workers_are_other_processes_with_this_environment():
    def model(seed):
        return {"number": os.getpid(), "is_alike": sys.prefix == prefix}

    prefix = sys.prefix
    result = run({"model": model, "seeds": 6}, jobs=2)
    assert result.is_alike.all()
    assert os.getpid() not in result.number
    wait_until(lambda: have_ended(result.number.values))


def test_a_hang_and_a_crash_cost_only_their_own_runs():
    write("bad.py", MISBEHAVES)
    result = run({"model": "bad:model", "seeds": 8}, jobs=1, timeout="5s", allow_failures=2)
    assert result.a.fillna(-1).values.tolist() == [0, 10, 20, -1, 40, -1, 60, 70]


def test_the_command_has_the_hash_seed_0_and_passes_on_its_exit_status():
    write(
        "hashed.py",
        "import seirsweep\n"
        "model = seirsweep.as_model(lambda seed: {'a': hash('a') % 10**9}, workers='threads')",
    )
    write("s.toml", 'model = "hashed:model"\nseeds = 2')
    command("run", "s.toml", "-o", "out.nc")
    line = [sys.executable, "-c", "print(hash('a') % 10**9)"]
    expected = subprocess.check_output(line, env={**os.environ, "PYTHONHASHSEED": "0"})
    assert seirsweep.load("out.nc").a.values.tolist() == [int(expected)] * 2
    assert "no such file" in command("run", "無い.toml", status=2)[1]


def test_a_killed_command_leaves_no_process_and_resumes():
    write("stalls.py", STALLS)
    write("s.toml", 'model = "stalls:model"\nseeds = 64')
    write("stall", "")
    process = begin("run", "s.toml", "-o", "out.nc", "-j", 1)
    wait_until(lambda: Path("numbers").exists() or process.poll() is not None, 600)
    worker, helper = Path("numbers").read_text(encoding="utf-8").split()
    process.kill()
    process.communicate(timeout=300)
    wait_until(lambda: have_ended([worker, helper]))
    assert chunk_files()

    Path("stall").unlink()
    assert "Resuming" in command("run", "s.toml", "-o", "out.nc", "-j", 1)[1]
    assert seirsweep.load("out.nc").a.values.tolist() == [*range(64)]
    assert not Path("out.nc.parts").exists()


def test_each_project_runs_its_own_model_even_after_an_edit_that_keeps_the_date(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    code = "import seirsweep\nf = seirsweep.as_model(lambda seed: {{'x': {}}}, workers='threads')"
    for value, name in enumerate(("一", "二")):
        write(f"{name}/model.py", code.format(value))
        write(f"{name}/s.toml", 'model = "model:f"\nseeds = 2')
    assert [int(run(f"{name}/s.toml").x.max()) for name in "一二一"] == [0, 1, 0]
    before = Path("一/model.py").stat()
    write("一/model.py", code.format(7))
    os.utime("一/model.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run("一/s.toml").x.max() == 7
