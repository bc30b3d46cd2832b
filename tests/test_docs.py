"""The manual stays true."""

import re
import runpy
import tomllib

import pytest
from helpers import ROOT

from seirsweep.sweep import read_sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_tables_are_current():
    script = runpy.run_path(ROOT / "docs" / "parameters.py")
    assert script["PAGE"].read_text() == script["page"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", ["first-steps.md", "sweep-files.md", "measures.md"])
def test_the_example_sweeps_are_valid(name):
    (text,) = re.findall(r"```toml\n(model.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    assert read_sweep(tomllib.loads(text)).runs > 1000
