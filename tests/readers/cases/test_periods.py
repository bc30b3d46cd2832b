"""Weeks, months, lists of patients and other forms of case file, and how they meet a model."""

import gzip
import io
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from case_files import EDITS, PLAIN, assert_plain, notes, read
from helpers import cli, commuter, examples, run
from hypothesis import given
from hypothesis import strategies as st

import seirsweep
from seirsweep import InputError
from seirsweep.readers.cases.week_numbers import first_day_of_week
from seirsweep.readers.table import read as table_module

ISO = "week,region,cases\n2021-W01,North,12\n2021-W02,North,30\n2021-W03,North,21\n"
MMWR = "YEAR,WEEK,CASES\n2020,52,12\n2020,53,30\n2021,1,21\n"
ENDING = "week_ending,new\n2021-01-10,12\n2021-01-17,30\n2021-01-24,21\n"
MONTHS = "month,new\n2020-01,12\n2020-02,30\n2020-03,21\n"
SPLIT = "year,month,date,new_cases\n2020,1,16,1\n2020,1,17,5\n2020,1,18,2\n"
R_TABLE = '## X = ill\n## Y = well\n"X" "Y"\n"2020-01-16" 1 0\n"2020-01-17" 5 0\n"2020-01-18" 2 1\n'
PATIENTS = (
    "case_id,onset_date,age,sex\n1,2021-06-01,34,f\n2,2021-06-03,61,m\n3,2021-06-04,8,m\n"
    "4,2021-06-07,45,f\n"
)
ISO_WEEKS = [("2021-01-10", 7, 12), ("2021-01-17", 7, 30), ("2021-01-24", 7, 21)]
WHOLE_MONTHS = [("2020-01-31", 31, 12), ("2020-02-29", 29, 30), ("2020-03-31", 31, 21)]


def reports(frame):
    """Each count's last day, its days, and its cases."""
    own = frame[frame.reported]
    new = np.diff(own.cumulative, prepend=frame.cumulative[0] - frame.new[0])
    return list(zip(own.date.dt.strftime("%F"), own.period_days, new, strict=True))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (ISO, {}, ISO_WEEKS),
        (ISO.replace("-W0", "W"), {}, ISO_WEEKS),
        (ISO.replace("-W", "").replace("week", "yearweek"), {"weeks": "iso"}, ISO_WEEKS),
        ("Meldejahr;Meldewoche;neue\n2021;1;12\n2021;2;30\n2021;3;21\nSumme;;63", {}, ISO_WEEKS),
        ("name,2021-W01,2021-W02,2021-W03\nnew,12,30,21", {}, ISO_WEEKS),
        (ENDING, {}, ISO_WEEKS),
        (ENDING.replace("week_ending", "date"), {}, ISO_WEEKS),
        ("week_start,new\n2021-01-04,12\n2021-01-11,30\n2021-01-18,21", {}, ISO_WEEKS),
        (
            "date,new\n2021-01-04,12\n2021-01-11,30\n2021-01-18,21",
            {"period_starts": True},
            ISO_WEEKS,
        ),
        ("week of,cumulative\n2021-01-04,12\n2021-01-11,42\n2021-01-18,63", {}, ISO_WEEKS),
        (
            MMWR,
            {"weeks": "mmwr"},
            [("2020-12-26", 7, 12), ("2021-01-02", 7, 30), ("2021-01-09", 7, 21)],
        ),
        (
            MMWR.replace("WEEK", "MMWR_WEEK"),
            {},
            [("2020-12-26", 7, 12), ("2021-01-02", 7, 30), ("2021-01-09", 7, 21)],
        ),
        (ISO.replace("W03", "W04"), {}, [*ISO_WEEKS[:2], ("2021-01-31", 7, 21)]),
        (
            ENDING.replace("01-17", "01-18"),
            {},
            [ISO_WEEKS[0], ("2021-01-18", 8, 30), ("2021-01-24", 6, 21)],
        ),
        (MONTHS, {}, WHOLE_MONTHS),
        ("when,new\nJan 2020,12\nFeb 2020,30\nMärz 2020,21", {}, WHOLE_MONTHS),
        ("year,month,new\n2020,January,12\n2020,February,30\n2020,March,21", {}, WHOLE_MONTHS),
        ("month,new\n2020-01-01,12\n2020-02-01,30\n2020-03-01,21", {}, WHOLE_MONTHS),
        ("date,new\n2020-01-31,12\n2020-02-29,30\n2020-03-31,21", {}, WHOLE_MONTHS),
        (ENDING, {"period": "day"}, [(date, 1, new) for date, _, new in ISO_WEEKS]),
    ],
)
def test_each_count_covers_its_period(content, options, expected):
    assert reports(read(content, **options)) == expected


def test_weeks_are_those_of_the_calendar():
    for day in pd.date_range("2014-12-20", "2027-01-10").date:
        assert 0 <= (day - first_day_of_week(*day.isocalendar()[:2], "iso")).days < 7
    # The CDC's calendars: 2014, 2020 and 2025 have a week 53.
    assert [y for y in range(2014, 2027) if first_day_of_week(y, 53, "mmwr")] == [2014, 2020, 2025]


def test_weekly_reports_in_a_daily_file():
    days = pd.date_range("2023-01-01", periods=29)
    padded = pd.DataFrame({"date": days, "new": 70 * (days.day_of_week == 6)})
    assert reports(read(padded.to_csv(index=False)))[-1] == ("2023-01-29", 7, 70)
    turning = "date,new\n" + "".join(f"{day.date()},9\n" for day in [*days[:8], *days[14::7]])
    assert [length for _, length, _ in reports(read(turning))] == [1] * 8 + [7] * 3


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (SPLIT, {}),
        (SPLIT.replace(",1,1", ",Jan,1").replace("date", "day"), {}),
        (R_TABLE, {"column": "X"}),
        ('"date" "new"\n"1" 2020-01-16 1\n"2" 2020-01-17 5\n"3" 2020-01-18 2', {}),
        ("# Source: county office, weekly, table 2\n" + PLAIN.replace("date", ""), {}),
        ("# Date: 1 May, by hand\n" + PLAIN.partition("\n")[2], {"cumulative": False}),
        (PLAIN.replace(",5\n", ',5\n# a "late report, checked\n'), {}),
        ("# " + PLAIN, {}),
        ("#,date,new\n1,2020-01-16,1\n2,2020-01-17,5\n3,2020-01-18,2", {"column": "new"}),
        ("date,age,new\n2020-01-16,30,1\n2020-01-17,41,5\n2020-01-18,35,2", {}),
        (gzip.compress(PLAIN.encode("utf-16"), mtime=0), {}),
    ],
)
def test_other_forms_of_a_daily_series(content, options):
    assert_plain(read(content, **options))


def test_a_footer_may_add_up_the_parts_of_the_dates_too():
    assert_plain(read(SPLIT + "Total,6060,51,8\n"))


def test_a_comment_is_never_the_header():
    assert read(R_TABLE, column="Y", cumulative=False).new.tolist() == [0, 0, 1]


def test_day_numbers():
    frame = read("day,new_cases\n0,3\n1,5\n3,4")
    assert frame.new.tolist() == [3, 5, 0, 4]
    assert "day 0 on 2000-01-01" in notes(frame)


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def test_a_zip_archive_with_one_table():
    assert_plain(read(zipped(readme_txt="About", cases_csv=PLAIN)))


def test_a_list_of_patients_is_counted():
    assert read(PATIENTS).new.tolist() == [1, 0, 1, 1, 0, 0, 1]
    assert read(PATIENTS).reported.all()
    assert read(PATIENTS, where={"sex": "m"}).cumulative.iloc[-1] == 2
    assert read("onset\n2021-06-01\n2021-06-01\n2021-06-02", line_list=True).new.tolist() == [2, 1]
    weekly = read("id,week\n1,2021-W01\n2,2021-W01\n3,2021-W03")
    assert [new for _, _, new in reports(weekly)] == [2, 0, 1]


@pytest.mark.parametrize("position", range(4))
def test_a_patient_without_a_date_is_named_wherever_it_stands(position):
    rows = ["1,2021-06-01,f", "3,2021-06-01,m", "4,2021-06-02,f"]
    rows.insert(position, "2,,m")
    frame = read("\n".join(["case_id,onset_date,sex", *rows]))
    assert frame.new.tolist() == [2, 1]
    assert f"1 case without a date, on line {position + 2}" in notes(frame)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (MMWR, {}, "--weeks iso or --weeks mmwr"),
        (MMWR.replace("2020", "2019"), {"weeks": "iso"}, 'line 3: "2019 53".*--weeks'),
        (MMWR, {"weeks": "cdc"}, "iso, mmwr"),
        (MONTHS.replace("-03", "-13"), {}, "line 4"),
        (SPLIT.replace("1,18", "2,30"), {}, "line 4"),
        (SPLIT.replace("1,17", "1,"), {}, "line 3"),
        (ISO + "2021-W01,South,3", {}, "--where region=North"),
        (PLAIN, {"period": "week"}, "too close together.*--period"),
        (
            PATIENTS.replace("sex", "weight").replace(",f", ",60").replace(",m", ",70"),
            {},
            "--line-list",
        ),
        (PATIENTS.replace("2021-06-03", "soon"), {}, "line 3.*not a date"),
        (PATIENTS, {"line_list": True, "column": "age"}, "neither --column"),
        ("onset,town\n2021-06-01,A\n2021-06-02,B", {}, "--line-list"),
        pytest.param(zipped(a_csv=PLAIN, b_csv=PLAIN), {}, '"a.csv", "b.csv"', id="two in a zip"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], {}, "damaged"),
    ],
)
def test_doubts_and_faults_name_the_cause(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "content", [ISO, ENDING, PLAIN, "date,cumulative\n2020-01-01,4\n2020-01-04,14"]
)
def test_a_saved_series_is_read_back_whole(content):
    frame = read(content)
    Path("saved.csv").write_text(cli("cases", "cases.csv", "--whole").stdout)
    pd.testing.assert_frame_equal(seirsweep.read_cases("saved.csv"), frame)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp932"])
def test_a_large_file_keeps_little_more_than_the_rows_that_are_wanted(monkeypatch, encoding):
    days, towns = pd.date_range("2020-01-01", periods=50).date, [f"町 {n}" for n in range(100)]
    rows = (
        f'{day},"{town}",{n * m}\n' for n, day in enumerate(days) for m, town in enumerate(towns)
    )
    content = gzip.compress(("日付,town,新規\n" + "".join(rows)).encode(encoding))
    whole = read(content, where={"town": "町_77"}, cumulative=False)
    monkeypatch.setattr(table_module, "WHOLE_BYTES", 20_000)
    pd.testing.assert_frame_equal(read(content, where={"town": "町_77"}, cumulative=False), whole)
    assert whole.new.tolist() == list(range(0, 77 * 50, 77))
    assert len(table_module.read_table("cases.csv", where={"town": "町 77"}).rows) < 400


def test_a_stray_cell_in_the_last_column_widens_no_row():
    workbook = openpyxl.Workbook()
    for line in PLAIN.split():
        workbook.active.append(line.split(","))
    workbook.active["XFD9"] = "x"
    workbook.save("cases.xlsx")
    assert_plain(seirsweep.read_cases("cases.xlsx"))
    assert len(table_module.read_table("cases.xlsx").rows[0].entries) < 30


OPTIONS = {
    "column": st.sampled_from(["cases", "X", "age"]),
    "cumulative": st.booleans(),
    "date_column": st.sampled_from(["week", "date", "month", "age"]),
    "period": st.sampled_from(["day", "week", "month"]),
    "period_starts": st.booleans(),
    "weeks": st.sampled_from(["iso", "mmwr"]),
    "line_list": st.booleans(),
    "add_up": st.booleans(),
    "year": st.just(2021),
}
FORMS = [ISO, MMWR, ENDING, MONTHS, SPLIT, R_TABLE, PATIENTS, "day,new\n0,3\n1,5\n3,4"]
FORMS += ["date,new,cumulative,period_days\n2020-01-01,0,0,0\n2020-01-02,4,4,2"]
FORMS += ["season,week,new\n2020/21,52,1\n2020/21,1,2", "2021\n,W1,W2,W3\nA,1,-,3\nB,4,5,6"]
FORMS += ["week,town,new\n2022/6/1~6/7,A,1\n2022/6/1~6/7,B,2\n2022/6/8~6/14,A,3"]


@examples(900)
@given(
    st.sampled_from(FORMS),
    st.lists(
        EDITS | st.tuples(st.integers(0, 90), st.just(1), st.sampled_from("#W05")), max_size=3
    ),
    st.sampled_from([bytes, gzip.compress]),
    st.fixed_dictionaries({}, optional=OPTIONS),
)
def test_fuzzed_files_are_read_or_refused(text, edits, pack, options):
    for start, length, scrap in edits:
        text = text[:start] + scrap + text[start + length :]
    with suppress(InputError):
        frame = read(pack(text.encode()), **options)
        assert (frame.date.diff()[1:] == pd.Timedelta(days=1)).all()
        assert frame.cumulative.diff()[1:].tolist() == pytest.approx(frame.new[1:].tolist())
        if "period_days" in frame:
            lengths = frame.period_days[frame.reported]
            assert (lengths[1:] <= np.diff(lengths.index)).all() and lengths.min() > 0


@pytest.fixture(scope="module")
def town():
    result = commuter([3], days=42, infection_probability=4e-4, beds=900, admission_probability=0.1)
    assert (np.diff(result.total_infected[0, ::7]) > 10).all()
    return result.assign(
        new_cases=result.total_infected - result.total_infected.shift(day=1, fill_value=0)
    )


def write(values, days, heading="date,new", first="2022-04-02"):
    dates = pd.Timestamp(first) + pd.to_timedelta(list(days), "D")
    rows = (f"{date.date()},{value}\n" for date, value in zip(dates, values, strict=True))
    Path("seen.csv").write_text(f"{heading}\n{''.join(rows)}")
    return "seen.csv"


@pytest.mark.parametrize("against", ["new", "cumulative"])
@pytest.mark.parametrize("variable", ["total_infected", "new_cases"])
@pytest.mark.parametrize(
    "form", ["daily", "ending", "beginning", "totals", "a week missing", "earlier cases"]
)
def test_a_run_matches_its_own_reports_in_any_form(town, form, variable, against):
    total = town.total_infected[0].values
    weekly, start = np.diff(total[::7], prepend=0), None
    if form == "daily":
        write(np.diff(total, prepend=0), range(43))
    elif form == "ending":
        write(weekly, range(0, 43, 7))
    elif form == "beginning":
        write(np.diff(total[6::7], prepend=0), range(0, 42, 7), "week_beginning,new")
    elif form == "totals":
        write(total[[0, 3, 4, 11, 30]], [0, 3, 4, 11, 30], "date,cumulative")
    elif form == "a week missing":
        write(np.delete(weekly, 3), np.delete(range(0, 43, 7), 3))
    else:
        write([290, 300, *(300 + total)], range(-2, 43), "date,cumulative")
        start = "2022-04-02"
    row = seirsweep.score(town, "seen.csv", variable=variable, against=against, start=start).iloc[0]
    assert (row.mae, row.days_compared > 4) == (0, True)


def test_a_level_is_compared_on_its_date_and_never_summed(town):
    write(town.beds_used[0, ::7].values, range(0, 43, 7), "week_beginning,beds")
    town.to_netcdf("town.nc")
    scoring = ["score", "town.nc", "--observed", "seen.csv", "--variable", "beds_used"]
    assert cli(*scoring, "--against", "level").stdout.split()[1].startswith("0,0,")
    assert cli(*scoring).stdout.split()[1].startswith("0,0,")  # The model declares a level.
    as_weeks = seirsweep.read_cases("seen.csv", cumulative=False)
    assert seirsweep.score(town, as_weeks, variable="beds_used", against="level").mae[0] == 0


def test_start_and_end_bound_the_comparison(town):
    write(town.total_infected[0, 10:].values, range(10, 43), "date,cumulative")
    row = seirsweep.score(town, "seen.csv", start="2022-04-02", end="2022-04-21").iloc[0]
    assert (row.mae, row.days_compared) == (0, 10)
    with pytest.raises(InputError, match="no count lies between"):
        seirsweep.score(town, "seen.csv", start="2023-01-01")


def test_a_series_with_a_head_start_is_named(town):
    write(300 + town.total_infected[0].values, range(43), "date,cumulative")
    assert "later --start" in seirsweep.score(town, "seen.csv").attrs["notes"][-1]
    free = {"model": "commuter", "calibrate": {"ranges": {"initial_infected": [1, 40]}}}
    with pytest.raises(InputError, match="begins with 310 cases"):
        seirsweep.calibrate(free, "seen.csv", runs=300, end="2022-04-05")


def test_an_axis_keeps_its_values_beside_a_column_of_its_name():
    class Odd(seirsweep.Parameters):
        days: int = 4
        ratio: int = 1
        mae: int = 1
        infection_rate: int = 1

    def simulate(batch):
        return dict.fromkeys(batch.variables, np.ones(batch.shape) + np.arange(5))

    model = seirsweep.Model(
        name="odd", parameters=Odd, outputs=seirsweep.SEIR_OUTPUTS, simulate=simulate
    )
    result = run(
        {"model": model, "seeds": 2, "sweep": {"ratio": [7, 8], "mae": [5], "infection_rate": [3]}}
    )
    assert seirsweep.compare(result)[["ratio_parameter", "ratio"]].values.tolist() == [
        [7, 1],
        [8, 1],
    ]
    assert seirsweep.score(result, write([1, 1], [0, 1])).mae_parameter.tolist() == [5, 5]
    assert seirsweep.made(result, day=2).infection_rate_parameter.values.tolist() == [3]
