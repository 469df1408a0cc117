"""The largest tables that are read. Real ones are hundreds of times smaller."""

MAX_FILE_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_ROWS = 2**20
MAX_COLUMNS = 5000
MAX_CELLS = 5_000_000
MAX_TITLE_ROWS = 200
MAX_PROBLEMS = 20
MAX_VALUE = 1e30


def excess(rows: int = 0, columns: int = 0, cells: int = 0) -> str | None:
    """The limit that a table of this size passes, as the cause of an error."""
    sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")
    for size, limit, name in sizes:
        if size > limit:
            return f"The table has more than the limit of {limit:,} {name}."
    return None
