"""Faults that any table can have."""

import datetime
import io
import zipfile

import openpyxl
import pytest
from table_cases import (
    BY_AREA,
    BY_YEAR,
    CLEAN,
    as_csv,
    as_workbook,
    codes,
    fault,
    make_config,
    plain,
    problems,
    read,
    rows_of,
    typed,
)

from aspm_cli.errors import InputError
from aspm_cli.observations.reader import read_files, read_observations
from aspm_cli.sheets import limits

every_table = pytest.mark.parametrize("key", CLEAN)


def with_last_value(key, cell, rows=None):
    rows = rows or rows_of(key)
    rows[-1][-1] = cell
    return rows


@pytest.mark.parametrize(
    "cell", ["-999", "−1", "abc", "1e999", "inf", "1_0", "1.2.3", "#REF!", "1 2"]
)
@every_table
def test_bad_value_names_its_file_and_line(key, cell):
    rows = with_last_value(key, cell)
    problem = fault(key, "Title\n\n# note\n" + as_csv(rows))
    assert (problem.file, problem.line) == (f"{key}.csv", len(rows) + 3)


@pytest.mark.parametrize("key", [key for key in CLEAN if key != "tags"])
def test_repeated_row_names_both_lines(key):
    rows = rows_of(key)
    assert f"line 2 and again on line {len(rows) + 1}" in fault(key, as_csv([*rows, rows[1]])).cause


@every_table
def test_row_with_too_many_cells(key):
    rows = rows_of(key)
    rows[1].append("5")
    assert (fault(key, as_csv(rows)).line) == 2


@every_table
def test_row_with_too_few_cells(key):
    rows = rows_of(key)
    rows[1] = rows[1][:1]
    assert {problem.line for problem in problems(key, as_csv(rows))} == {2}


@every_table
def test_empty_or_headless_table(key):
    rows = rows_of(key)
    assert "empty" in fault(key, "").cause
    assert "no rows" in fault(key, as_csv(rows[:1])).cause
    assert "No header" in fault(key, as_csv(rows[1:])).cause


@every_table
def test_repeated_column(key):
    assert "could both be" in fault(key, as_csv([[*row, row[0]] for row in rows_of(key)])).cause


@every_table
def test_unclosed_quote_does_not_swallow_rows(key):
    header, first, *rest = CLEAN[key].splitlines()
    problem = fault(key, "\n".join([f"{header},notes", f'{first},"approx', *rest]))
    assert (problem.line, "quotation" in problem.cause) == (2, True)


@pytest.mark.parametrize("year", ["", "199O", "1997.5", "1997/99", "1997-01-01", "#REF!"])
@pytest.mark.parametrize("key", BY_YEAR)
def test_bad_year(key, year):
    rows = rows_of(key)
    rows[-1][0] = year
    assert fault(key, as_csv(rows)).line == len(rows)


@pytest.mark.parametrize("key", BY_YEAR)
def test_rows_outside_the_years_are_left_out_even_if_blank(key):
    rows = rows_of(key)
    observations = read(key, as_csv([*rows, ["2005", *rows[1][1:-1], ""]]))
    assert plain(observations) == plain(read(key))
    (notice,) = observations.notices
    assert notice.code == "rows_outside_years"
    assert f"the {key} table" in notice.message and "2005" in notice.message


@pytest.mark.parametrize("key", BY_AREA)
def test_undeclared_area_unless_left_out(key):
    rows = rows_of(key)
    text = as_csv([*rows, [cell.replace("Côte", "Bank") for cell in rows[1]]])
    assert "'Bank' is not declared" in fault(key, text).cause
    assert plain(read(key, text, leave_out={"areas": ["BANK"]})) == plain(read(key))


@pytest.mark.parametrize("key", ["index", "lengths"])
def test_undeclared_series_unless_left_out(key):
    rows = rows_of(key)
    text = as_csv([*rows, [rows[1][0], "hoop", *rows[1][2:]]])
    assert "'hoop' is not declared" in fault(key, text).cause
    assert plain(read(key, text, leave_out={"series": ["hoop"]})) == plain(read(key))


def test_undeclared_column_of_a_wide_table():
    text = "year,Côte,08,Bank\n1997,1,2,3\n1998,1,2,3\n"
    assert "'Bank' is not declared" in fault("catch", text).cause
    assert read("catch", text, leave_out={"areas": ["Bank"]}).catches.total.sum() == 6
    assert "missing" in fault("catch", text.replace("Bank", "").replace(",", ";")).cause


def test_declared_and_left_out():
    assert fault("catch", leave_out={"areas": ["08"]}).key == "data.leave_out.areas"
    assert codes(read("index", leave_out={"series": ["cpue"]})) == ["left_out_series_used"]


def first_catch(text, **settings):
    observations = read("catch", text, areas=["all"], **settings)
    return observations.catches.total[0, 0], codes(observations)


@pytest.mark.parametrize(
    "text",
    [
        "year;catch\n1997;1,020\n1998;980\n",
        "year\tcatch\n1997\t1,020\n1998\t2,500\n",
        "year;catch\n1997;1.020\n1998;980\n",
    ],
)
def test_number_that_could_mean_two_things(text):
    problem = problems("catch", text, areas=["all"])[0]
    assert (problem.line, "could mean" in problem.cause, "decimal" in problem.remedy) == (
        2,
        True,
        True,
    )
    values = {first_catch(text, source={"decimal": mark})[0] for mark in ".,"}
    assert values == {1.02, 1020}


@pytest.mark.parametrize(
    ("text", "value", "notices"),
    [
        ("year;catch\n1997;1,020\n1998;9,5\n", 1.02, []),
        ("year;catch\n1997;1,020\n1998;9.5\n", 1020, ["thousands_separator"]),
        ('year,catch\n1997,"1,020"\n1998,980\n', 1020, ["thousands_separator"]),
        ('year,catch\n1997,"1,020"\n1998,"0,980"\n', 1.02, []),
        ("year,catch\n1997,1.020\n1998,980\n", 1.02, []),
        ("year\tcatch\n1997\t1.020\n1998\t980\n", 1.02, ["decimal_point_assumed"]),
        ("year,catch\n1997,1e3 # provisional\n1998,980\n", 1000, []),
    ],
)
def test_decimal_mark_from_evidence(text, value, notices):
    assert first_catch(text) == (value, notices)


def test_decimal_mark_from_another_column_or_the_range():
    index = "year;area;value;cv\n1997;08;1,020;0,2\n"
    assert read("index", index, indices={"survey": {"sigma": "cv"}}).indices[0].values == [1.02]
    assert read("discards", "year;area;percent\n1997;08;4,907\n").discards[0].percents == [4.907]


def test_stated_decimal_mark_is_enforced():
    assert "decimal mark" in fault("catch", source={"decimal": ","}).cause


@pytest.mark.parametrize(
    "text",
    [
        "year,catch\n1997,1,020\n1998,980\n",
        "year,catch,notes\n1997,1,020,\n1998,980,\n",
        "year,catch,notes\n1997,1,020\n1998,980\n",
        "year,catch,\n1997,1,020\n1998,980,\n",
    ],
)
def test_unquoted_comma_in_a_number(text):
    assert fault("catch", text, areas=["all"]).line == 2


def test_faults_of_all_tables_come_together_and_are_capped():
    contents = {"catch": b"year,area,catch\n" + b"x,08,1\n" * 50, "index": b""}
    with pytest.raises(InputError) as caught:
        read_observations(make_config("index"), contents)
    found = caught.value.problems
    assert [problem.file for problem in found] == ["catch.csv"] * 21 + ["index.csv"]
    assert "30 more" in found[20].cause


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("#DIV/0!", "the error #DIV/0!"),
        ("#N/A", "the error #N/A"),
        (datetime.date(1997, 3, 6), "a date"),
        ("=1+1", "no saved result"),
        (True, "not a number"),
    ],
)
@every_table
def test_workbook_cell_with_no_value(key, cell, words):
    rows = [[], ["Title"], *with_last_value(key, cell, typed(rows_of(key)))]
    problem = fault(key, as_workbook(Sheet1=rows))
    assert (problem.line, words in problem.cause) == (len(rows), True)


@every_table
def test_choice_of_sheet(key):
    rows, clean = typed(rows_of(key)), plain(read(key))
    assert plain(read(key, as_workbook(Notes=[["x"]], **{key.title(): rows}))) == clean
    workbook = as_workbook(Notes=[["x"]], Final=rows)
    assert plain(read(key, workbook, source={"sheet": "final"})) == clean
    assert "several sheets" in fault(key, workbook).cause
    assert "Final" in fault(key, workbook, source={"sheet": "Finl"}).remedy


def test_numeric_area_that_fits_two_names():
    workbook = as_workbook(Sheet1=[["year", "area", "catch"], [1997, 8, 1]])
    assert "fits several" in fault("catch", workbook, areas=["8", "08"]).cause


@pytest.mark.parametrize("raw", [b"PK\x03\x04 cut short", b"\xd0\xcf\x11\xe0 an old workbook"])
def test_unreadable_workbook(raw):
    assert ".xlsx" in fault("catch", raw).remedy


def test_workbook_with_a_far_cell_is_refused_before_it_is_loaded():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"] = workbook.active["ZZ1000000"] = 1
    workbook.save(saved)
    assert "limit" in fault("catch", saved.getvalue()).cause


def test_workbook_that_unpacks_too_large():
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.MAX_UNPACKED_BYTES + 1))
    assert "unpacks" in fault("catch", saved.getvalue()).cause


@pytest.mark.parametrize(
    ("header", "row", "rows", "name"),
    [
        ("year,catch", "1,1", limits.MAX_ROWS, "rows"),
        ("year" + ",x" * limits.MAX_COLUMNS, "1,1", 1, "columns"),
        ("year" + ",x" * 999, "1,1", limits.MAX_CELLS // 999, "cells"),
    ],
    ids=["rows", "columns", "cells"],
)
def test_table_past_a_limit(header, row, rows, name):
    assert fault("catch", f"{header}\n" + f"{row}\n" * rows).cause.endswith(f"{name}.")


def test_files(tmp_path, monkeypatch):
    path = tmp_path / "prises côtières.csv"
    config = make_config("catch", source={"file": path})

    def cause():
        with pytest.raises(InputError) as caught:
            read_files(config)
        (problem,) = caught.value.problems
        assert problem.key == "data.catch"
        return problem.cause

    assert "does not exist" in cause()
    path.mkdir()
    assert "folder" in cause()
    path.rmdir()
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "limit" in cause()
    path.write_bytes(CLEAN["catch"].encode())
    assert plain(read_observations(config)) == plain(read("catch"))

    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(type(path), "read_bytes", refuse)
    assert "permission" in cause()
