"""Rows by region or age that share their dates."""

import pytest
from case_files import notes, read

from seirsweep import InputError

NEW = {"A,young": [1, 5, 2], "A,old": [3, 0, 4], "B,young": [2, 2, 9], "B,old": [0, 1, 1]}
SUMS = [6, 8, 16]


def long(series, heading="town,age,new"):
    rows = (
        f"2022-01-{13 + day},{label},{value}\n"
        for label, values in series.items()
        for day, value in enumerate(values)
        if value is not None
    )
    return f"date,{heading}\n{''.join(rows)}"


def wide(series):
    rows = (f"{label},{','.join(map(str, values))}\n" for label, values in series.items())
    return f"town,age,2022-01-13,2022-01-14,2022-01-15\n{''.join(rows)}"


@pytest.mark.parametrize("layout", [long, wide])
def test_rows_are_added_only_on_request_and_after_where(layout):
    with pytest.raises(InputError, match="--add-up"):
        read(layout(NEW))
    options = {"add_up": True, "cumulative": False}
    assert read(layout(NEW), **options).new.tolist() == SUMS
    assert read(layout(NEW), where={"age": "old"}, **options).new.tolist() == [3, 1, 5]


@pytest.mark.parametrize("layout", [long, wide])
def test_totals_among_the_rows_never_count_twice(layout, caplog):
    options = {"add_up": True, "cumulative": False}
    margins = {"A,all ages": [4, 5, 6], "B,all ages": [2, 3, 10], "全国,all ages": SUMS}
    margins |= {"全国,young": [3, 7, 11], "全国,old": [3, 1, 5]}
    frame = read(layout(NEW | margins), **options)
    assert (frame.new.tolist(), notes(frame).count("Left out")) == (SUMS, 2)
    for total in ({"Total,any": [7, 9, 19]}, {"Utopia,any": SUMS}):
        with pytest.raises(InputError, match="seem to be totals"):
            read(layout(NEW | total), **options)
    read(layout({"A,x": [40, 50, 60], "B,x": [9, 9, 9], "Utopia,x": [49, 60, 69]}), **options)
    assert "may count twice" in caplog.text


def test_a_group_without_a_row_keeps_its_total_but_has_no_new_cases():
    series = {"A,x": [10, None, 30, 40], "B,x": [None, 2, 3, None]}
    frame = read(long(series, "town,age,cumulative"), add_up=True)
    assert frame.cumulative.tolist() == [10, 12, 33, 43]
    assert "keep their last total" in notes(frame)
    assert read(long(series), add_up=True).new.tolist() == [10, 2, 33, 40]


def test_a_remark_or_a_numeric_code_makes_no_other_group():
    rows = "2022-01-13,1,,5\n2022-01-13,2,,7\n2022-01-14,1,late,6\n2022-01-15,2,,9\n"
    frame = read("date,district,remark,cumulative\n" + rows, add_up=True, column="cumulative")
    assert frame.cumulative.tolist() == [12, 13, 15]


def test_a_repeated_row_is_warned_of(caplog):
    assert read(long(NEW) + "2022-01-13,A,old,3\n", add_up=True).new[0] == 9
    assert "no row is there twice" in caplog.text


def test_the_columns_beside_are_added_too():
    series = {"A,x": ["1,11", "2,13", "4,17"], "B,x": ["3,3", "1,4", "2,6"]}
    frame = read(long(series, "town,ward,a,b"), add_up=True)
    assert (frame.new.tolist(), frame.cumulative.tolist()) == ([4, 3, 6], [14, 17, 23])
