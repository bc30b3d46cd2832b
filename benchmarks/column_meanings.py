"""How often the case reader tells what a column holds, on made-up series whose kind is known.

    python -m benchmarks.column_meanings [FIRST_SEED [COUNT]]

The reader's points were fitted with seeds below 30,000. So report on later ones.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import seirsweep

HEADINGS = {
    "new counts": ["new_cases", "Neuinfektionen", "新規陽性者数", "casos_novos"],
    "total": ["cumulative", "Fälle_kumuliert", "累計", "total_cases"],
    "corrected total": ["cumulative", "casos_acumulados", "累計", "total_cases"],
    "rolling sum": ["cases_rolling", "Fälle_gleitend", "casos_soma_móvel", "cas_glissants"],
    "rolling mean": ["cases_avg", "Fälle_Mittelwert", "移動平均", "média_móvel"],
    "level": ["active_cases", "Bettenbelegung", "入院中", "internados"],
}
CLUES = ("values alone", "a heading", "a column beside")
OUTCOMES = ("right", "asks", "warns", "silently wrong")


def made_up(kind: str, rng: np.random.Generator) -> tuple[pd.Series, pd.Series]:
    """Return 14 to 200 days of this kind, and the column that agencies print beside it."""
    days = np.arange(-30, int(np.exp(rng.uniform(np.log(14), np.log(200)))))
    waves = rng.uniform(0, 2.5) * np.sin(days / rng.uniform(8, 40) + rng.uniform(0, 2 * np.pi))
    weekdays = rng.choice([0, 0.3]) * rng.normal(size=7)
    k = rng.choice([5, 30, 1e6])
    mean = np.exp(rng.uniform(1, 8) + waves + weekdays[days % 7])
    new = pd.Series(rng.poisson(mean * rng.gamma(k, 1 / k, len(days))), days)
    values, beside = new, new
    if kind == "new counts":
        beside = new.cumsum()
    elif kind in ("total", "corrected total"):
        values = new.where(days >= rng.choice([-30, 0]), 0).cumsum()
        for day in rng.integers(1, days[-1] + 1, rng.integers(1, 4) * (kind != "total")):
            last = rng.choice([day, days[-1]])  # It is either a slip or a lasting correction.
            values.loc[day:last] -= int(rng.uniform(0.02, 0.4) * values.loc[day:].min())
    elif kind == "level":
        stays = rng.gamma(4, rng.uniform(5, 15) / 4, new.sum()).astype(int) + 1
        ends = np.bincount(np.repeat(days + 30, new) + stays, minlength=len(days))[: len(days)]
        values = (new - ends).cumsum()
        beside = values.diff()
    else:
        window = rng.choice([7, 7, 14])
        values = new.rolling(window).sum()
        values = values if kind == "rolling sum" else (values / window).round(rng.choice([0, 1]))
    return values.loc[0:], beside.loc[0:]


def outcome(kind: str, clue: str, seed: int, path: Path) -> str:
    """A rolling sum is right if it is refused as one, and a mean or a level if it is named."""
    rng = np.random.default_rng([seed, list(HEADINGS).index(kind)])
    values, beside = made_up(kind, rng)
    heading = str(rng.choice(HEADINGS[kind])) if clue == "a heading" else "cases"
    table = pd.DataFrame({heading: values} | ({"x": beside} if clue == "a column beside" else {}))
    table.set_axis(pd.date_range("2021-03-01", periods=len(table), name="date")).to_csv(path)
    try:
        cases = seirsweep.read_cases(path, column=heading)
    except seirsweep.InputError as error:
        is_named = kind == "rolling sum" and "seems to be a rolling sum" in str(error)
        return "right" if is_named else "asks"
    said = " ".join(cases.attrs["source"]["warnings"])
    is_total = cases.attrs["reported_as"] == "cumulative"
    if kind in ("rolling mean", "level"):
        name = "seems to be a level" if kind == "level" else "seems to be an average"
        is_right = not is_total and name in said
    else:
        is_right = not said and kind != "rolling sum" and is_total == (kind != "new counts")
    return "right" if is_right else "warns" if said else "silently wrong"


def main(first_seed: int = 30_000, count: int = 200) -> None:
    warnings.simplefilter("ignore", seirsweep.SeirsweepWarning)
    print("kind", "clue", *OUTCOMES, sep=",")
    with tempfile.TemporaryDirectory() as folder:
        for kind in HEADINGS:
            for clue in CLUES:
                seeds = range(first_seed, first_seed + count)
                found = Counter(outcome(kind, clue, s, Path(folder, "cases.csv")) for s in seeds)
                print(kind, clue, *(found[name] for name in OUTCOMES), sep=",")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
