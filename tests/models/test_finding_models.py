"""Finding a model by its name."""

import os
from importlib import metadata
from unittest import mock

import toy

from seirsweep.models import find_model


def test_packages_are_scanned_once_and_again_after_an_installation(tmp_path, monkeypatch):
    os.utime(tmp_path, (0, 0))
    find_model("seir")  # This imports all that it needs, while the path is whole.
    monkeypatch.setattr(metadata, "entry_points", scan := mock.Mock(wraps=metadata.entry_points))
    # Another process may write into a folder of the path, so only our own is left.
    with mock.patch("sys.path", [str(tmp_path)]):
        assert find_model("seir") is find_model("seir")
        assert scan.call_count == 1
        (info := tmp_path / "toys-1.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toys\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[seirsweep.models]\nseir = toy:MODEL\n")
        assert find_model("seir") is toy.MODEL
