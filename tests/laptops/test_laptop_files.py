"""Files that are open, damaged or oddly named."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from helpers import assert_holds, chunk_files, run
from laptop import only_on_windows

import seirsweep
from seirsweep import InputError, RunError
from seirsweep.common import system

pytestmark = pytest.mark.laptop


@only_on_windows
def test_an_open_result_is_named_and_no_run_is_lost(toy, monkeypatch):
    run(toy, seeds=8, output="結果.nc")
    plain, lazy = partial(open, "結果.nc", "rb"), partial(seirsweep.load, "結果.nc", lazy=True)
    for opened in (plain, lazy):
        with opened(), pytest.raises(RunError, match=r"結果.nc is open in another .* are kept"):
            run(toy, output="結果.nc")
        assert_holds("結果.nc", toy, seeds=8)
        assert chunk_files()
    with monkeypatch.context() as patch:
        patch.setenv("TOY_LOG", "computed")
        run(toy, output="結果.nc")
    assert not Path("computed").exists()
    assert_holds("結果.nc", toy)


@only_on_windows
def test_a_result_that_another_program_keeps_to_itself_is_not_called_damaged(toy):
    import _winapi

    run(toy, seeds=8, output="out.nc")
    handle = _winapi.CreateFile("out.nc", _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    with pytest.raises(RunError, match=r"out.nc is open in another program"):
        run(toy, output="out.nc")
    _winapi.CloseHandle(handle)
    assert_holds("out.nc", toy, seeds=8)


@only_on_windows
def test_a_report_names_its_open_table_and_is_written_later(toy):
    run(toy, output="out.nc")
    page = seirsweep.write_report("out.nc")
    files = sorted(page.parent.iterdir())
    table = next(path for path in files if path.suffix == ".csv")
    with table.open("rb"), pytest.raises(RunError, match=f"{table.name} is open in another"):
        seirsweep.write_report("out.nc")
    assert sorted(seirsweep.write_report("out.nc").parent.iterdir()) == files


def test_a_damaged_result_can_be_replaced(toy):
    run(toy, output="out.nc")
    Path("out.nc").write_bytes(Path("out.nc").read_bytes()[:3000])
    with pytest.raises(InputError, match="not a complete"):
        run(toy, output="out.nc")
    run(toy, output="out.nc", force=True)
    assert_holds("out.nc", toy)


def test_a_result_with_text_labels_may_be_open_twice(toy):
    run(
        {"model": "counted_toy:MODEL", "seeds": 2, "scenarios": {"甲": {}, "乙": {}}}, output="a.nc"
    )
    with seirsweep.load("a.nc", lazy=True) as held:
        for _ in range(4):
            assert seirsweep.load("a.nc").dead.equals(held.dead)


def test_shards_are_merged_in_a_deep_folder(toy):
    result = Path("x" * (230 - len(str(Path.cwd()))), "out.nc")
    for shard in ("0/2", "1/2"):
        seirsweep.run_to_file(toy, result, shard=shard, progress=False)
    (folder,) = system.with_room_for_names(Path(f"{result}.parts")).iterdir()
    assert str(folder).startswith("\\\\?\\") == (sys.platform == "win32")
    seirsweep.merge(Path(f"{result}.parts", folder.name), progress=False)
    assert_holds(result, toy)
    assert [*result.parent.iterdir()] == [result]


@only_on_windows
@pytest.mark.parametrize("name", ["at 10:30.nc", "why?.nc", "aux.nc", "out."])
def test_a_name_that_windows_would_misread_is_refused_before_any_run(toy, name):
    with pytest.raises(InputError, match=r"Name a file with -o|Choose another"):
        run(toy, output=name)
    assert not [*Path().iterdir()]


@only_on_windows
def test_cmd_reads_quoted_words_as_they_are():
    words = [
        "a b.nc",
        "C:\\my files\\",
        "age=65+",
        "a&b",
        "it's",
        "2%",
        "x=(1,2)",
        "日本",
        "a^b",
        "",
    ]
    line = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))", *words]
    printed = subprocess.check_output(" ".join(map(system.quoted, line)), shell=True)
    assert json.loads(printed) == words
    assert system.quoted("it's $(1)") == "'it''s $(1)'"  # PowerShell would compute that.
