"""A file to a header and the rows of data under it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Protocol

from aspm_cli.errors import InputError, listing
from aspm_cli.sheets.cells import Row, Unusable, is_comment, parse_year, readings
from aspm_cli.sheets.delimited import delimiters, split_rows
from aspm_cli.sheets.findings import Findings, plural, quoted
from aspm_cli.sheets.headers import Vocabulary, column_name, header_units
from aspm_cli.sheets.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from aspm_cli.sheets.workbook import is_workbook, sheet_rows
from aspm_cli.text import decode

_LIKELY_YEARS = range(1800, 2200)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|sources?|notes?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A table whose cells are still text. A workbook has no delimiter."""

    header: Row
    rows: list[Row]
    delimiter: str | None
    decimal: str | None
    findings: Findings
    vocabulary: Vocabulary

    @cached_property
    def names(self) -> list[str]:
        return _names(self.header)

    def find(self, field: str) -> int | None:
        """The column that holds a field."""
        columns = self.vocabulary.find(self.names, field)
        if len(columns) > 1:
            first, second = (quoted(self.header.at(column)) for column in columns[:2])
            cause = f"The columns {first} and {second} could both be the {field}."
            raise self.findings.fatal(self.header.line, cause, "Remove or rename one.")
        return columns[0] if columns else None

    def require(self, field: str, otherwise: str = "") -> int:
        if (column := self.find(field)) is None:
            raise self.lacks(field, otherwise)
        return column

    def lacks(self, field: str, otherwise: str = "") -> InputError:
        present = listing(quoted(cell) for cell in self.header.cells if cell)
        cause = f"The header has no column '{field}', only {present}."
        return self.findings.fatal(self.header.line, cause, f"Add or rename one{otherwise}.")

    def require_unit(self, column: int, unit: str | None, remedy: str) -> None:
        """Refuse a header that states any other unit."""
        header = self.header.at(column)
        if header_units(header) - {unit}:
            cause = f"The column {quoted(header)} is not in the unit expected ({unit or 'none'})."
            self.findings.fault(self.header.line, cause, remedy)

    def holds_numbers(self, column: int) -> bool:
        return any(readings(row.at(column)) for row in self.rows)


class FileFormat(Protocol):
    """What the user has said of a file, where it cannot be told from the file itself."""

    @property
    def sheet(self) -> str | None: ...
    @property
    def encoding(self) -> str | None: ...
    @property
    def decimal(self) -> str | None: ...


def open_table(
    raw: bytes, source: FileFormat, anchor: str, vocabulary: Vocabulary, findings: Findings
) -> Table:
    """Find the table in a file. `anchor` is a numeric column that the header must have."""
    delimiter = None
    rows: Iterable[Row]
    if is_workbook(raw):
        rows = sheet_rows(raw, source.sheet, findings)
    else:
        text = decode(raw, findings.file, source.encoding)
        delimiter = _choose_delimiter(text, anchor, vocabulary, findings)
        rows = split_rows(text, delimiter, findings)
    kept = list(_uncommented(rows))
    header, has_data = _find_header(kept, anchor, vocabulary)
    if anchor == "year" and not has_data:
        _refuse_years_across(kept, findings)
    if header is None:
        raise findings.fatal(
            kept[0].line if kept else None,
            f"No header has '{anchor}' and another column." if kept else "The table is empty.",
            "Name the columns in a row above the data, with commas, semicolons or tabs between "
            "and no # in front.",
        )
    body = [row for row in kept if row.line > header.line and row.cells != header.cells]
    width = max(column for column, cell in enumerate(header.cells, start=1) if cell)
    findings.limit_size(columns=width, cells=width * len(body))
    _drop_footer(body, vocabulary.find(_names(header), anchor)[0], findings)
    if not body:
        raise findings.fatal(header.line, "The header has no rows under it.", "Add the data.")
    body = [row for row in body if delimiter is None or _fits(row, header, findings)]
    return Table(header, body, delimiter, source.decimal, findings, vocabulary)


def _names(row: Row) -> list[str]:
    return [column_name(cell) for cell in row.cells[:MAX_COLUMNS]]


def _uncommented(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not is_comment(next(filter(None, row.cells))))


def _choose_delimiter(text: str, anchor: str, vocabulary: Vocabulary, findings: Findings) -> str:
    """The delimiter that gives a header with data under it, and then the widest header."""

    def merit(delimiter: str) -> tuple[bool, int, int]:
        rows = _uncommented(split_rows(text, delimiter, findings))
        try:
            header, has_data = _find_header(rows, anchor, vocabulary)
        except InputError:  # if this is the delimiter after all, the full reading says so
            header, has_data = None, False
        return has_data, len(header.cells) if header else 0, text.count(delimiter)

    return max(delimiters(text), key=merit)


def _find_header(
    rows: Iterable[Row], anchor: str, vocabulary: Vocabulary
) -> tuple[Row | None, bool]:
    """The last row above the data that names the anchor, as a title may name it too."""
    header, column = None, 0
    for row in islice(rows, MAX_TITLE_ROWS):
        if header and row.at(column)[:1].isdigit():
            return header, True
        if sum(map(bool, row.cells)) > 1 and (columns := vocabulary.find(_names(row), anchor)):
            header, column = row, columns[0]
    return header, False


def _refuse_years_across(rows: list[Row], findings: Findings) -> None:
    """Explain a table that has a label, and then rising years, along a row."""
    for row in rows[:MAX_TITLE_ROWS]:
        cells = filter(None, row.cells[1:MAX_COLUMNS])
        years = [year for cell in cells if (year := parse_year(cell)) and year in _LIKELY_YEARS]
        if len(years) > 2 and years == sorted(set(years)) and not parse_year(row.at(0)):
            raise findings.fatal(
                row.line,
                "The years run along this row, but must run down a column headed 'year'.",
                "Swap the rows and columns (in a spreadsheet: Paste Special, Transpose).",
            )


def _drop_footer(body: list[Row], anchor: int, findings: Findings) -> None:
    """Remove closing notes and totals. A last row that might be mistyped data stays, and fails."""
    footer: list[str] = []
    while body and not body[-1].at(anchor)[:1].isdigit():
        cells = [cell for cell in body[-1].cells if cell]
        is_data = any(readings(cell) or isinstance(cell, Unusable) for cell in cells)
        if is_data and not _SUMMARY.match(cells[0]):
            break
        footer.append(cells[0])
        body.pop()
    if footer:
        findings.notice(
            "footer_rows",
            f"{plural(len(footer), 'closing row')} of notes or totals "
            f"(from {quoted(footer[-1])}) went unread.",
            "Start such rows with # to mark them as comments.",
        )


def _fits(row: Row, header: Row, findings: Findings) -> bool:
    width = len(header.cells)
    if not any(row.cells[width:]) or row.cells[width].startswith("#"):
        return True
    findings.fault(
        row.line,
        f"The row has {len(row.cells)} cells, but the header has {width}.",
        "Put quotes round a number or name that holds the delimiter, or name every column.",
    )
    return False
