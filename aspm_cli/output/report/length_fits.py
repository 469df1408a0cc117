"""The fits to length samples: in aggregate, as mean length, as residuals, and year by year."""

from collections.abc import Iterator

from aspm_cli.output.formats import Table
from aspm_cli.output.report.blocks import Block
from aspm_cli.output.report.charts import (
    FREE,
    Chart,
    Mark,
    Panel,
    colour,
    marker,
)
from aspm_cli.output.report.compositions import mean_panels, residual_bubbles, yearly_charts
from aspm_cli.output.report.marks import line, points
from aspm_cli.output.report.source import Source, by, column, joined, sex_name

CLASSES = "Classes are drawn at their lower edges, and those at the ends may be pooled."


def lengths(run: Source) -> Iterator[Block]:
    table = run.table("fit_lengths")
    sexes = list(by(table, "sex"))
    series = {
        joined(name, area=area): rows for (name, area), rows in by(table, "series", "area").items()
    }

    def panel(title: str, rows: Table) -> Panel:
        return Panel(title, _proportions(rows, sexes), "Proportion", run.length_label)

    yield Chart(
        "lengths-aggregate",
        "Length fits, all years together",
        f"Observed and fitted proportions at length, as means over the sampled years. {CLASSES}",
        [panel(name, _mean_over_years(rows)) for name, rows in series.items()],
    )
    yield Chart(
        "mean-length",
        "Mean length",
        "Each sample's observed and fitted mean length, over both sexes where there are two. "
        "If the fit misses many of the bars, the lengths have too much weight.",
        mean_panels(run.table("fit_mean_length"), f"Mean {run.length_label.lower()}"),
    )
    yield Chart(
        "length-residuals",
        "Residuals of the length fits",
        "A bubble's area is in proportion to the standardised residual; those in the legend are "
        "of size 2. Patches of one colour show a misfit in growth, selectivity or recruitment.",
        [
            Panel(
                joined(name, sex_name(sex)),
                residual_bubbles(cells, "length"),
                run.length_label,
                y_range=FREE,
            )
            for name, rows in series.items()
            for sex, cells in by(rows, "sex").items()
        ],
        columns=2,
    )
    yield from yearly_charts(series, "length", CLASSES, panel)


def _proportions(rows: Table, sexes: list[str]) -> list[Mark]:
    marks: list[Mark] = []
    for sex, cells in by(rows, "sex").items():
        i = sexes.index(sex)
        observed, fitted = (joined(word, sex_name(sex)) for word in ("Observed", "Fitted"))
        marks += [
            points(cells, "observed", colour(i), observed, marker(i), 3, x="length"),
            line(cells, "fitted", colour(i), fitted, width=1.2, x="length"),
        ]
    return marks


def _mean_over_years(rows: Table) -> Table:
    years = len(by(rows, "year"))
    means = [
        {"sex": sex, "length": length}
        | {key: sum(filter(None, column(cells, key))) / years for key in ("observed", "fitted")}
        for (sex, length), cells in by(rows, "sex", "length").items()
    ]
    return sorted(means, key=lambda row: row["length"])
