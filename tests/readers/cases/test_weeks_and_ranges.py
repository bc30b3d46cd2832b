"""Weeks around the new year, weeks across the columns, and ranges of dates."""

import numpy as np
import pytest
from case_files import notes, read

from seirsweep import InputError

ISO, WRAP = {"weeks": "iso"}, [51, 52, 1, 2]
NEW_YEAR = {"2023-12-24": 1, "2023-12-31": 2, "2024-01-07": 3, "2024-01-14": 4}
JANUARY = {"2023-01-08": 5, "2023-01-15": 9, "2023-01-22": 2}
JUNE = {"2022-05-31": 5, "2022-06-07": 9, "2022-06-14": 2}
JAPAN = (
    "報告数・定点当り報告数\n2023年03週(01月16日～01月22日),2024年01月25日作成\n"
    "インフルエンザ\n,総数,,01週,,02週,,03週,\n,報告,定当,報告,定当,報告,定当,報告,定当\n"
    "総数,20,2.0,6,0.6,9,0.9,5,0.5\n北県,16,3.2,5,1.0,9,1.8,2,0.4\n南県,4,0.8,1,0.2,-,-,3,0.6\n\n"
    "水痘\n,総数,,01週,,02週,,03週,\n,報告,定当,報告,定当,報告,定当,報告,定当\n"
    "総数,3,0.3,1,0.1,1,0.1,1,0.1\n北県,3,0.6,1,0.2,1,0.2,1,0.2\n南県,-,-,-,-,-,-,-,-\n"
)
BRAZIL = (
    "Dengue - Notificações\nCasos por Município e Semana epidem. notificação\nPeríodo:2023\n"
    '"Município";"Semana 01";"Semana 02";"Semana 03";"Total"\n'
    '"310020 A";-;1200;-;1200\n"310050 B";5;9;2;16\n"Total";5;1209;2;1216\nFonte: Sinan\n'
)


def down(labels, heading="week", title=""):
    return f"{title}{heading},new\n" + "".join(f"{t},{n}\n" for n, t in enumerate(labels, 1))


def newest_first(content):
    header, *rows = content.splitlines()
    return "\n".join([header, *rows[::-1]])


def counts(content, **options):
    frame = read(content, **options)
    own = frame[frame.reported]
    return dict(zip(own.date.dt.strftime("%F"), own.new, strict=True))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (down(WRAP), {"year": 2023, **ISO}),
        (newest_first(down(WRAP)), {"year": 2023, **ISO}),
        (down([f"2023/24,{n}" for n in WRAP], "season,week"), ISO),
        (down([f"2023-2024,{n}" for n in WRAP], "year,week"), {"year": 2023, **ISO}),
        ("Saison,KW,neue\n23/24,1,3\n23/24,2,4\n23/24,51,1\n23/24,52,2", {}),
        (down([f"winter,{n}" for n in WRAP], "month,week"), {"year": 2023, **ISO}),
        (down([f"2023/24,{n}" for n in WRAP], "season,week") + "Total,106,10", ISO),
        (down(WRAP, "KW", "Saison 2023/24\n"), {}),
        (down([f"第{n}週" for n in WRAP], "週"), {"year": 2023}),
        (down([f"2023,{n}" for n in WRAP], "year,week"), {"year": 2023, **ISO}),
        (down([f"2024,{n}" for n in WRAP], "year,week"), {"year": 2023, **ISO}),
        (down(["2023年第51週", "2023年第52週", "2024年第1週", "2024年第2週"], "期間"), {}),
        ("2023/24\nname,W51,W52,W01,W02\nnew,1,2,3,4", {}),
        ("name,51,52,1,2\nnew,1,2,3,4", {"year": 2023, **ISO}),
        (
            "town,week,new\nA,51,1\nA,52,2\nA,1,3\nA,2,1\nB,52,0\nB,1,0\nB,2,3",
            {"year": 2023, "add_up": True, **ISO},
        ),
    ],
)
def test_weeks_run_on_into_the_new_year(content, options):
    assert counts(content, **options) == NEW_YEAR


@pytest.mark.parametrize("weeks", [WRAP, [52, 53, 1, 2], [53, 1, 2, 3], [50, 51, 52, 1]])
def test_weeks_without_any_year_keep_the_order_of_the_file(weeks):
    frame = read(down(weeks))
    assert (frame.new[frame.reported].tolist(), len(frame)) == ([1, 2, 3, 4], 28)


@pytest.mark.parametrize("weeks", [range(1, 53), range(40, 53)])
def test_a_season_without_a_new_year_needs_no_option(weeks):
    labels = [f"{season},{week}" for season in ("2022/23", "2023/24") for week in weeks]
    frame = read(down(labels, "season,week"), where={"season": "2023/24"}, cumulative=False)
    assert (frame.new[frame.reported].is_monotonic_increasing, len(frame)) == (True, 7 * len(weeks))


def test_a_second_region_is_no_new_year():
    rows = [f"{town},{week},{week}" for town in "AB" for week in range(1, 53)]
    for first in (0, 29):
        content = "\n".join(["town,week,new", *rows[first:]])
        found = counts(content, where={"town": "B"}, year=2023, cumulative=False, **ISO)
        assert (found["2023-01-08"], found["2023-12-31"]) == (1, 52)


def test_sparse_or_shuffled_rows_keep_their_year():
    rng = np.random.default_rng(0)
    for trial in range(12):
        weeks = {town: np.flatnonzero(rng.random(52) < 0.2) + 1 for town in "ABCDEF"}
        weeks |= {"C": [20, 52], "D": [1, 2, 50]}
        rows = [f"{town},2023,{week},{week}" for town in weeks for week in weeks[town]]
        rows = rng.permutation(rows) if trial % 2 else rows
        options = {"where": {"town": "C"}, "cumulative": False, **ISO}
        found = counts("\n".join(["town,year,week,new", *rows]), **options)
        assert found == {"2023-05-21": 20, "2023-12-31": 52}


def test_seasons_that_look_like_months():
    content = down([f"{s},{n}" for s in ("2010/11", "2011/12") for n in (52, 1)], "season,week")
    assert [*counts(content, **ISO)] == ["2011-01-02", "2011-01-09", "2012-01-01", "2012-01-08"]


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["2021-W51", "2022-W52", "2022-W01", "2022-W02"], "2021-12-26"),
        (["2022-W52", "2022-W01", "2022-W02", "2022-W03"], "2022-01-02"),
        (["2020-W52", "2021-W53", "2021-W01", "2021-W02"], "2020-12-27"),
        (["2019-W51", "2019-W52", "2019-W01", "2020-W02"], "2019-12-22"),
        (["2019-W50", "2019-W51", "2019-W52", "2019-W01"], "2019-12-15"),
    ],
)
def test_a_week_under_the_calendar_year_of_one_of_its_days(labels, first):
    split = down([label.replace("-W", ",") for label in labels], "year,week")
    for content in (down(labels), newest_first(split)):
        frame = read(content, **ISO)
        assert (frame.new[frame.reported].tolist(), len(frame)) == ([1, 2, 3, 4], 28)
        assert str(frame.date[6].date()) == first
        assert "By its place" in notes(frame)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("定点報告数\n2023年3週まで\n,01週,02週,03週\n北県,7,7,7\n中県,5,9,2", {"column": "中県"}),
        ("令和5年\n,第1週,第2週,第3週\n中県,5,9,2".encode("cp932"), {}),
        ("# COVID-19, 2023, as of 01.02.2024\nLand;KW 1;KW 2;KW 3\nA;5;9;2", {}),
        ("Cases in 2023,Week\nname,W1,W2,W3\nA,5,9,2\nB,1,1,1", {"column": "A"}),
        ("Report 2024\nname,Week 1,Week 2,Week 3\nA,5,9,2", {"year": 2023}),
        (JAPAN, {"where": {"table": "インフルエンザ", "column 1": "北県", "measure": "報告"}}),
        ("2023\nWoche,Fälle\n1. KW,5\n2. KW,9\n3. KW,2", {}),
    ],
)
def test_weeks_with_the_year_in_the_title(content, options):
    assert counts(content, **options) == JANUARY


def test_a_dash_is_zero_in_a_table_without_zeros():
    assert counts(BRAZIL, column="310020 A") == {
        "2023-01-07": 0,
        "2023-01-14": 1200,
        "2023-01-21": 0,
    }
    with_zero = BRAZIL.replace(";5;9", ";0;9")
    assert counts(with_zero, column="310020 A", cumulative=False) == {"2023-01-14": 1200}
    assert [*counts(BRAZIL, add_up=True, cumulative=False).values()] == [5, 1209, 2]


def test_a_row_for_each_year():
    content = "year,W1,W2,W3\n2022,7,7,7\n2023,5,9,2"
    assert counts(content, where={"year": "2023"}, year=2023) == JANUARY


def test_wards_with_the_names_of_weeks_are_no_weeks():
    for first, second in (("2023-01-07", "2023-01-08"), ("0", "1")):
        content = f"day,W1,W2,W3\n{first},1,2,3\n{second},4,5,6"
        assert read(content, column="W2", cumulative=False).new.tolist() == [2, 5]


@pytest.mark.parametrize(
    "ranges",
    [
        "2022/5/25~2022/5/31|2022/6/1~2022/6/7|2022/6/8~2022/6/14",
        "2022/5/25～5/31|2022/6/1～6/7|2022/6/8～6/14",
        "2022年5月25日〜31日|2022年6月1日〜7日|2022年6月8日から6月14日まで",
        "2022-05-25/2022-05-31|2022-06-01 - 2022-06-07|2022-06-08-2022-06-14",
        "25.05.-31.05.2022|01.06.-07.06.2022|08.06.2022 bis 14.06.2022",
        "25-31 May 2022|1–7 June 2022|from 8 June to 14 June 2022",
        "May 25 - May 31, 2022|Jun 1 - 7, 2022|Jun 8-14, 2022",
        "25/05/2022 a 31/05/2022|01/06 a 07/06/2022|08/06/2022 a 14/06/2022",
        "2022-05-25 to 2022-06-01|2022-06-01 to 2022-06-08|2022-06-08 to 2022-06-15",
    ],
)
def test_ranges_down_and_across(ranges):
    rows = (f"{text};{new}" for text, new in zip(ranges.split("|"), (5, 9, 2), strict=True))
    for content in ("\n".join(["Week;new", *rows]), f"name|{ranges}\nnew|5|9|2"):
        assert counts(content) == JUNE
        assert len(read(content)) == 21


def test_each_range_keeps_its_own_days():
    frame = read(down(["2022/12/20~12/25", "2022/12/26~1/4", "2023/1/8~1/8"], "period"))
    assert frame.period_days[frame.reported].tolist() == [6, 10, 1]
    assert str(frame.date.iloc[-1].date()) == "2023-01-08"
    totals = "period,cumulative\n2022/1/1~2022/1/7,5\n2022/1/1~2022/1/14,9"
    assert read(totals).cumulative.iloc[[6, 13]].tolist() == [5, 9]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (down([f"2023/24,{n}" for n in WRAP], "season,week"), {}, "--weeks iso"),
        (down([f"2023,{n}" for n in WRAP], "year,week"), ISO, "run on into a new year.*--year"),
        (down([f"2023/24,{n}" for n in range(1, 53)], "season,week"), ISO, "order of time"),
        ("name,W01,W02,W03\nnew,5,9,2", {}, "no clear year.*--year"),
        (BRAZIL.replace(":2023", ":2019-2023"), {}, "no clear year"),
        ("2023\nname,W51,W52,W01\nnew,5,9,2", {}, "no clear year"),
        ("name,W51,W52,W53\nnew,5,9,2", {"year": 2023}, '"W53" is no week'),
        (down(["Semana 01", "Semana 02"], "Semana epidem."), {}, "no year.*--year"),
        (down(["2021-W01", "2021-W02"]), {"year": 2023}, "begin in 2021"),
        (down(["2021-01-01"], "date"), {"year": 2021}, "Leave that option out"),
        (down(WRAP), {"year": 23}, "not a year"),
        (JAPAN, {"column": "北県"}, "--where"),
        (down(["2022/6/1~2022/6/7", "2022/6/2~2022/6/8"], "days"), {}, "overlap"),
        (down(["2022/6/9~2022/6/7", "2022/6/10~2022/6/16"], "days"), {}, "line 2.*ends before"),
        (down(["1/6/2022~7/6/2022", "1/7/2022~7/7/2022"], "days"), {}, "--day-first"),
    ],
)
def test_doubts_name_the_cause(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
