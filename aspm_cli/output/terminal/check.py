"""What `aspm check` read."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import RenderableType

from aspm_cli.errors import listing
from aspm_cli.output.terminal.tables import heading, table, text
from aspm_cli.output.wording import number, percent

_MOST_COLUMNS = 15  # of a wider table, only the first and the last are shown


def _reading_view(reading: Mapping[str, Any]) -> Iterator[RenderableType]:
    """How a table was understood."""
    yield text(f"\ndata.{reading['table']} (header on line {reading['header_line']})", "bold")
    unread = f" Not read: {listing(reading['unread'], 20)}." if reading["unread"] else ""
    yield text(f"Columns used: {listing(reading['used'], 20)}.{unread}")
    if reading["remarks"]:
        yield text(" ".join(reading["remarks"]))
    columns = reading["values"]
    yield table(
        ["Column", "Unit", "Values", "Years", "First", "Last"],
        [
            [
                each["column"],
                each["unit"],
                each["count"],
                each["first_year"] and f"{each['first_year']}-{each['last_year']}",
                *(f"{each[end]:.10g}" for end in ("first", "last")),
            ]
            for each in (columns if len(columns) <= _MOST_COLUMNS else (columns[0], columns[-1]))
        ],
        labels=2,
    )


def check_view(found: Mapping[str, Any]) -> Iterator[RenderableType]:
    yield heading(found)
    areas = f"; areas {', '.join(found['areas'])}" if found["areas"] else ""
    yield text(f"Years {found['years'][0]}-{found['years'][1]}{areas}.")
    catches = ", ".join(
        f"{source} {number(tonnes, 5)} t" for source, tonnes in found["total_catch"].items()
    )
    yield text(f"Total catch: {catches}.")
    if fleets := found.get("fleets"):
        yield table(
            ["Fleet", "In the TAC", "Total catch (t)", "Last catch (t)", "Share of MSY"],
            [
                [
                    row["fleet"],
                    "yes" if row["in_tac"] else "no",
                    *(number(row[key], 5) for key in ("total_catch", "last_catch")),
                    percent(row["share"]),
                ]
                for row in fleets
            ],
        )
    for reading in found["tables"]:
        yield from _reading_view(reading)
    yield table(
        ["Series", "First", "Last", "Years", "Values"],
        [
            [row.get(key) for key in ("name", "first", "last", "years", "values")]
            for row in found["series"]
        ],
    )
    yield table(
        ["Parameter", "Start", "Lower bound", "Upper bound"],
        [
            [row["name"], *(number(row[key]) for key in ("start", "lower_bound", "upper_bound"))]
            for row in found["parameters"]
        ],
        [[f"{key} ({count})", "0"] for key, count in found["residuals"].items()],
    )
    effects = f", and {found['n_effects']} random effects integrated out" * bool(found["n_effects"])
    yield text(
        f"No errors. {found['n_parameters']} parameters will be estimated{effects}.", "green"
    )
