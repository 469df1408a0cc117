"""However a table is saved or typed, it gives what the clean file gives."""

import csv

import pytest
from table_cases import (
    BY_YEAR,
    CLEAN,
    as_csv,
    as_workbook,
    codes,
    is_number,
    plain,
    read,
    rows_of,
    typed,
)


def each_cell(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def each_value(rows, change):
    """Change the numbers that are not years or labels."""
    header, *body = rows
    return [header] + [
        [
            change(cell) if is_number(cell) and name not in ("year", "area") else cell
            for name, cell in zip(header, row, strict=True)
        ]
        for row in body
    ]


def grouped(rows, gap, decimal="."):
    marks = str.maketrans({",": gap, ".": decimal})
    return each_value(rows, lambda cell: f"{float(cell):,}".removesuffix(".0").translate(marks))


FORMS = {
    "utf-8 with a mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: as_csv(rows, "\t").encode("utf-16"),
    "utf-16 with no mark": lambda rows: as_csv(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: as_csv(rows).encode("cp1252"),
    "crlf": lambda rows: as_csv(rows).replace("\n", "\r\n"),
    "cr": lambda rows: as_csv(rows).replace("\n", "\r"),
    "no last newline": lambda rows: as_csv(rows).rstrip(),
    "semicolons": lambda rows: as_csv(rows, ";"),
    "tabs": lambda rows: as_csv(rows, "\t"),
    "sep line": lambda rows: "sep=;\n" + as_csv(rows, ";"),
    "all quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: as_csv(grouped(rows, "", ","), ";"),
    "quoted decimal commas": lambda rows: as_csv(grouped(rows, "", ",")),
    "thousands by space": lambda rows: as_csv(grouped(rows, " ")),
    "thousands by no-break space": lambda rows: as_csv(grouped(rows, "\xa0", ","), ";"),
    "thousands by narrow space": lambda rows: as_csv(grouped(rows, "\u202f")),
    "thousands by comma": lambda rows: as_csv(grouped(rows, ",")),
    "thousands by point": lambda rows: as_csv(grouped(rows, ".", ","), ";"),
    "trailing zeros": lambda rows: as_csv(each_value(rows, lambda cell: f"{float(cell):.3f}")),
    "title": lambda rows: "Lobster; by area, year, age, to 1998\nCompiled 2008\n\n" + as_csv(rows),
    "empty rows": lambda rows: as_csv(rows).replace("\n", "\n\n , ,\n"),
    "comments": lambda rows: as_csv(rows).replace("\n", '\n# 1997,"odd\n'),
    "trailing columns": lambda rows: as_csv([[*row, "", ""] for row in rows]),
    "trailing delimiter on data": lambda rows: as_csv(rows[:1] + [[*r, ""] for r in rows[1:]]),
    "margin": lambda rows: as_csv([["", *row] for row in rows]),
    "extra columns": lambda rows: as_csv(
        [["id", *rows[0], "days", "notes"]] + [["1", *r, "25", "a, b\nc"] for r in rows[1:]]
    ),
    "row order": lambda rows: as_csv(rows[:1] + rows[:0:-1]),
    "column order": lambda rows: as_csv([row[::-1] for row in rows]),
    "case and padding": lambda rows: as_csv(each_cell(rows, lambda cell: f" {cell.upper()}\xa0")),
    "spaces in headers": lambda rows: as_csv(rows).replace("_", " "),
    "repeated header": lambda rows: as_csv(rows[:2] + rows[:1] + rows[2:]),
    "workbook": lambda rows: as_workbook(Sheet1=typed(rows)),
    "workbook of text": lambda rows: as_workbook(Sheet1=rows),
    "workbook with a title": lambda rows: as_workbook(
        Sheet1=[[], ["Title"], [None, "# note"], *([None, *row] for row in typed(rows))]
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("key", CLEAN)
def test_form_changes_nothing(key, form):
    observations = read(key, FORMS[form](rows_of(key)))
    assert plain(observations) == plain(read(key))
    assert set(codes(observations)) <= ({"thousands_separator"} if "thousands" in form else set())


@pytest.mark.parametrize("year", ["1997/98", "1997/1998", "1997-98", "1997 – 98", "1997.0"])
@pytest.mark.parametrize("key", BY_YEAR)
def test_seasons(key, year):
    assert plain(read(key, CLEAN[key].replace("1997", year))) == plain(read(key))


@pytest.mark.parametrize("footer", ["Checked by the observers", "Total,,12", "Source: DAFF, 2008"])
@pytest.mark.parametrize("key", CLEAN)
def test_footer_is_passed_over_with_a_notice(key, footer):
    if key == "growth_matrix":  # its rows are known by their second column
        footer = footer.replace(", 2008", "")
    observations = read(key, f"{CLEAN[key]}\n{footer}\n")
    assert plain(observations) == plain(read(key))
    assert codes(observations) == ["footer_rows"]


LENGTH_ROWS = "1997,Côte,M,1200,0,2.5\n1997,Côte,f,,4,\n1998,08,F,3,6,\n"
WIDE = [
    ("catch", "Season,Côte (t),Area 08,notes\n1997,1020.5,30,late\n1998,1100,0,\n"),
    ("other_catch", "year,Côte,08\n1998,2.5,1500\n"),
    ("other_catch", "year,area,poached\n1998,Côte,2.5\n1998,08,1500\n"),
    (
        "index",
        "year,area,cpue,survey,survey cv\n1997,Côte,1.25,7.5,0.25\n"
        "1998,Côte,1500,,\n1998,08,,8,0.5\n",
    ),
    (
        "index",
        "year,series,Côte,08,cv_Côte,08 (cv)\n1997,cpue,1.25,,,\n1998,cpue,1500,,,\n"
        "1997,survey,7.5,,0.25,\n1998,survey,,8,,0.5\n",
    ),
    ("lengths", "year,area,sex,65,70,75\n" + LENGTH_ROWS),
    ("lengths", "year,area,sex,65-69,70-74,75+\n" + LENGTH_ROWS),
    ("lengths", "year,area,sex,L65,70 mm,75 (mm)\n" + LENGTH_ROWS),
    (
        "lengths",
        "year,area,length,M,F\n1997,Côte,65,1200,\n1997,Côte,70,0,4\n1997,Côte,75,2.5,\n"
        "1998,08,65,,3\n1998,08,70,,6\n",
    ),
    ("discards", "year,Côte,08\n1997,4.9%,\n1998,12 %,0.5%\n"),
    ("selectivity", "year,age 0,1+\n1997,0.1,1\n1998,0.25,0.9\n"),
    ("growth_matrix", "to,60,70\n60,0.25,\n70,0.75,1\n"),
]


@pytest.mark.parametrize(("key", "text"), WIDE)
def test_wide_table_equals_long(key, text):
    workbook = as_workbook(Sheet1=typed(csv.reader(text.splitlines())))
    assert plain(read(key, text)) == plain(read(key, workbook)) == plain(read(key))


@pytest.mark.parametrize(
    "header", ["Season,Zone,Landings", "YEAR,Area,Catch (t)", "yr,area,catch_t"]
)
def test_header_synonyms(header):
    text = CLEAN["catch"].replace("year,area,catch", header)
    assert plain(read("catch", text)) == plain(read("catch"))


def test_stated_encoding():
    raw = CLEAN["catch"].encode("mac-roman")
    assert plain(read("catch", raw, source={"encoding": "mac-roman"})) == plain(read("catch"))


@pytest.mark.parametrize("area", ["3", "3.0", "3,00", "3E+00", "3.00E+00"])
def test_area_in_a_number_format(area):
    text = f"year;area;catch\n1997;{area};1\n1998;3;2\n"
    assert read("catch", text, areas=["3"]).catches.total.tolist() == [[1], [2]]
