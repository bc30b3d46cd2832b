"""The function, the commands and the [calibrate] table take the same options for reading cases."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import get_args, get_origin

import pandas as pd
import pytest
from typer.testing import CliRunner

import seirsweep
from seirsweep.cli.options import app
from seirsweep.readers.cases.options import READER_OPTIONS, as_flags
from seirsweep.sweep import read_sweep

SPELLINGS = [
    ("--column=a", {"column": "a"}),
    ("--date-column=a", {"date_column": "a"}),
    ("--decimal=,", {"decimal": ","}),
    ("--encoding=cp932", {"encoding": "cp932"}),
    ("--sheet=a", {"sheet": "a"}),
    ("--period=week", {"period": "week"}),
    ("--weeks=iso", {"weeks": "iso"}),
    ("--cumulative --day-first", {"cumulative": True, "day_first": True}),
    ("--daily --month-first", {"cumulative": False, "day_first": False}),
    ("--period-starts --line-list", {"period_starts": True, "line_list": True}),
    ("--period-ends --no-line-list", {"period_starts": False, "line_list": False}),
    ("--add-up --year=2023", {"add_up": True, "year": 2023}),
    ("--where a=b=c --where d=", {"where": {"a": "b=c", "d": ""}}),
]


def test_the_options_are_the_keywords_of_read_cases():
    _, *keywords = inspect.signature(seirsweep.read_cases).parameters.values()
    types = {keyword.name: get_args(keyword.annotation)[0] for keyword in keywords}
    assert {name: option.value_type for name, option in READER_OPTIONS.items()} == {
        name: Mapping if get_origin(hint) else hint for name, hint in types.items()
    }


@pytest.mark.parametrize(("flags", "keywords"), SPELLINGS)
def test_a_flag_and_a_sweep_key_give_the_same_keyword(flags, keywords, monkeypatch):
    calls = []

    def read_cases(path, **options):
        calls.append(options)
        cases = pd.DataFrame({"date": [pd.Timestamp("2020-03-01")], "new": 1, "cumulative": 1})
        cases.attrs["notes"] = []
        return cases

    monkeypatch.setattr(seirsweep, "read_cases", read_cases)
    assert CliRunner().invoke(app, ["cases", "cases.csv", *flags.split()]).exit_code == 0
    assert calls == [{"where": {}, **keywords}]

    assert CliRunner().invoke(app, ["cases", "cases.csv", *as_flags(keywords)]).exit_code == 0
    assert calls[1] == calls[0]

    Path("cases.csv").touch()
    sweep = read_sweep({"model": "commuter", "calibrate": {"file": "cases.csv", **keywords}})
    assert sweep.goal.series[0].reader == keywords


def test_a_switch_that_is_off_has_no_flag():
    assert as_flags({"add_up": False}) == []
