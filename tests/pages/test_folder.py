"""What a report may replace in its folder."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import run
from plotted import written_figures

import seirsweep
from seirsweep.pages.document import Document


def test_somebody_elses_page_is_not_overwritten(cocoa, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(seirsweep.InputError, match="another folder"):
        seirsweep.write_report(cocoa, tmp_path)


@pytest.mark.slow
def test_a_report_replaces_only_what_a_report_wrote(toy):
    result, folder = run(toy, seeds=2), Path("report")
    folder.mkdir()
    (folder / "final.csv").write_text("mine")
    with pytest.raises(seirsweep.InputError, match=r"final\.csv, which no report wrote"):
        seirsweep.write_report(result, folder)
    assert list(folder.iterdir()) == [folder / "final.csv"]

    (folder / "final.csv").rename(folder / "notes.csv")
    assert "heatmap_total_infected" in written_figures(result)
    assert written_figures(result.sel(tens=1, units=3)) == {"outcome", "curves"}
    assert (folder / "notes.csv").read_text() == "mine"
    (folder / "final.csv").write_text("with my remarks")
    with pytest.raises(seirsweep.InputError, match="changed since"):
        seirsweep.write_report(result, folder)


def test_a_report_of_the_first_release_is_replaced(toy):
    one_cell = run(toy, overrides={"tens": 1, "units": 1})
    page = seirsweep.write_report(one_cell, "report")
    page.write_text(re.sub(r' data-sha256="\w+"', "", page.read_text()))
    seirsweep.write_report(one_cell.isel(seed=[0]), "report")
    assert pd.read_csv("report/final.csv").dead.tolist() == [110_003]


@pytest.mark.slow
def test_reports_write_svg_and_pdf_and_replace_each_other(toy):
    result = run(toy, seeds=2).sel(tens=1, units=3)
    for format, start in (("svg", b"<?xml"), ("pdf", b"%PDF")):
        seirsweep.write_report(result, "report", format=format)
        figures = {path.name for path in Path("report").iterdir()} - {"index.html"}
        assert {name for name in figures if not name.endswith(".csv")} == {
            f"outcome.{format}",
            f"curves.{format}",
        }
        assert Path(f"report/outcome.{format}").read_bytes().startswith(start)


def test_tables_whose_names_differ_only_in_case_get_files_of_their_own():
    document = Document(Path("report"))
    for name, value in [("groups_I", 1), ("groups_i", 2)]:
        document.table(name, pd.DataFrame({"mean": [value]}), "")
    assert len({name.casefold() for name in document.files}) == 2
    assert [document.files[b["file"]].split()[-1] for b in document.blocks] == [b"1", b"2"]
