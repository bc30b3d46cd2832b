import tempfile

import pytest


@pytest.fixture(autouse=True)
def in_a_japanese_account(in_scratch_folder, tmp_path, monkeypatch):
    """The project and the temporary folder have names that Windows' code page can't spell."""
    home = tmp_path / "山田 José"
    for name in ("temp", "流行 の 研究"):
        (home / name).mkdir(parents=True)
    monkeypatch.chdir(home / "流行 の 研究")
    monkeypatch.setenv("TMPDIR", str(home / "temp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
