"""What `aspm check` read."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import RenderableType

from aspm_cli.output.terminal.tables import heading, table, text
from aspm_cli.output.wording import number


def check_view(found: Mapping[str, Any]) -> Iterator[RenderableType]:
    yield heading(found)
    areas = f"; areas {', '.join(found['areas'])}" if found["areas"] else ""
    yield text(f"Years {found['years'][0]}-{found['years'][1]}{areas}.")
    catches = ", ".join(
        f"{source} {number(tonnes, 5)} t" for source, tonnes in found["total_catch"].items()
    )
    yield text(f"Total catch: {catches}.")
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
    yield text(f"No errors. {found['n_parameters']} parameters will be estimated.", "green")
