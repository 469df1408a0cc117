"""The index table."""

from collections import defaultdict

import numpy as np

from aspm_cli.config.schema.common import ModelConfig
from aspm_cli.config.schema.parameter import Parameter
from aspm_cli.errors import listing
from aspm_cli.observations.entries import Entries, Entry, require_series
from aspm_cli.observations.labels import area_labels, series_labels
from aspm_cli.observations.records import IndexSeries
from aspm_cli.sheets.cells import is_blank
from aspm_cli.sheets.numbers import non_negative, positive
from aspm_cli.sheets.table import Table
from aspm_cli.text import fold

_VALUE = positive("index value", "It must be above 0. Leave the cell blank where there is none.")
_CV = non_negative("cv", "A series with sigma: cv needs a cv beside every value.")
_LARGEST_LIKELY_CV = 3


def read_indices(table: Table, config: ModelConfig) -> tuple[IndexSeries, ...]:
    names = list(config.indices)
    labels = [series_labels(config, names, "indices"), area_labels(config)]
    entries = Entries(table, config.years.all, "value", labels)
    for column in {slot.cv_column for slot in entries.layout.slots}:
        if column is not None:
            table.require_unit(column, None, "Give each cv as a fraction: 0.2 for 20%.")
    points: dict[tuple[int, ...], list[tuple[int, float, float, int]]] = defaultdict(list)
    unused_cvs: set[str] = set()
    for entry in entries:
        if not entries.is_first(entry) or entries.skip_blank(entry):
            continue
        name, column = names[entry.at[0]], entry.slot.cv_column
        value = entries.number(entry, _VALUE)
        cv: float | None = np.nan
        if config.indices[name].sigma == "cv":
            cv = _read_cv(entries, entry, config, name)
        elif column is not None and not is_blank(entry.row.at(column)):
            unused_cvs.add(name)
        if value is not None and cv is not None:
            points[entry.at].append((entry.year, value, cv, entry.row.line))
    require_series(entries, "indices", {series for series, _ in points})
    if unused_cvs:
        message = f"the cv values of {listing(sorted(unused_cvs))} went unused."
        table.findings.notice("cv_unused", message, "Set sigma: cv on a series to use them.")
    indices = []
    for (series, area), rows in sorted(points.items()):
        years, values, cvs, lines = (np.array(column) for column in zip(*sorted(rows), strict=True))
        has_cvs = config.indices[names[series]].sigma == "cv"
        stated = cvs if has_cvs else None
        indices.append(IndexSeries(names[series], area, years, values, stated, lines))
    return tuple(indices)


def _read_cv(entries: Entries, entry: Entry, config: ModelConfig, name: str) -> float | None:
    table, findings = entries.table, entries.findings
    if entry.slot.cv_column is None:
        header = f"{table.header.at(entry.slot.column)} cv" if entries.layout.across else "cv"
        raise table.lacks(header, f", or remove sigma: cv from the series '{name}'")
    cv = entries.numbers.read(entry.row, entry.slot.cv_column, _CV)
    if cv == 0 and _is_fixed_zero(config.additional_sigma, name, config.areas[entry.at[1]]):
        cause = "The cv is 0, and so is additional_sigma, which leaves this value no error at all."
        findings.fault(entry.row.line, cause, "Give a cv above 0, or set additional_sigma.")
    elif cv is not None and cv > _LARGEST_LIKELY_CV:
        message = f"some cv values are above {_LARGEST_LIKELY_CV}, and may be percentages."
        findings.notice("cv_large", message, "Give each cv as a fraction: 0.2 for 20%.")
    return cv


def _is_fixed_zero(parameter: Parameter, series: str, area: str) -> bool:
    if isinstance(parameter, dict):
        own = [value for key, value in parameter.items() if fold(key) in (fold(series), fold(area))]
        return any(_is_fixed_zero(value, series, area) for value in own or parameter.values())
    return 0 in parameter if isinstance(parameter, tuple) else parameter == 0
