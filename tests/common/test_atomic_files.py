"""What Windows and its drives may do, with mocks. tests/laptops has the real thing."""

import errno
import os
from pathlib import Path

import pytest

from seirsweep.common import atomic_files, system
from seirsweep.common.atomic_files import InUse, move


@pytest.fixture
def refusals(monkeypatch):
    """The next renames raise these errors."""
    errors, replace = [], os.replace

    def refusing(source, target):
        if errors:
            raise errors.pop()
        replace(source, target)

    Path("new").write_text("new")
    Path("result").write_text("old")
    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(system, "OPEN_FILES_ARE_LOCKED", True)
    monkeypatch.setattr(atomic_files, "RETRY_PAUSES", (0, 0))
    return errors


def denied(times):
    return [PermissionError(errno.EACCES, "Access is denied", "new", None, "result")] * times


def test_a_virus_scanner_s_short_look_is_waited_out(refusals):
    refusals += denied(2)
    move(Path("new"), Path("result"))
    assert Path("result").read_text() == "new"


@pytest.mark.parametrize("number", [0, 1])
def test_a_refused_rename_is_no_success_where_all_files_have_one_number(
    refusals, number, monkeypatch
):
    def stat(path, **options):
        fields, size = [*usual(path, **options)], 3 if number == 0 else len(path.name)
        return os.stat_result([fields[0], number, *fields[2:6], size, 0, 0, 0])

    usual = Path.stat
    refusals += denied(3)
    with monkeypatch.context() as patch, pytest.raises(InUse, match="result is open in another"):
        patch.setattr(Path, "stat", stat)
        move(Path("new"), Path("result"))
