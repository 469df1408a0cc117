"""Whatever a table holds, reading it ends in sound data or in an `InputError`."""

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from table_cases import CLEAN, as_csv, as_workbook, plain, read, rows_of, typed

from aspm_cli.errors import InputError

quick = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
keys = st.sampled_from(list(CLEAN))
positions = st.integers(0, 10_000)
cells = st.text("0123456789.,-+e/ #\"'%\n²٣", max_size=6) | st.sampled_from(
    ["NA", "total", "year", "area", "cv", "08", "cpue", "M", "1e308", "1,020", "65-69", "1997/98"]
)
WORKBOOK = as_workbook(Sheet1=typed(rows_of("index")))


def is_finite(value):
    if isinstance(value, dict | list):
        return all(map(is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or np.isfinite(value)


def ends_soundly(key, content):
    try:
        return is_finite(plain(read(key, content)))
    except InputError as error:
        return error.problems and all(each.cause and each.remedy for each in error.problems)


@quick
@given(keys, positions, st.integers(0, 200), st.binary(max_size=20))
def test_any_bytes_in_place_of_any_part(key, start, length, noise):
    raw = CLEAN[key].encode()
    start %= len(raw)
    assert ends_soundly(key, raw[:start] + noise + raw[start + length :])


@quick
@given(keys, st.lists(st.tuples(positions, positions, cells), max_size=4), st.sampled_from(",;\t"))
def test_any_cells(key, changes, delimiter):
    rows = rows_of(key)
    for row, column, cell in changes:
        rows[row % len(rows)][column % len(rows[0])] = cell
    assert ends_soundly(key, as_csv(rows, delimiter))


@quick
@given(positions, st.binary(min_size=1, max_size=4))
def test_damaged_workbook(start, noise):
    start %= len(WORKBOOK)
    assert ends_soundly("index", WORKBOOK[:start] + noise + WORKBOOK[start + len(noise) :])
