"""The commands of the README and the tutorial run, and give what their text says."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli
from PIL import Image

import seirsweep

pytestmark = pytest.mark.slow


def follow(page):
    """Returns what each command printed. `make` is left out, because it runs these tests."""
    whole, printed = (ROOT / page).read_text(), []
    for text, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", whole, re.DOTALL):
        if language == "sh":
            for line in re.findall(r"^(?!make ).+", block, re.MULTILINE):
                command, _, file = line.partition(" > ")
                printed.append(cli(*shlex.split(command)[1:]))
                if file:
                    Path(file).write_text(printed[-1].stdout)
        elif language == "python":
            exec(block)
        else:
            Path(re.findall(r"as `(\S+)`", text)[-1]).write_text(block)
    return printed


def thumbnail(path):
    """At this size, a change of fonts hardly shows."""
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB").resize((24, 18)), float)


def test_the_readme():
    follow("README.md")
    infected = seirsweep.load("results/testing.nc").total_infected.sel(day=150)
    means = infected.sel(transmission=0.03, testing=[0, 0.8]).mean("seed")
    (said,) = re.findall(r"from about (\S+) to about (\d+)", (ROOT / "README.md").read_text())
    assert [f"{float(f'{mean:.2g}'):,.0f}" for mean in means.values] == list(said)
    assert infected.size == 900
    drawn = thumbnail("results/testing-report/heatmap_total_infected.png")
    assert np.abs(drawn - thumbnail(ROOT / "docs" / "figures" / "testing.png")).mean() < 3


def test_the_tutorial():
    _, _, checked, fitted, _, decided, *_ = follow("docs/first-steps.md")
    assert Path("first.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv("results/first-report/growth.csv").here[0] == pytest.approx(4, abs=0.5)
    week = pd.read_csv("check/prediction.csv").iloc[-1]
    assert week.low < week.observed < week.high and "holds the observed 737" in checked.stderr
    assert abs(week.predicted - week.observed) < abs(week.as_last_week - week.observed)
    # The counts were made with 15 first cases, and a rate that fell from 0.09 to 0.075.
    estimates = pd.read_csv(io.StringIO(fitted.stdout), index_col="parameter")
    for name, true in {
        "first_cases": 15,
        "transmission": 0.09,
        "latest transmission": 0.075,
    }.items():
        assert estimates.low[name] < true < estimates.high[name]
    assert "synthetic data" in decided.stderr and "put off" in decided.stderr
    shares = pd.read_csv(io.StringIO(decided.stdout)).share
    assert shares[0] == pytest.approx(0.6, abs=0.1) and shares[3] == pytest.approx(0.9, abs=0.06)
    assert pd.read_csv("decide-report/decision.csv").cell[0] == "masks, lockdown_days 14"
    assert seirsweep.load("large.nc").identical(seirsweep.load("decide.nc"))
