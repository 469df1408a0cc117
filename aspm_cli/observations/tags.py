"""The table of tag returns."""

import numpy as np

from aspm_cli.config.schema.common import ModelConfig
from aspm_cli.observations.labels import LEFT_OUT, area_labels
from aspm_cli.observations.records import Tags
from aspm_cli.sheets.cells import Row
from aspm_cli.sheets.headers import header_units
from aspm_cli.sheets.numbers import Numbers, positive
from aspm_cli.sheets.table import Table

TAG_COLUMNS = ("release_length", "years_at_liberty", "recapture_length")


def read_tags(table: Table, config: ModelConfig) -> Tags:
    """Two animals can have the same measurements, so repeated rows are kept."""
    columns = [table.require(name) for name in TAG_COLUMNS]
    release, liberty, recapture = columns
    table.require_unit(liberty, "years", "Convert the times to years.")
    unit = min(header_units(table.header.at(release)), default="mm")
    table.require_unit(recapture, unit, "Give both lengths in one unit.")
    numbers = Numbers(table, columns)
    quantities = [positive(name) for name in TAG_COLUMNS]
    returns = [
        [*(numbers.read(row, *pair) for pair in zip(columns, quantities, strict=True)), row.line]
        for row in _in_model_area(table, config)
    ]
    table.findings.stop_if_faulty()
    if not returns:
        raise table.findings.fatal(None, "Every row is left out.", "Check data.leave_out.areas.")
    released, at_liberty, recaptured, lines = np.array(sorted(returns), dtype=float).T.copy()
    return Tags(released, at_liberty, recaptured, lines.astype(int))


def _in_model_area(table: Table, config: ModelConfig) -> list[Row]:
    """Tags need no area, but those that name another must not be pooled unnoticed."""
    column = table.find("area")
    if column is None or not any(row.at(column) for row in table.rows):
        return table.rows
    areas = area_labels(config)
    return [
        row
        for row in table.rows
        if areas.resolve(row.at(column), row.line, table.findings) != LEFT_OUT
    ]
