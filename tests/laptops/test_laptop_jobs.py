"""A user's usual jobs, from the sweep to the page."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import GOLDEN, assert_golden, assert_holds, run
from laptop import command, write

import seirsweep

pytestmark = pytest.mark.laptop

TOWN = """
model = "町 の model.toml"
seeds = 3
[parameters]
population = 500
days = 30
[scenarios]
"対策なし" = {}
"検査" = { testing = "50%" }
"""


@pytest.mark.parametrize("golden", GOLDEN, ids=lambda golden: Path(golden["model"]).stem)
def test_the_counts_are_those_of_every_other_system(golden):
    assert_golden(golden)


def test_a_model_file_is_run_grown_reported_and_exported():
    write("町 の model.toml", command("models", "covid", "--source")[0].replace("\r", ""))
    write("町.toml", TOWN)
    command("run", "町.toml", "-o", "結果 1/町.nc")
    said = command("run", "町.toml", "-o", "結果 1/町.nc", "--seeds", 5, "--report")[1]
    assert "keeps its 3 seeds" in said
    assert_holds("結果 1/町.nc", "町.toml", seeds=5)
    assert sorted(path.name for path in Path("結果 1").iterdir()) == ["町-report", "町.nc"]
    assert "対策なし" in Path("結果 1/町-report/index.html").read_text(encoding="utf-8")

    table = pd.read_csv(io.StringIO(command("compare", "結果 1/町.nc")[0]))
    assert "検査" in set(table.scenario)
    with Path(os.devnull).open("wb") as nowhere:  # Windows takes this for a terminal.
        command("compare", "結果 1/町.nc", stdout=nowhere)
    seirsweep.export("結果 1/町.nc", "表.csv")
    exported = pd.read_csv("表.csv", encoding="utf-8")
    assert exported.total_infected.sum() == seirsweep.load("結果 1/町.nc").total_infected.sum()


def test_a_calibration_finds_a_known_rate_and_its_runs_are_continued():
    write(
        "arrivals.py",
        "import numpy as np\n"
        "def model(seed, days=20, rate=1.0):\n"
        "    new = np.random.default_rng(seed).poisson(rate, days)\n"
        "    return {'total_infected': np.pad(new.cumsum(), (1, 0))}\n",
    )
    days = pd.date_range("2021-01-01", periods=21)
    write("患者.csv", "date,new\n" + "".join(f"{day:%Y-%m-%d},5\n" for day in days))
    write("fit.toml", 'model = "arrivals:model"\n[calibrate.ranges]\nrate = [0.5, 20]')
    printed = command("calibrate", "fit.toml", "--observed", "患者.csv", "-o", "推定")[0]
    estimate = pd.read_csv(io.StringIO(printed)).iloc[0]
    assert 3 < estimate.low < 5 < estimate.high < 8
    draws = {"model": "arrivals:model", "sample": {"file": "推定/posterior.nc", "count": 8}}
    assert run(draws, seeds=1, jobs=1).rate.median() == pytest.approx(5, abs=1)


def test_a_forecast_reads_shift_jis_and_finds_r_1_for_a_flat_series():
    days = pd.date_range("2021-01-01", periods=60)
    rows = "".join(f"{day.year}/{day.month}/{day.day},100\r\n" for day in days)
    Path("感染者 数.csv").write_bytes(f"日付,新規陽性者数\r\n{rows}".encode("cp932"))
    options = "--population", 10**9, "--serial-interval", "gamma,mean=5,sd=2", "-o", "予測"
    table = pd.read_csv(io.StringIO(command("forecast", "感染者 数.csv", *options)[0]), index_col=0)
    assert float(table.estimate["reproduction_number"]) == pytest.approx(1, abs=0.02)
    assert Path("予測/index.html").is_file()


def test_a_user_s_inner_kernel_is_cached(monkeypatch):
    from seirsweep import kit

    monkeypatch.setenv("SEIRSWEEP_CACHE_DIR", "cache")

    @kit.compiled
    def double(values):
        return 2 * values

    assert double(np.arange(3)).tolist() == [0, 2, 4]
    assert len(list(Path("cache").glob("*/*double*"))) == 1
